"""Bars for a plot of the errors that tell the same story as chi-square: most of them reach zero if the model is right.

Each point's whole uncertainty would not. It holds errors that all points share, such as that of a gain. A fit
takes those up into its parameters, and even without a fit they cannot explain why points differ from each other.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rflab.analysis.comparison.allowance import Measure
from rflab.analysis.comparison.blocks import by_rows, numbered_term, parts_in_order, standard_of, weights_in_blocks
from rflab.analysis.comparison.evidence import Evidence
from rflab.analysis.comparison.fitting import Fitting
from rflab.analysis.comparison.least_squares import slopes
from rflab.analysis.comparison.pairing import Pairing
from rflab.analysis.uncertainty.chi_square import Weights, consistency, parts_of
from rflab.core.arrays import Array
from rflab.core.uncertainty import Uncertainty

#: The radius that holds 95 % of a complex error, sqrt(-2 ln 0.05), over the half-width that does for a real one.
_COMPLEX_REACH = 2.448 / 1.960


class Bars(NamedTuple):
    #: Of the 95 % interval, for each row that was asked for.
    half_width: Array
    #: What they hold, for a legend.
    meaning: str


def bars_of(
    pairing: Pairing, measure: Measure, fitting: Fitting | None, free: Sequence[str], is_real: bool, drawn: Array
) -> Bars | None:
    """`is_real` says whether the errors are more than their uncertainty explains.

    `drawn` says which of the compared rows need a bar.
    """
    if not (evidence := pairing.evidence):
        return None
    whole, error = standard_of(evidence.errors, len(evidence.rows)), evidence.error()
    u, meaning = whole, "95 % interval"
    if fitting:
        moves = slopes(fitting.fit.model, free, lambda model: evidence.error(pairing.view_of(model)))
        u, meaning = _left_by_fit(evidence.errors, moves, fitting.weights), "95 % interval, less what the fit takes up"
    if is_real and not _looks_real(error, u):
        u = np.zeros(len(whole))
        u[evidence.judge.rows] = evidence.judge.own
        meaning = "95 % interval, without the errors that points share"
    places = np.searchsorted(evidence.rows, pairing.rows[drawn])
    coverage = evidence.errors.take(places).expanded() / np.where(whole[places] > 0, whole[places], np.inf)
    half_width = u[places] * coverage * (_COMPLEX_REACH if np.iscomplexobj(error) else 1.0)
    return Bars(half_width * _stretch(pairing, evidence, measure, drawn), meaning)


def judged_uncertainty(pairing: Pairing, measure: Measure) -> Uncertainty:
    """The uncertainty by which each error is judged, in the measure that it is shown in."""
    if not (evidence := pairing.evidence):
        return Uncertainty()
    shown = np.searchsorted(evidence.rows, pairing.rows)
    return evidence.errors.take(shown).scaled(_stretch(pairing, evidence, measure, np.arange(len(shown))))


def _stretch(pairing: Pairing, evidence: Evidence, measure: Measure, drawn: Array) -> Array:
    """Each error as shown, over the same as judged. Stretched by this, a bar reaches zero in both or in neither."""
    rows = pairing.rows[drawn]
    measured, computed = pairing.measured.values[rows], pairing.computed.values[rows]
    places = np.searchsorted(evidence.rows, rows)
    judged, judged_u = np.abs(evidence.error()[places]), evidence.errors.take(places).standard()
    shown = np.abs(measure.error(pairing.compared(pairing.measured), pairing.compared(pairing.computed))[drawn])
    shown_u = pairing.errors.take(drawn).standard() * measure.slope(measured, computed)
    # Where the error is nil, the uncertainties stand in the same ratio.
    nil = judged <= 1e-6 * judged_u
    shown, judged = np.where(nil, shown_u, shown), np.where(nil, judged_u, judged)
    return np.asarray(shown / np.where(judged > 0, judged, np.inf))


def _looks_real(error: Array, u: Array) -> bool:
    """Whether bars of these sizes show a difference to an eye, which takes each one by itself."""
    alone = by_rows(len(u), lambda rows: Uncertainty((numbered_term("bar", u[rows], rows, len(u)),)))
    seen = consistency(error, weights_in_blocks(alone, parts_in_order(len(u))), fitted=0)
    return seen is not None and seen.significant


def _left_by_fit(errors: Uncertainty, moves: Array, weights: Weights | None) -> Array:
    """The standard uncertainty of each error after a fit, in which each parameter `moves` the errors by a column J.

    With weights W, the fit takes J G e from errors e, where G = inv(J'WJ) J'W. If C is the covariance of e, what is
    left has the covariance (I - JG) C (I - JG)' = C - 2 J G C + J G C G' J', of which this is the diagonal.
    """
    sizes = np.linalg.norm(moves, axis=0)
    parts = parts_of(moves / np.where(sizes > 0, sizes, 1.0))
    weighted = [np.column_stack([weights.solve(column) for column in part.T]) if weights else part for part in parts]
    inverse = np.linalg.pinv(sum(j.T @ wj for j, wj in zip(parts, weighted, strict=True)), rcond=1e-12)
    # These are G' and C G', for each part of the errors.
    gains = [wj @ inverse for wj in weighted]
    spread = [sum(each.effect @ (each.effect.T @ gain) for each in errors.terms) for gain in gains]
    of_parameters = sum(gain.T @ c_gain for gain, c_gain in zip(gains, spread, strict=True))
    change = [np.sum(j * (j @ of_parameters - 2 * c_gain), axis=1) for j, c_gain in zip(parts, spread, strict=True)]
    return np.asarray(np.sqrt(np.maximum(errors.standard() ** 2 + np.mean(change, axis=0), 0.0)))
