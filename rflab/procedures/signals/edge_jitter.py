import math
from typing import Annotated

from pydantic import Field

from rflab.analysis.signals import jitter
from rflab.analysis.signals.edge_fits import Unreadable
from rflab.analysis.uncertainty.sources import Sources
from rflab.core import units
from rflab.core.dataset import Result
from rflab.core.run import Reading
from rflab.core.settings import Ascending, Count, Fraction, Positive, Seconds, sweep_of
from rflab.procedures.base import Readings
from rflab.procedures.benches import ScopeBench
from rflab.procedures.forecast import Forecast, Forecasting, captures
from rflab.procedures.signals.triggered import Triggered, window

_COLUMNS = {"time_constant": "s", "ratio": "dB", "leading_jitter": "s", "trailing_jitter": "s"}


class EdgeJitter(Triggered, Forecasting):
    """The rms jitter of both edges of a pulse behind a low-pass, against a clock, over many pulses."""

    name = "edge-jitter"

    width: Annotated[Seconds, Positive]
    """About how long after the clock's rising edge the pulse ends, before the low-pass."""
    time_constants: Annotated[list[Annotated[Seconds, Positive]], Ascending, sweep_of("s")]
    """One for each low-pass, which the operator puts in."""
    part_accuracy: Fraction = 0.02
    """Limit of the error of each time constant."""
    pulses: Annotated[Count, Field(ge=20, le=2000)] = 100
    """For each low-pass. An rms value is uncertain by 1/sqrt(2 pulses)."""

    def steps(self) -> list[float]:
        return self.time_constants

    def forecast(self) -> Forecast:
        return captures(len(self.time_constants) * self.pulses, channels=2)

    def check(self, bench: ScopeBench) -> None:
        self.check_capture(bench, self._duration(self.time_constants[-1]))

    def measure(self, bench: ScopeBench, step: float) -> Reading:
        bench.operator.ask(
            f"Put the clock on channel 1, and the pulse on channel 2 through a low-pass of {units.show(step, 's')}.",
            f"low-pass {step:.6g}",
        )
        return Reading(time_constant=step, **self.capture(bench, self._duration(step), self.pulses))

    def _duration(self, time_constant: float) -> float:
        return 1.4 * self.width + 2 * time_constant

    def reduce(self, readings: Readings) -> Result:
        sources, rows, metrics, warnings = Sources(), [], [], []
        for taken in readings.points:
            marked = taken["time_constant"]
            constant = marked + sources.error("low-pass", marked * self.part_accuracy, str(marked), limit=True)
            try:
                times = jitter.edge_times(*window(taken, self._duration(marked)))
                found, faults = jitter.figures(sources, times, str(marked))
            except Unreadable as reason:
                found, faults = {}, [f"nothing was measured: {reason}"]
            warnings += [f"at {units.show(marked, 's')}, {fault}" for fault in faults]
            metrics += [
                sources.metric(name, each, _COLUMNS[name], time_constant=marked) for name, each in found.items()
            ]
            rows.append([(found | {"time_constant": constant}).get(name, math.nan) for name in _COLUMNS])
        return Result(sources.dataset("table", 1, _COLUMNS, rows), metrics, warnings)
