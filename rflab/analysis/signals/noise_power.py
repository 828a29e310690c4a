"""Traces of noise to its mean power: P = (mean(v^2) - mean(floor^2)) / R.

N samples, of which c count as one, leave the relative error k v sqrt(c / N), where v = std(v^2) / mean(v^2) and k is
the coverage factor (Dudziewicz and Białobrzeski, 1981).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from rflab.analysis.signals.mean_power import Bound, Squares, coverage_factor
from rflab.analysis.uncertainty.numbers import Uncertain, sqrt, total
from rflab.analysis.uncertainty.sources import Sources
from rflab.core.arrays import Array
from rflab.core.dataset import Metric, Result

#: The table gives the power in this many successive parts of the run, where a drift would show.
_BLOCKS = 8
_COLUMNS = {"resistance": "ohm", "block": "", "power": "W"}


class Goal(NamedTuple):
    """The relative error allowed to the sampling, the chance of being within it, and how that chance is found."""

    error: float
    confidence: float
    bound: Bound


class Estimate(NamedTuple):
    signal: Squares
    #: The oscilloscope's own noise.
    floor: Squares

    @classmethod
    def of(cls, quiet: Array, signal: Sequence[Array]) -> Self:
        """Volts, with a row for each trace. The quiet ones give the oscilloscope's offset too."""
        offset = quiet.mean()
        return cls(Squares.of((np.concatenate(signal) - offset) ** 2), Squares.of((quiet - offset) ** 2))

    @property
    def mean_square(self) -> float:
        return float(self.signal.means.mean() - self.floor.means.mean())

    @property
    def is_clear(self) -> bool:
        return bool(self.mean_square > self.floor.means.mean())

    @property
    def variation(self) -> float:
        return self.signal.spread / self.mean_square

    def sampling_error(self, goal: Goal) -> float:
        factor = coverage_factor(goal.bound, goal.confidence, len(self.signal.means) - 1)
        return factor * self.variation * math.sqrt(self.signal.correlation / self.signal.samples)

    def shortfall(self, goal: Goal) -> float:
        """How many times as many samples the goal needs."""
        return (self.sampling_error(goal) / goal.error) ** 2


def no_power(why: str) -> Result:
    return Result(Sources().dataset("table", 2, _COLUMNS, []), [], [why])


def reduce_noise_power(found: Estimate, goal: Goal, resistance: float, gain_accuracy: float) -> Result:
    if not found.is_clear:
        return no_power("the noise is no more than the oscilloscope's own; connect it, or lower full_scale")
    sources, signal, traces = Sources(), found.signal, len(found.signal.means)
    blocks = _blocks(sources, found, gain_accuracy)
    rows = [(resistance, number, square / resistance) for number, (square, _) in enumerate(blocks, 1)]
    mean_square = total(square * count / traces for square, count in blocks)
    reached, needed = found.sampling_error(goal), math.ceil(signal.samples * found.shortfall(goal))
    metrics = [
        sources.metric("power", mean_square / resistance, "W"),
        sources.metric("rms", sqrt(mean_square), "V"),
        Metric("sampling_error", reached),
        Metric("variation", found.variation),
        Metric("correlation", signal.correlation),
        Metric("samples", float(signal.samples)),
        Metric("samples_needed", float(needed)),
    ]
    short = (
        f"the sampling error is {100 * reached:.3g} %, not {100 * goal.error:.3g} %, which needs about "
        f"{math.ceil(needed * traces / signal.samples)} traces; raise max_traces or the duration"
    )
    return Result(sources.dataset("table", 2, _COLUMNS, rows), metrics, [short] if reached > goal.error else [])


def _blocks(sources: Sources, found: Estimate, gain_accuracy: float) -> list[tuple[Uncertain, int]]:
    """Each block's mean square, less the floor, and its count of traces."""
    gain = 1 + sources.error("oscilloscope gain", gain_accuracy, limit=True)
    floor_error = sources.error("noise floor", found.floor.u, dof=len(found.floor.means) - 1)
    floor = float(found.floor.means.mean()) + floor_error
    traces, blocks = len(found.signal.means), []
    for number, means in enumerate(np.array_split(found.signal.means, _BLOCKS), 1):
        u = found.signal.u * math.sqrt(traces / len(means))
        error = sources.error("finite sample", u, str(number), dof=traces - 1)
        blocks.append(((float(means.mean()) + error - floor) * gain**2, len(means)))
    return blocks
