"""Slow noise, measured on blanks: long curves of the calorimeter with no heat put in.

Thermal EMF and a cycling room wander over minutes. A fit takes most of such a wander for heat, so its residuals
do not show it. But a fitted value is a weighted sum of the readings. The same sum over any stretch of a blank
should be zero, and what it gives instead is an error that the fit would have made there. The mean square over
all stretches is thus the variance of that very fit, with its own baseline and heating time, for any steady noise.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.linalg import eigh

from rflab.analysis.cores.heating import Curve, noise_of, rate_weights, scatter_of
from rflab.core.arrays import Array

#: Seconds between the starts of two stretches. Closer ones would only repeat each other.
_STRIDE = 5.0


class Blank(NamedTuple):
    """Seconds and kelvin."""

    times: Array
    rise: Array

    def stretches(self, times: Array) -> Array:
        """A row for each stretch: the blank's rise at these times, moved along by one stride for each row."""
        spare = max(np.ptp(self.times) - np.ptp(times), 0.0)
        starts = self.times[0] + _STRIDE * np.arange(spare // _STRIDE + 1)
        return np.asarray(np.interp(starts[:, None] + (times - times[0]), self.times, self.rise))


class SlowNoise(NamedTuple):
    """What a fit's variance has beyond the noise from one reading to the next."""

    covariance: Array
    dof: float


class Blanks:
    def __init__(self, blanks: Sequence[Blank]) -> None:
        self._blanks = blanks
        #: Seconds that every blank lasts.
        self.duration = min(float(np.ptp(blank.times)) for blank in blanks)
        self._white_variance = float(np.mean([noise_of(blank.rise) ** 2 for blank in blanks]))

    @classmethod
    def thaw(cls, frozen: Sequence[dict[str, Array]]) -> Self:
        return cls([Blank(**each) for each in frozen])

    def freeze(self) -> list[dict[str, Any]]:
        """For a `Result.calibration`."""
        return [blank._asdict() for blank in self._blanks]

    def are_shorter_than(self, curve: Curve) -> bool:
        return bool(np.ptp(curve.times) > self.duration)

    def of_rate(self, curve: Curve, tau: float, lag: float) -> tuple[float, float]:
        """The slow noise of this curve's heating rate, in K/s, and its degrees of freedom."""
        curve = self._shortened(curve)
        slow = self.of_fit([curve.times], [rate_weights(curve, tau, lag)[None]])
        return float(np.sqrt(slow.covariance[0, 0])), slow.dof

    def of_fit(self, times: Sequence[Array], weights: Sequence[Array]) -> SlowNoise:
        """For a fit to several curves. Each has its `times`, and `weights` with a row for each fitted value."""
        total = white = np.zeros((len(weights[0]),) * 2)
        dof = np.inf
        for curve_times, curve_weights in zip(times, weights, strict=True):
            stretches = [blank.stretches(curve_times) for blank in self._blanks]
            errors = np.concatenate(stretches) @ curve_weights.T
            total = total + errors.T @ errors / len(errors)
            white = white + self._white_variance * curve_weights @ curve_weights.T
            dof = min(dof, sum(_independent_stretches(curve_times, curve_weights[0], len(s)) for s in stretches))
        slow = _excess(total, white)
        # It is the total that has those degrees of freedom. A part of it has fewer, by Welch and Satterthwaite.
        share = slow[0, 0] / total[0, 0] if total[0, 0] else 0.0
        return SlowNoise(slow, max(float(dof * share**2), 1.0))

    def scatter(self, curve: Curve, tau: float, lag: float) -> float:
        """The rms residual, in K, that the noise in the blanks leaves in a fit to a curve like this one."""
        curve = self._shortened(curve)
        stretches = np.concatenate([blank.stretches(curve.times) for blank in self._blanks])
        return scatter_of(curve, stretches, tau, lag)

    def _shortened(self, curve: Curve) -> Curve:
        """A curve that outlasts the blanks is judged by the longest one of its proportions that does not."""
        if not self.are_shorter_than(curve):
            return curve
        start, shrink = curve.times[0], self.duration / np.ptp(curve.times)
        kept = curve.times <= start + self.duration
        on, off = (start + (edge - start) * shrink for edge in (curve.on, curve.off))
        return Curve(curve.times[kept], curve.rise[kept], on, off)


def _excess(total: Array, white: Array) -> Array:
    """The covariance `total - white`, less any direction in which chance has made that negative."""
    if not white.any():
        return total
    # The columns v of `directions` solve total v = ratio white v, and have v' white v = 1.
    ratios, directions = eigh(total, white)
    effects = white @ directions
    return np.asarray(effects * np.maximum(ratios - 1, 0.0) @ effects.T)


def _independent_stretches(times: Array, weights: Array, count: int) -> float:
    """The degrees of freedom of a mean square over `count` stretches that overlap.

    By Satterthwaite's rule they are count^2 over the sum of the squared correlations of all pairs of stretches.
    The correlations taken are those of a random walk, which has a longer memory than a wander that returns.
    """
    # A step of the walk enters every later reading, so its effect on the fit is a running sum of the weights.
    effect = np.interp(np.arange(times[0], times[-1], _STRIDE), times, np.cumsum(weights))
    correlations = np.correlate(effect, effect, "full") / (effect @ effect)
    strides_apart = np.abs(np.arange(1 - len(effect), len(effect)))
    pairs = np.maximum(count - strides_apart, 0)
    return float(count**2 / (pairs @ correlations**2))
