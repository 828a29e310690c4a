from dataclasses import replace

from rflab.simulators.protocols.scpi import Real, Switch
from rflab.simulators.protocols.scpi_generator import ScpiGenerator
from rflab.simulators.world import Carrier


class RsSmb(ScpiGenerator):
    """After the SMB100A's operating manual, chapter 6.13."""

    name = "rs-smb"
    identity = "Rohde&Schwarz,SMB100A,1406.6000k02/SIMULATED,3.1.19.15-3.20.390.24"
    left_over = (
        "FREQ:OFFS 1e6;MULT 2;MODE SWE",
        "POW:OFFS 10;STOP 18;MODE SWE",
        "POW:SPC:TARG 15;STAT ON",
        "AM:STAT ON;:CORR ON;:UNIT:POW V",
    )

    modulation = Switch("[SOURce#:]MODulation[:ALL][:STATe]", True)
    #: It holds the output down, and changes neither the display nor the reply to POW?.
    limit = Real("[SOURce#:]POWer:LIMit[:AMPLitude]", 30, -145, 30)
    #: A power sensor steers the level to its own target.
    sensor_control = Switch("[SOURce#:]POWer:SPC:STATe", False)
    sensor_target = Real("[SOURce#:]POWer:SPC:TARGet", -10, -50, 30)

    def carrier(self) -> Carrier:
        carrier = super().carrier()
        return replace(carrier, power=min(self.sensor_target if self.sensor_control else carrier.power, self.limit))
