"""The commands of the HP 4284A, which its successors kept."""

from typing import ClassVar

from rflab.core.errors import Overload
from rflab.drivers.interfaces.bridge import Bridge, Standard
from rflab.drivers.scpi_driver import ScpiDriver
from rflab.drivers.scpi_settings import Need, is_same

#: The slowest reading is at 20 Hz, with a change of range.
_READING_TIME = 2.0
_ONE_PLAIN_READING = (
    Need("TRIG:SOUR", "BUS"),
    Need("TRIG:DEL", "0"),
    Need("INIT:CONT", "ON"),
    Need("FORM", "ASC"),
    Need("FUNC:IMP", "RX"),
    # Switching this off again would hold our last range, and not the one that was held before.
    Need("FUNC:IMP:RANG:AUTO", "ON", put_back=False),
    Need("APER", "LONG,1"),
    Need("FUNC:DEV1:MODE", "OFF"),
    Need("FUNC:DEV2:MODE", "OFF"),
    Need("CORR:LOAD:STAT", "OFF"),
)


class ScpiBridge(ScpiDriver, Bridge):
    level_range = (0.005, 2.0)
    quiet_level: ClassVar[float]
    correction_time: ClassVar[float]
    #: How many frequencies can have corrections of their own.
    spots: ClassVar[int]
    #: What each status means. With 3 and 4 the numbers look normal.
    statuses = {
        -1: "no data; check that nothing else is triggering it",
        1: "an overload; check the fixture, or lower the level",
        3: "an overloaded source; lower the level",
        4: "that its level control failed; lower the level",
    }

    _are_spots_off = False

    def connect(self) -> str:
        self._are_spots_off = False
        return super().connect()

    def silence(self) -> None:
        self.set_switch("BIAS:STAT", False)
        # On the page of a list sweep, the list has levels of its own.
        self.send("DISP:PAGE MEAS", "AMPL:ALC OFF")
        self.set_number("VOLT:LEV", self.quiet_level)

    def set_up(self, corrected: bool) -> None:
        self.settings.require(*_ONE_PLAIN_READING)
        self.settings.remember("CORR:OPEN:STAT", "CORR:SHOR:STAT")
        if corrected and not self._are_spots_off:
            self._switch_spots_off()
        self.set_switch("CORR:OPEN:STAT", corrected)
        self.set_switch("CORR:SHOR:STAT", corrected)

    def _switch_spots_off(self) -> None:
        """At its own frequency, a spot's old data would be used in place of the open and short just measured."""
        for header in (f"CORR:SPOT{number}:STAT" for number in range(1, self.spots + 1)):
            if not is_same(self.ask(f"{header}?"), "OFF"):
                self.settings.require(Need(header, "OFF"))
        self._are_spots_off = True

    def set_frequency(self, frequency: float) -> None:
        # The reply has six digits.
        self.set_number("FREQ", frequency, within=1e-5 * frequency)

    def set_level(self, level: float) -> None:
        # The level's steps grow from 0.1 mV to 1 mV.
        self.set_number("VOLT:LEV", level, within=max(1e-4, 1e-3 * level))

    def measure_correction(self, standard: Standard) -> None:
        # Any query waits for the correction, so the error queue comes afterwards.
        self.link.write(command := "CORR:OPEN" if standard == "open" else "CORR:SHOR")
        if self.link.number(reply := self.link.query("*OPC?", 3 * self.correction_time)) != 1:
            raise self.link.garbled(reply)
        self.check_errors(command)

    def take_reading(self) -> complex:
        # A fourth field is the comparator's bin.
        fields = self.ask_numbers("*TRG", _READING_TIME)
        if len(fields) not in (3, 4):
            raise self.link.garbled(fields)
        if status := int(fields[2]):
            raise Overload(f"the {self.role} (status {status:+d}) reports {self.statuses.get(status, 'a bad reading')}")
        return complex(fields[0], fields[1])
