"""The commands of the HP 4284A, which its successors kept."""

import cmath
import math
from typing import ClassVar

from rflab.simulators.physics.fixture import Fixture
from rflab.simulators.physics.overloads import OVERLOAD
from rflab.simulators.protocols import scpi_syntax as syntax
from rflab.simulators.protocols.scpi import Choice, Real, ScpiSimulator, Switch, command
from rflab.simulators.protocols.scpi_syntax import Refused

#: The two parameters of each function.
_FUNCTIONS = {
    (first + second): (first, second)
    for first, seconds in [("CP", "D Q G RP"), ("CS", "D Q RS"), ("LP", "D Q G RP"), ("LS", "D Q RS")]
    + [("R", "X"), ("Z", "TD TR"), ("G", "B")]
    for second in seconds.split()
}


class ScpiBridge(ScpiSimulator):
    correction_time: ClassVar[float]
    #: For each aperture.
    reading_times: ClassVar[dict[str, float]]
    Options = Fixture.Options  # type: ignore[assignment]

    frequency = Real("FREQuency[:CW]", 1e3, 20, 2e6)
    level = Real("VOLTage[:LEVel]", 1, 0, 2)
    level_control = Switch("AMPLitude:ALC", False)
    bias = Switch("BIAS:STATe", False)
    function = Choice("FUNCtion:IMPedance[:TYPE]", *_FUNCTIONS)
    autorange = Switch("FUNCtion:IMPedance:RANGe:AUTO", True)
    deviation = Choice("FUNCtion:DEV#:MODE", "OFF")
    page = Choice("DISPlay:PAGE", "MEASurement")
    data_format = Choice("FORMat[:DATA]", "ASCii")
    comparator = Switch("COMParator[:STATe]", False)
    trigger_source = Choice("TRIGger:SOURce", "INTernal", "HOLD", "EXTernal", "BUS")
    continuous = Switch("INITiate:CONTinuous", True)
    open_applied = Switch("CORRection:OPEN:STATe", False)
    short_applied = Switch("CORRection:SHORt:STATe", False)
    load_applied = Switch("CORRection:LOAD:STATe", False)

    def build(self) -> None:
        self.fixture = Fixture(self.world, self.role, self.options)

    def handle(self, task: str) -> str | None:
        return self.fixture.handle(task)

    def reset(self) -> None:
        self.reading_time = self.reading_times["MED"]
        super().reset()

    def changed(self, setting: str) -> None:
        self.last = self._reply(0j, -1)

    @command("APERture")
    def set_aperture(self, time: str, averages: str = "1") -> None:
        aperture = syntax.choice(time, "SHORt", "MEDium", "LONG")
        self.reading_time = self.reading_times[aperture] * syntax.number(averages, 1, 256)

    @command("CORRection:OPEN[:EXECute]")
    def correct_open(self) -> None:
        self._correct("open")

    @command("CORRection:SHORt[:EXECute]")
    def correct_short(self) -> None:
        self._correct("short")

    @command("TRIGger[:IMMediate]")
    def trigger(self) -> None:
        self.finish()
        self.world.wait_until(self.world.clock.now() + self.reading_time)
        applied = ["open"] * self.open_applied + ["short"] * self.short_applied
        self.last = self._reply(*self.fixture.measure(self.frequency, self.level, applied))

    @command("*TRG")
    def trigger_and_fetch(self) -> str:
        if self.trigger_source != "BUS" or not self.continuous:
            raise Refused(-211, "Trigger ignored")
        self.trigger()
        return self.last

    @command("FETCh[:IMPedance][:FORMatted]?")
    def fetch(self) -> str:
        if self.trigger_source == "INT":
            self.trigger()
        return self.last

    def _correct(self, standard: str) -> None:
        self.fixture.correct(standard)
        self.busy_until = self.world.clock.now() + self.correction_time

    def _reply(self, impedance: complex, status: int) -> str:
        values = [OVERLOAD, OVERLOAD]
        if status not in (-1, 1, 2):
            parameters = _parameters(impedance, 2 * math.pi * self.frequency)
            values = [parameters[name] for name in _FUNCTIONS[self.function]]
        return f"{values[0]:+.5E},{values[1]:+.5E},{status:+d}" + ",+0" * self.comparator


def _parameters(z: complex, w: float) -> dict[str, float]:
    y = 1 / z
    series = {"R": z.real, "RS": z.real, "X": z.imag, "LS": z.imag / w, "CS": -1 / (w * z.imag)}
    parallel = {"G": y.real, "RP": 1 / y.real, "B": y.imag, "CP": y.imag / w, "LP": -1 / (w * y.imag)}
    polar = {"Z": abs(z), "TR": cmath.phase(z), "TD": math.degrees(cmath.phase(z))}
    return series | parallel | polar | {"D": z.real / abs(z.imag), "Q": abs(z.imag) / z.real}
