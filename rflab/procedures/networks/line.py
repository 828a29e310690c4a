from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from rflab.analysis.networks.lines.open_short import BridgeLimits, reduce_line
from rflab.analysis.networks.lines.repeater import Arms
from rflab.core.dataset import Dataset, Result
from rflab.core.run import Reading
from rflab.core.settings import Count, Frequencies, Volts
from rflab.procedures.base import Procedure, Readings
from rflab.procedures.cores.bridge_loss import BridgeBench
from rflab.procedures.forecast import BRIDGE_READING, FIXTURE_CORRECTION, Forecast, Forecasting

#: Tens of kilometres of line are still shorter than an eighth of a wave here.
_SHORT_AT = 100.0
_FIXTURE: dict[Literal["open", "short"], str] = {
    "open": "Leave the bridge's fixture open.",
    "short": "Short the fixture.",
}


class Line(Procedure, Forecasting):
    """A line's impedance, attenuation and phase from open and short, and what repeater it can bear."""

    name = "line"
    bench_type = BridgeBench

    frequencies: Frequencies
    """A list, or { start, stop, points }."""
    level: Volts = 0.5
    """The bridge's open-circuit rms voltage."""
    repeats: Annotated[Count, Field(ge=2)] = 4
    """Readings at each frequency; their scatter gives the noise."""
    correct_fixture: bool = False
    """Begin with the bridge's open and short corrections, guided."""
    repeater: Arms | None = None
    """{ series, shunt }: the negative resistances, without their signs, of a repeater at the line's middle."""

    @property
    def _swept(self) -> list[float]:
        return [min(_SHORT_AT, self.frequencies[0]), *self.frequencies]

    def steps(self) -> list[str]:
        return ["open", "short"]

    def forecast(self) -> Forecast:
        readings = len(self.steps()) * len(self._swept) * self.repeats
        return Forecast(readings, readings * BRIDGE_READING + self.correct_fixture * FIXTURE_CORRECTION)

    def check(self, bench: BridgeBench) -> None:
        bench.bridge.check(self._swept, [self.level])

    def cautions(self) -> list[str]:
        caution = "the fixture's strays count as the line's, and are in no uncertainty; set correct_fixture = true"
        return [] if self.correct_fixture else [caution]

    def arrange(self, bench: BridgeBench) -> None:
        for standard, request in _FIXTURE.items() if self.correct_fixture else ():
            bench.operator.ask(request, f"fixture {standard}")
            bench.bridge.correct(standard)
            bench.bridge.make_safe()
        bench.operator.ask("Connect the line's near end to the bridge.", "fixture device")

    def prepare(self, bench: BridgeBench) -> Reading:
        bench.bridge.configure(corrected=self.correct_fixture)
        return Reading(**bench.bridge.options.model_dump(include=set(BridgeLimits._fields)))

    def measure(self, bench: BridgeBench, step: str) -> Reading:
        bench.operator.ask(f"{step.capitalize()} the line's far end.", f"far end {step}")
        frequencies = [bench.bridge.nearest_frequency(each) for each in self._swept]
        impedances = [[bench.bridge.measure(each, self.level) for _ in range(self.repeats)] for each in frequencies]
        bench.bridge.make_safe()
        return Reading(frequency=np.array(frequencies), impedances=np.array(impedances))

    def reduce(self, readings: Readings) -> Result:
        frequencies = readings.points[0]["frequency"]
        if len(readings.points) < 2:
            opened = {"frequency": frequencies[1:], "open": readings.points[0]["impedances"][1:].mean(axis=1)}
            data = Dataset("table", ("frequency",), opened, {"frequency": "Hz", "open": "ohm"})
            return Result(data, warnings=["the shorted line has not been measured; resume the run"])
        ends = np.array([point["impedances"].T for point in readings.points])
        return reduce_line(frequencies, ends, BridgeLimits(**readings.setups[0]), self.repeater)
