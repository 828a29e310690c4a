from rflab.simulators.protocols.scpi_generator import ScpiGenerator


class RsSmb(ScpiGenerator):
    name = "rs-smb"
    identity = "Rohde&Schwarz,SMB100A,1406.6000k02/SIMULATED,3.1.19.15-3.20.390.24"
