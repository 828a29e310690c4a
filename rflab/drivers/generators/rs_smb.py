from rflab.drivers.interfaces import Generator
from rflab.drivers.scpi import ScpiInstrument


class RsSmb(ScpiInstrument, Generator):
    """Rohde & Schwarz SMB100A signal generator."""

    name = "rs-smb"
    identity = r"Rohde ?[&-] ?Schwarz,SM[ABC]"

    def identify(self) -> str:
        identity = super().identify()
        self.frequency_range = (self.ask_number("FREQ? MIN"), self.ask_number("FREQ? MAX"))
        return identity

    def set_frequency(self, frequency: float) -> None:
        self.send("FREQ:MODE CW")
        self.set_number("FREQ", frequency, within=0.001)
        self.wait_until_done()

    def set_power(self, power: float) -> None:
        # POW counts the offset of whatever follows the connector; limits are about the connector itself.
        self.set_number("POW", power + self.ask_number("POW:OFFS?"), within=0.011)

    def power(self) -> float:
        return self.ask_number("POW?") - self.ask_number("POW:OFFS?")

    def set_output(self, on: bool) -> None:
        self.set_switch("OUTP", on)
        self.wait_until_done()
