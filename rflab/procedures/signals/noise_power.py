import math
from collections.abc import Callable
from typing import Annotated

import numpy as np
from pydantic import Field

from rflab.analysis.signals.mean_power import Bound
from rflab.analysis.signals.noise_power import Estimate, Goal, no_power, reduce_noise_power
from rflab.core.dataset import Result
from rflab.core.run import Reading
from rflab.core.settings import Count, Fraction, Ohms, Positive, Seconds, Volts
from rflab.procedures.base import Procedure, Readings
from rflab.procedures.benches import ScopeBench
from rflab.procedures.forecast import Forecast, Forecasting, captures

#: Traces of the oscilloscope's own noise, and of the signal before any plan is made.
_QUIET, _PILOT = 4, 16


class NoisePower(Procedure, Forecasting):
    """The mean power of noise, from as many samples as a wanted error and confidence need."""

    name = "noise-power"
    bench_type = ScopeBench

    full_scale: Volts
    """More than the highest peak: 6 times the rms value of Gaussian noise."""
    duration: Annotated[Seconds, Positive]
    """Of each trace. A longer one spreads the samples, so that they are less correlated."""
    resistance: Ohms = 50.0
    """The load across which channel 1 is, taken as exact."""
    error: Annotated[Fraction, Field(ge=1e-6)] = 0.02
    """The relative error allowed to the sampling. The oscilloscope's gain adds to it."""
    confidence: Annotated[Fraction, Field(ge=0.5)] = 0.95
    """The chance of being within that error."""
    bound: Bound = "central-limit"
    """Or "chebyshev", which holds for any distribution."""
    max_traces: Annotated[Count, Field(ge=_PILOT)] = 2000
    """The run ends here, with a warning, if it has not reached the error."""

    def steps(self) -> list[str]:
        return ["floor"] + ["signal"] * _PILOT

    def forecast(self) -> Forecast:
        """Of the first traces, which show how many more are needed."""
        return captures(_QUIET + _PILOT, duration=self.duration)

    def check(self, bench: ScopeBench) -> None:
        bench.oscilloscope.check({1: self.full_scale}, self.duration)

    def arrange(self, bench: ScopeBench) -> None:
        bench.operator.ask("Put the noise, with its load, on channel 1.", "noise on")

    def prepare(self, bench: ScopeBench) -> Reading:
        return Reading(gain_accuracy=bench.oscilloscope.options.gain_accuracy)

    def measure(self, bench: ScopeBench, step: str) -> Reading:
        if step == "signal":
            return self._read(bench, 1)
        bench.operator.ask("Take the noise away, and leave the load on channel 1.", "noise off")
        quiet = self._read(bench, _QUIET)
        self.arrange(bench)
        return quiet

    def _read(self, bench: ScopeBench, count: int) -> Reading:
        traces = [bench.oscilloscope.capture({1: self.full_scale}, self.duration)[1] for _ in range(count)]
        return Reading(start=traces[0].start, step=traces[0].step, volts=np.array([each.volts for each in traces]))

    def more_steps(self, readings: Callable[[], Readings]) -> list[str]:
        found = _estimate(readings())
        if not found.is_clear:
            return []
        taken = len(found.signal.means)
        needed = math.ceil(taken * found.shortfall(self._goal))
        # At most as many again, since the plan gets better with each trace.
        return ["signal"] * (min(needed, 2 * taken, self.max_traces) - taken)

    @property
    def _goal(self) -> Goal:
        return Goal(self.error, self.confidence, self.bound)

    def reduce(self, readings: Readings) -> Result:
        if len(readings.points) <= _PILOT:
            return no_power(f"the power needs at least {_PILOT} traces; resume the run")
        return reduce_noise_power(_estimate(readings), self._goal, self.resistance, readings.setups[0]["gain_accuracy"])


def _estimate(readings: Readings) -> Estimate:
    quiet, *signal = (taken["volts"] for taken in readings.points)
    return Estimate.of(quiet, signal)
