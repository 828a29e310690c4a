"""The commands of the HP 4284A, which its successors kept."""

import cmath
import math
import struct
from typing import ClassVar

from rflab.simulators.physics.fixture import Fixture
from rflab.simulators.physics.overloads import OVERLOAD
from rflab.simulators.protocols import scpi_syntax as syntax
from rflab.simulators.protocols.scpi import Choice, Numbered, Real, ScpiSimulator, Switch, command
from rflab.simulators.protocols.scpi_syntax import Refused

#: The two parameters of each function.
_FUNCTIONS = {
    (first + second): (first, second)
    for first, seconds in [("CP", "D Q G RP"), ("CS", "D Q RS"), ("LP", "D Q G RP"), ("LS", "D Q RS")]
    + [("R", "X"), ("Z", "TD TR"), ("G", "B")]
    for second in seconds.split()
}
#: What another fixture's load correction, or its corrections at a spot frequency, do to a reading.
_STALE_CORRECTION = 1.05
#: The level in the stored list.
_LISTED_LEVEL = 2.0


class ScpiBridge(ScpiSimulator):
    correction_time: ClassVar[float]
    #: For each aperture.
    reading_times: ClassVar[dict[str, float]]
    Options = Fixture.Options  # type: ignore[assignment]
    left_over = (
        "VOLT 2;:AMPL:ALC ON;:BIAS:STAT ON;:DISP:PAGE LIST",
        "FUNC:IMP LSQ;IMP:RANG:AUTO OFF;:FUNC:DEV1:MODE PERC;:APER SHOR,200;:COMP ON",
        "CORR:LOAD:STAT ON;:CORR:SPOT2:FREQ 1e6;STAT ON",
        "TRIG:SOUR EXT;DEL 30;:INIT:CONT OFF;:FORM REAL",
    )

    frequency = Real("FREQuency[:CW]", 1e3, 20, 2e6)
    level = Real("VOLTage[:LEVel]", 1, 0, 2)
    level_control = Switch("AMPLitude:ALC", False)
    bias = Switch("BIAS:STATe", False)
    function = Choice("FUNCtion:IMPedance[:TYPE]", *_FUNCTIONS)
    autorange = Switch("FUNCtion:IMPedance:RANGe:AUTO", True)
    deviation = Numbered(Choice("FUNCtion:DEV#:MODE", "OFF", "PERCent"))
    page = Choice("DISPlay:PAGE", "MEASurement", "LIST")
    data_format = Choice("FORMat[:DATA]", "ASCii", "REAL")
    comparator = Switch("COMParator[:STATe]", False)
    trigger_source = Choice("TRIGger:SOURce", "INTernal", "HOLD", "EXTernal", "BUS")
    delay = Real("TRIGger:DELay", 0, 0, 60)
    continuous = Switch("INITiate:CONTinuous", True)
    open_applied = Switch("CORRection:OPEN:STATe", False)
    short_applied = Switch("CORRection:SHORt:STATe", False)
    load_applied = Switch("CORRection:LOAD:STATe", False)
    spot_applied = Numbered(Switch("CORRection:SPOT#:STATe", False))
    spot_frequency = Numbered(Real("CORRection:SPOT#:FREQuency", 1e3, 20, 2e6))

    def build(self) -> None:
        self.fixture = Fixture(self.world, self.role, self.options)

    def handle(self, task: str) -> str | None:
        return self.fixture.handle(task)

    def reset(self) -> None:
        self.aperture, self.averages = "MED", 1
        super().reset()

    def changed(self, setting: str) -> None:
        self.last = self._reply(0j, -1)

    @command("APERture")
    def set_aperture(self, time: str, averages: str = "1") -> None:
        self.aperture = syntax.choice(time, "SHORt", "MEDium", "LONG")
        self.averages = round(syntax.number(averages, 1, 256))

    @command("APERture?")
    def get_aperture(self) -> str:
        return f"{self.aperture},{self.averages:+d}"

    @property
    def driven_level(self) -> float:
        """A list sweep has levels of its own."""
        return _LISTED_LEVEL if self.page == "LIST" else self.level

    @command("CORRection:OPEN[:EXECute]")
    def correct_open(self) -> None:
        self._correct("open")

    @command("CORRection:SHORt[:EXECute]")
    def correct_short(self) -> None:
        self._correct("short")

    @command("TRIGger[:IMMediate]")
    def trigger(self) -> None:
        self.finish()
        self.world.wait_until(self.world.clock.now() + self.delay + self.reading_times[self.aperture] * self.averages)
        applied = ["open"] * self.open_applied + ["short"] * self.short_applied
        impedance, status = self.fixture.measure(self.frequency, self.driven_level, applied)
        spots = [self.spot_frequency[number] for number, on in self.spot_applied.items() if on]
        if self.load_applied or (applied and self.frequency in spots):
            impedance *= _STALE_CORRECTION
        # The range that was held is the wrong one.
        self.last = self._reply(impedance, status if self.autorange else 1)

    @command("*TRG")
    def trigger_and_fetch(self) -> str | bytes:
        if self.trigger_source != "BUS" or not self.continuous:
            raise Refused(-211, "Trigger ignored")
        self.trigger()
        return self.last

    @command("FETCh[:IMPedance][:FORMatted]?")
    def fetch(self) -> str | bytes:
        if self.trigger_source == "INT":
            self.trigger()
        return self.last

    def _correct(self, standard: str) -> None:
        self.fixture.correct(standard)
        self.busy_until = self.world.clock.now() + self.correction_time

    def _reply(self, impedance: complex, status: int) -> str | bytes:
        values = [OVERLOAD, OVERLOAD]
        if status not in (-1, 1, 2):
            parameters = _parameters(impedance, 2 * math.pi * self.frequency)
            values = [parameters[name] for name in _FUNCTIONS[self.function]]
            # As a deviation from a reference of 1.
            values = [100 * (v - 1) if self.deviation[n] == "PERC" else v for n, v in enumerate(values, start=1)]
        if self.data_format == "REAL":
            return syntax.block(struct.pack(">3d", *values, status))
        return f"{values[0]:+.5E},{values[1]:+.5E},{status:+d}" + ",+0" * self.comparator


def _parameters(z: complex, w: float) -> dict[str, float]:
    y = 1 / z
    series = {"R": z.real, "RS": z.real, "X": z.imag, "LS": z.imag / w, "CS": -1 / (w * z.imag)}
    parallel = {"G": y.real, "RP": 1 / y.real, "B": y.imag, "CP": y.imag / w, "LP": -1 / (w * y.imag)}
    polar = {"Z": abs(z), "TR": cmath.phase(z), "TD": math.degrees(cmath.phase(z))}
    return series | parallel | polar | {"D": z.real / abs(z.imag), "Q": abs(z.imag) / z.real}
