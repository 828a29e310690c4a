import math
from collections.abc import Callable
from typing import Annotated, NamedTuple

import numpy as np
from GTC import sqrt
from pydantic import Field

from rflab.analysis.signals.mean_power import Bound, Squares, coverage_factor
from rflab.analysis.uncertainty.gum import Sources, Uncertain
from rflab.core.dataset import Dataset, Metric, Result
from rflab.core.run import Reading
from rflab.core.settings import Count, Fraction, Ohms, Positive, Seconds, Volts
from rflab.procedures.base import Procedure, Readings
from rflab.procedures.benches import ScopeBench

#: Traces of the oscilloscope's own noise, and of the signal before any plan is made.
_QUIET, _PILOT = 4, 16
_BLOCKS = 8
_COLUMNS = {"resistance": "ohm", "block": "", "power": "W"}


class _Estimate(NamedTuple):
    signal: Squares
    floor: Squares

    @property
    def mean_square(self) -> float:
        return float(self.signal.means.mean() - self.floor.means.mean())

    @property
    def is_clear(self) -> bool:
        return bool(self.mean_square > self.floor.means.mean())

    @property
    def variation(self) -> float:
        return self.signal.spread / self.mean_square


class NoisePower(Procedure):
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
        needed = math.ceil(taken * (self._reached(found) / self.error) ** 2)
        # At most as many again, since the plan gets better with each trace.
        return ["signal"] * (min(needed, 2 * taken, self.max_traces) - taken)

    def _reached(self, found: _Estimate) -> float:
        factor = coverage_factor(self.bound, self.confidence, len(found.signal.means) - 1)
        return factor * found.variation * math.sqrt(found.signal.correlation / found.signal.samples)

    def reduce(self, readings: Readings) -> Result:
        sources = Sources()
        nothing = sources.dataset("table", 2, _COLUMNS, [])
        if len(readings.points) <= _PILOT:
            return Result(nothing, [], [f"the power needs at least {_PILOT} traces; resume the run"])
        found = _estimate(readings)
        if not found.is_clear:
            return Result(
                nothing, [], ["the noise is no more than the oscilloscope's own; connect it, or lower full_scale"]
            )
        data, square = self._blocks(sources, found, readings.setups[0]["gain_accuracy"])
        signal, reached = found.signal, self._reached(found)
        needed = math.ceil(signal.samples * (reached / self.error) ** 2)
        metrics = [
            sources.metric("power", square / self.resistance, "W"),
            sources.metric("rms", sqrt(square), "V"),
            Metric("sampling_error", reached),
            Metric("variation", found.variation),
            Metric("correlation", signal.correlation),
            Metric("samples", float(signal.samples)),
            Metric("samples_needed", float(needed)),
        ]
        short = (
            f"the sampling error is {100 * reached:.3g} %, not {100 * self.error:.3g} %, which needs about "
            f"{math.ceil(needed * len(signal.means) / signal.samples)} traces; raise max_traces or the duration"
        )
        return Result(data, metrics, [short] if reached > self.error else [])

    def _blocks(self, sources: Sources, found: _Estimate, gain_accuracy: float) -> tuple[Dataset, Uncertain]:
        """The power in successive parts of the run, where a drift would show, and the mean square of them all."""
        gain = 1 + sources.error("oscilloscope gain", gain_accuracy, limit=True)
        floor = float(found.floor.means.mean()) + sources.error("noise floor", found.floor.u, dof=_QUIET - 1)
        count, rows, whole = len(found.signal.means), [], 0.0
        for number, means in enumerate(np.array_split(found.signal.means, _BLOCKS), 1):
            size = found.signal.u * math.sqrt(count / len(means))
            error = sources.error("finite sample", size, str(number), dof=count - 1)
            square = (float(means.mean()) + error - floor) * gain**2
            rows.append([self.resistance, number, square / self.resistance])
            whole += square * len(means) / count
        return sources.dataset("table", 2, _COLUMNS, rows), whole


def _estimate(readings: Readings) -> _Estimate:
    quiet, *rest = (taken["volts"] for taken in readings.points)
    offset = quiet.mean()
    return _Estimate(Squares.of((np.concatenate(rest) - offset) ** 2), Squares.of((quiet - offset) ** 2))
