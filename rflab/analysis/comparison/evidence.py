"""A comparison's errors on a scale where their uncertainty describes them, so that chi-square can judge them.

An uncertainty in decibels, or of a logarithm, is true only for a value well clear of its noise. A null that reads
30 dB too high may be just two standard uncertainties of the field from the truth. So levels and ratios are judged as

    g(x) = asinh(x/a),

with a knee `a` well above the noise. Far above the knee a difference of g is the logarithm of a ratio. Below it,
g is proportional to x, so noise that adds to x stays normal, and zero and negative values count like any other.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rflab.analysis.comparison.blocks import blocks_of, made, numbered_term, weights_in_blocks
from rflab.analysis.comparison.quantities import Linear, Quantity, View
from rflab.analysis.kinds import kind_of
from rflab.analysis.tables.axes import only
from rflab.analysis.uncertainty.chi_square import Consistency, Weights, consistency, scatter_of
from rflab.core.arrays import DB_PER_NEPER, Array
from rflab.core.dataset import Dataset
from rflab.core.grid import BLOCK_ROWS
from rflab.core.uncertainty import LazyUncertainty, Uncertainty

#: In standard uncertainties of the noise. Over the few of them that noise spans, g is then nearly straight.
_KNEE = 20.0
#: A magnitude that was measured is not truly smaller by more than this many standard uncertainties.
_REACH = 4.0
#: The highest of many noisy samples reads too high by about this many standard uncertainties.
_PEAK_BIAS = 2.0


class Evidence:
    """The errors at `rows` of both sides. `placing` is what the uncertainty of the axes does to the plain error."""

    def __init__(
        self, data: Dataset, quantity: Quantity, measured: View, computed: View, placing: Uncertainty, rows: Array
    ) -> None:
        self.rows = rows
        self._data, self._quantity = data, quantity
        self._measured, self._computed = measured, computed
        self._per_neper = DB_PER_NEPER if quantity.scale == "level" else 1.0
        self._knee: Array | None = None
        #: What a unit of the measured value is worth here: of its linear value, where there is a knee.
        self.slope = np.broadcast_to(1.0, len(measured.values))
        ours, theirs = measured.linear, computed.linear
        if ours and theirs and quantity.scale in ("ratio", "level") and not np.iscomplexobj(ours.values):
            whole = np.maximum(np.hypot(ours.u, theirs.u), 1e-100)
            # An echo adds to a wave as noise does. Elsewhere, an error that most points share is one of scale.
            noise = whole if quantity.scale == "level" else scatter_of(ours.errors + theirs.errors).standard()
            self._knee = np.maximum(_KNEE * noise, whole)
            # This is dg/dx.
            self.slope = self._per_neper / np.hypot(ours.values, self._knee)
        self._is_large = isinstance(measured.errors, LazyUncertainty) and len(rows) > BLOCK_ROWS
        budget = _Budget(quantity.scale, measured, computed, placing, self._knee, self.slope, self._per_neper)
        if self._is_large:
            self.errors: Uncertainty = LazyUncertainty(len(rows), lambda some: budget.errors(rows[some]))
        else:
            self.errors = budget.errors(rows)

    @cached_property
    def weights(self) -> Weights:
        """For a fit. They hold the matrices of all the rows."""
        return Weights(made(self.errors))

    @cached_property
    def judge(self) -> Weights:
        """The same weights for chi-square alone, which needs those of only one block of a large run at a time."""
        if not self._is_large:
            return self.weights
        curve_axes = kind_of(self._data).curve_axes(self._data)
        judged = only(self._data, self._data.axes).take(self.rows)
        return weights_in_blocks(self.errors, list(blocks_of(judged, curve_axes)))

    def error(self, computed: View | None = None) -> Array:
        measured, computed = self._measured, computed or self._computed
        if self._knee is None or not (measured.linear and computed.linear):
            return self._quantity.error(measured.values, computed.values)[self.rows]
        ours, theirs = (np.arcsinh(side.values / self._knee) for side in (measured.linear, computed.linear))
        return np.asarray(self._per_neper * (ours - theirs))[self.rows]

    def consistency(self, fitted: int) -> Consistency | None:
        return consistency(self.error(), self.judge, fitted)


@dataclass(frozen=True)
class _Budget:
    """The uncertainty of the error at any rows, on the scale of the `Evidence`."""

    scale: str
    measured: View
    computed: View
    placing: Uncertainty
    knee: Array | None
    slope: Array
    per_neper: float

    def errors(self, rows: Array) -> Uncertainty:
        measured, computed, placing = self.measured, self.computed, made(self.placing.take(rows))
        ours, theirs = measured.linear, computed.linear
        if self.knee is not None and ours and theirs:
            their_values = theirs.values[rows]
            their_errors = made(theirs.errors.take(rows)) + placing.scaled(their_values / self.per_neper)
            errors = made(ours.errors.take(rows)).scaled(self.slope[rows])
            errors += their_errors.scaled(self.per_neper / np.hypot(their_values, self.knee[rows]))
        else:
            errors = made(measured.errors.take(rows)) + made(computed.errors.take(rows)) + placing
        if self.scale not in ("field", "level", "phase") or not (ours and theirs):
            return errors
        if measured.reference is not None and computed.reference is not None and self.scale != "phase":
            errors = errors.scaled(_peak_too_high(ours.u[rows]) * _peak_too_high(theirs.u[rows]))
            for peak in self._doubtful_peaks:
                errors += peak.errors(rows).scaled(self.slope[rows])
        share = _near_nulls(ours, theirs, rows, is_phase=self.scale == "phase")
        return errors + Uncertainty((numbered_term("near a null", share * errors.standard(), rows, len(ours.values)),))

    @cached_property
    def _doubtful_peaks(self) -> list["_PlaceOfPeak"]:
        both = _PlaceOfPeak(self.measured, self.computed), _PlaceOfPeak(self.computed, self.measured)
        return [each for each in both if each.is_in_doubt]


def _peak_too_high(u: Array) -> Array:
    """A cut that is divided by too high a peak has its noise `u` made too small, by this factor."""
    return np.asarray(1 / np.maximum(1 - _PEAK_BIAS * u, 0.5))


class _PlaceOfPeak:
    """Noise or an echo can make a cut of one `side` peak at another angle than the `other` side does.

    How far its peak then is from the true one is as uncertain as its value at the other side's peak. That error of
    scale is in all of its points. Where the other side is measured too, the peak itself is judged, and has it alone.
    """

    def __init__(self, side: View, other: View) -> None:
        assert side.linear and other.linear and side.reference is not None and other.reference is not None
        self._field, self._peak, self._other_peak = side.linear, side.reference, other.reference
        self._other_is_measured = bool(other.linear.errors)
        self._peaks = np.flatnonzero(self._peak == np.arange(len(self._peak)))
        self.is_in_doubt = bool(self._field.u[self._other_peak[self._peaks]].any())

    def errors(self, rows: Array) -> Uncertainty:
        peak, doubt = self._peak[rows], self._field.u[self._other_peak[rows]]
        of_scale = (rows != peak) * self._field.values[rows] * doubt
        of_peak = (rows == peak) * doubt * self._other_is_measured
        return Uncertainty(
            (
                numbered_term("place of the peak", of_scale, np.searchsorted(self._peaks, peak), len(self._peaks)),
                numbered_term("place of the peak", of_peak, rows, len(self._peak)),
            )
        )


def _near_nulls(ours: Linear, theirs: Linear, rows: Array, is_phase: bool) -> Array:
    """What a linear budget leaves out of the magnitude or the phase of a weak wave, as a share of that budget.

    An error e of a complex wave E moves |E| by its part along E, and by about |e|^2/|E| besides. That is u/|E|
    times the linear term, and never more than it: in a perfect null the mean of |e|^2 is 2 u^2 (Rayleigh).
    """
    our_size, our_u, their_size, their_u = ours.values[rows], ours.u[rows], theirs.values[rows], theirs.u[rows]
    u = np.maximum(np.hypot(our_u, their_u), 1e-100)
    larger = np.maximum(our_size, their_size)
    # The true |E|, if the two agree: the surer side counts for more.
    size = our_size * (their_u / u) ** 2 + their_size * (our_u / u) ** 2
    size = np.hypot(np.maximum(size, larger - _REACH * u), u)
    if not is_phase:
        return np.asarray(u / size)
    # A phase is given the uncertainty u/|E| by the measured |E|, which is too little where noise has raised that.
    return np.asarray(np.sqrt((u / size) ** 2 + np.maximum(larger / size - 1, 0)))
