"""What SCPI signal generators share."""

from typing import ClassVar

from rflab.drivers.interfaces import Generator
from rflab.drivers.scpi import ScpiInstrument


class ScpiGenerator(ScpiInstrument, Generator):
    #: Commands that undo whatever would make the output differ from a steady carrier at FREQ.
    plain_carrier: ClassVar[tuple[str, ...]]

    def set_frequency(self, frequency: float) -> None:
        self.send(*self.plain_carrier)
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
