"""What the traces of one edge show: its 10-90 % time, its height, and its peak behind a differentiator."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import exprel

from rflab.analysis.signals.edge_fits import Crossing, Unreadable, crossing, peak, scatter
from rflab.analysis.uncertainty.numbers import Uncertain, exp
from rflab.analysis.uncertainty.slopes import derivative
from rflab.analysis.uncertainty.sources import Sources
from rflab.core.arrays import Array

#: An exponential's 10-90 % time in time constants, often rounded to 2.2.
LN_9 = math.log(9)
#: The limit of an 8-bit converter's departure from a straight line, as a part of full scale: half a step.
_LINEARITY = 1 / 256
#: The parts of a trace that give the level before the edge and after it.
_BEFORE, _AFTER = 0.04, 0.2
#: A trace must last this many times as long as its edge.
_LEAST_SPANS = 7
#: A level is steady if it moves by less than this part of the height.
_SETTLED = 0.01


def peak_share(ratio: ArrayLike) -> Array:
    """B = A^(1/(1 - A)) (Karwowska, 1963), in a form that holds at A = 1.

    A is the differentiator's time constant over the edge's.
    """
    return np.asarray(np.exp(-1 / exprel(np.log(ratio))))


def ratio_for(share: Uncertain) -> Uncertain:
    """The inverse of `peak_share`."""
    if not 1e-3 < share.value < 0.95:
        raise Unreadable(
            f"a peak of {share.value:.3g} of the height tells nothing; check the differentiator, or change its size"
        )
    log_ratio = brentq(lambda x: peak_share(math.exp(x)) - share.value, -10, 10, xtol=1e-14)
    # An inverse function has the inverse slope.
    slope = float(derivative(lambda change: peak_share(np.exp(log_ratio + change)), 1e-3))
    return exp(share.through(log_ratio, 1 / slope))


class Edge(NamedTuple):
    """Repeated traces of one edge, a row for each, turned over if it falls."""

    time: Array
    traces: Array
    full_scale: float
    #: Tells its errors from those of other edges.
    key: str

    def duration(self, sources: Sources, bandwidth: float) -> Uncertain:
        """From 10 to 90 %. Rise times add in squares, so the oscilloscope's own is a limit of its error."""

        def between(traces: Array) -> float:
            start, end = self._crossings(traces)
            return end.time - start.time

        self._require_step()
        found, step = between(self.traces), float(self.time[1] - self.time[0])
        if np.ptp(self.time) < _LEAST_SPANS * found:
            raise Unreadable(f"the edge fills too much of the trace; make the duration {_LEAST_SPANS + 1} times it")
        # One pole rises in ln 9 / (2 pi bandwidth).
        own = 0.35 / bandwidth
        if found < max(2 * own, 5 * step):
            cure = "shorten the duration" if found >= 2 * own else "state the oscilloscope's bandwidth, if it is higher"
            raise Unreadable(f"the edge is too fast to be seen; {cure}")
        # An error in the level moves each of the two crossings by itself over the slope there.
        level_limit = _LINEARITY * self.full_scale / _height(self.traces)
        time_limit = level_limit * math.hypot(*(1 / each.slope for each in self._crossings(self.traces)))
        return (
            found
            + sources.error("noise", scatter(between, self.traces), self.key, dof=len(self.traces) - 1)
            + sources.error("converter", time_limit, self.key, limit=True)
            + sources.error("sampling", step / 2, self.key, limit=True)
            + sources.error("bandwidth", found - math.sqrt(found**2 - own**2), limit=True)
        )

    def height(self, sources: Sources) -> Uncertain:
        self._require_step()
        return _height(self.traces) + self._errors(sources, scatter(_height, self.traces))

    def peak(self, sources: Sources) -> Uncertain:
        def top(traces: Array) -> float:
            return peak(self.time, _from_base(traces))

        mean = self.traces.mean(axis=0)
        if mean.max() - _base(mean) < 8 * self.traces.std(axis=0, ddof=1).mean():
            raise Unreadable("channel 2 shows no peak; check the differentiator and the probe")
        if abs(_base(mean)) > _SETTLED * mean.max() + 4 * _LINEARITY * self.full_scale:
            raise Unreadable("the differentiator is not at rest before the edge; use a smaller capacitor")
        return top(self.traces) + self._errors(sources, scatter(top, self.traces))

    def _errors(self, sources: Sources, noise: float) -> Uncertain:
        linearity = sources.error("converter", _LINEARITY * self.full_scale, self.key, limit=True)
        return linearity + sources.error("noise", noise, self.key, dof=len(self.traces) - 1)

    def _crossings(self, traces: Array) -> list[Crossing]:
        share = _from_base(traces) / _height(traces)
        return [crossing(self.time, share, level, 0.05) for level in (0.1, 0.9)]

    def _require_step(self) -> None:
        volts, height = _from_base(self.traces), _height(self.traces)
        early, late = np.array_split(volts[-round(_AFTER * len(volts)) :], 2)
        if height < max(np.ptp(volts) / 2, self.full_scale / 20) or abs(early.mean() - late.mean()) > _SETTLED * height:
            raise Unreadable(
                "the trace does not end on a steady new level; check both probes, full_scale, "
                "and that the duration ends after this edge and before the next"
            )


def _base(volts: Array) -> float:
    return float(volts[: round(_BEFORE * len(volts))].mean())


def _from_base(traces: Array) -> Array:
    mean = traces.mean(axis=0)
    return np.asarray(mean - _base(mean))


def _height(traces: Array) -> float:
    return float(_from_base(traces)[-round(_AFTER * traces.shape[1]) :].mean())
