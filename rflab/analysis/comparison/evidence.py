"""A comparison's errors on a scale where their uncertainty describes them, so that chi-square can judge them.

An uncertainty in decibels, or of a logarithm, is true only for a value well clear of its noise. A null that reads
30 dB too high may be just two standard uncertainties of the field from the truth. So levels and ratios are judged as

    g(x) = asinh(x/a),

with a knee `a` well above the noise. Far above the knee a difference of g is the logarithm of a ratio. Below it,
g is proportional to x, so noise that adds to x stays normal, and zero and negative values count like any other.
"""

import numpy as np

from rflab.analysis.comparison.quantities import Linear, Quantity, View
from rflab.analysis.uncertainty.chi_square import Consistency, Weights, consistency, scatter_of
from rflab.core.arrays import DB_PER_NEPER, Array
from rflab.core.uncertainty import Uncertainty, term

#: In standard uncertainties of the noise. Over the few of them that noise spans, g is then nearly straight.
_KNEE = 20.0
#: A magnitude that was measured is not truly smaller by more than this many standard uncertainties.
_REACH = 4.0
#: The highest of many noisy samples reads too high by about this many standard uncertainties.
_PEAK_BIAS = 2.0


class Evidence:
    """The errors at `rows` of both sides. `placing` is what the uncertainty of the axes does to the plain error."""

    def __init__(self, quantity: Quantity, measured: View, computed: View, placing: Uncertainty, rows: Array) -> None:
        self.rows = rows
        self._quantity, self._measured, self._computed = quantity, measured, computed
        self._per_neper = DB_PER_NEPER if quantity.scale == "level" else 1.0
        self._knee: Array | None = None
        #: What a unit of the measured value is worth here: of its linear value, where there is a knee.
        self.slope = np.ones(len(measured.values))
        errors = measured.errors + computed.errors + placing
        ours, theirs = measured.linear, computed.linear
        if ours and theirs and quantity.scale in ("ratio", "level") and not np.iscomplexobj(ours.values):
            whole = np.maximum(np.hypot(ours.u, theirs.u), 1e-100)
            # An echo adds to a wave as noise does. Elsewhere, an error that most points share is one of scale.
            noise = whole if quantity.scale == "level" else scatter_of(ours.errors + theirs.errors).standard()
            self._knee = np.maximum(_KNEE * noise, whole)
            self.slope = self._per_neper / np.hypot(ours.values, self._knee)
            their_errors = theirs.errors + placing.scaled(theirs.values / self._per_neper)
            errors = ours.errors.scaled(self.slope)
            errors += their_errors.scaled(self._per_neper / np.hypot(theirs.values, self._knee))
        if quantity.scale in ("field", "level", "phase") and ours and theirs:
            if measured.reference is not None and computed.reference is not None and quantity.scale != "phase":
                errors = errors.scaled(_peak_too_high(ours) * _peak_too_high(theirs))
                errors += _other_peak(ours, measured.reference, theirs, computed.reference).scaled(self.slope)
            share = _near_nulls(ours, theirs, is_phase=quantity.scale == "phase")
            errors += Uncertainty((term("near a null", share * errors.standard()),))
        self.errors = errors.take(rows)
        self.weights = Weights(self.errors)

    def error(self, computed: View | None = None) -> Array:
        measured, computed = self._measured, computed or self._computed
        if self._knee is None or not (measured.linear and computed.linear):
            return self._quantity.error(measured.values, computed.values)[self.rows]
        ours, theirs = (np.arcsinh(side.values / self._knee) for side in (measured.linear, computed.linear))
        return np.asarray(self._per_neper * (ours - theirs))[self.rows]

    def consistency(self, fitted: int) -> Consistency | None:
        return consistency(self.error(), self.weights, fitted)


def _peak_too_high(side: Linear) -> Array:
    """A cut that is divided by too high a peak has its noise made too small, by this factor."""
    return np.asarray(1 / np.maximum(1 - _PEAK_BIAS * side.u, 0.5))


def _other_peak(ours: Linear, our_peak: Array, theirs: Linear, their_peak: Array) -> Uncertainty:
    """Noise or an echo can make a cut peak at another angle than the other side does.

    How far its peak then is from the true one is as uncertain as its value at the other side's peak. That error of
    scale is in all of its points. Where the other side is measured too, the peak itself is judged, and has it alone.
    """
    found, row = [], np.arange(len(our_peak))
    for side, peak, other, other_peak in ((ours, our_peak, theirs, their_peak), (theirs, their_peak, ours, our_peak)):
        doubt = side.u[other_peak]
        if doubt.any():
            found.append(term("place of the peak", (row != peak) * side.values * doubt, shared_by=peak))
            found.append(term("place of the peak", (row == peak) * doubt * bool(other.errors)))
    return Uncertainty(tuple(found))


def _near_nulls(ours: Linear, theirs: Linear, is_phase: bool) -> Array:
    """What a linear budget leaves out of the magnitude or the phase of a weak wave, as a share of that budget.

    An error e of a complex wave E moves |E| by its part along E, and by about |e|^2/|E| besides. That is u/|E|
    times the linear term, and never more than it: in a perfect null the mean of |e|^2 is 2 u^2 (Rayleigh).
    """
    u = np.maximum(np.hypot(ours.u, theirs.u), 1e-100)
    larger = np.maximum(ours.values, theirs.values)
    # The true |E|, if the two agree: the surer side counts for more.
    size = ours.values * (theirs.u / u) ** 2 + theirs.values * (ours.u / u) ** 2
    size = np.hypot(np.maximum(size, larger - _REACH * u), u)
    if not is_phase:
        return np.asarray(u / size)
    # A phase is given the uncertainty u/|E| by the measured |E|, which is too little where noise has raised that.
    return np.asarray(np.sqrt((u / size) ** 2 + np.maximum(larger / size - 1, 0)))
