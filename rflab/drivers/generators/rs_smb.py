from rflab.drivers.generators.scpi_generator import ScpiGenerator


class RsSmb(ScpiGenerator):
    """Rohde & Schwarz SMB100A signal generator."""

    name = "rs-smb"
    identity = r"Rohde ?[&-] ?Schwarz,SM[ABC]"
    plain_carrier = ("FREQ:MODE CW", "FREQ:OFFS 0")

    def identify(self) -> str:
        identity = super().identify()
        self.frequency_range = (self.ask_number("FREQ? MIN"), self.ask_number("FREQ? MAX"))
        return identity
