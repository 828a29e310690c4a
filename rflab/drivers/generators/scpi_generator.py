"""What SCPI signal generators share."""

from typing import ClassVar

from rflab.drivers.interfaces import Generator
from rflab.drivers.scpi_driver import ScpiDriver
from rflab.drivers.scpi_settings import Need

#: A bare number is in this unit. Left at volts, POW 3 would put out +22.6 dBm.
_IN_DBM = Need("UNIT:POW", "DBM")


class ScpiGenerator(ScpiDriver, Generator):
    #: All that makes the output a steady carrier at FREQ and POW.
    plain_carrier: ClassVar[tuple[Need, ...]]

    _is_plain = False

    def connect(self) -> str:
        self._is_plain = False
        return super().connect()

    def make_safe(self) -> None:
        self._is_plain = False
        super().make_safe()

    def set_frequency(self, frequency: float) -> None:
        self._make_plain()
        self.set_number("FREQ", frequency, within=0.001)
        self.wait_until_done()

    def set_power(self, power: float) -> None:
        self._prepare_for_levels()
        # POW counts the offset of whatever follows the connector; limits are about the connector itself.
        self.set_number("POW", power + self.ask_number("POW:OFFS?"), within=0.011)

    def power(self) -> float:
        self._prepare_for_levels()
        return self.ask_number("POW?") - self.ask_number("POW:OFFS?")

    def set_output(self, on: bool) -> None:
        if on:
            self._make_plain()
        self.set_switch("OUTP", on)
        self.wait_until_done()

    def _prepare_for_levels(self) -> None:
        self._make_plain()
        # Each time, since one key on the front panel changes it.
        self.settings.require(_IN_DBM)

    def _make_plain(self) -> None:
        if self._is_plain:
            return
        # Leaving a sweep or a correction changes the level, to one that nobody has checked yet.
        self.set_output(False)
        self.settings.require(_IN_DBM, *self.plain_carrier)
        self.settings.remember_level("POW", size=float)
        # The level counts it, and a restart may clear it.
        self.settings.remember("POW:OFFS")
        self._is_plain = True
