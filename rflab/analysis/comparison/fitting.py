"""Fitting a model to a run: which errors count, with what weights, and from where to start."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rflab.analysis.comparison.allowance import Measure
from rflab.analysis.comparison.blocks import made
from rflab.analysis.comparison.least_squares import Fit, best_start, first_guess, fit, minimax, with_doubts
from rflab.analysis.comparison.misfit import with_misfit
from rflab.analysis.comparison.pairing import Pairing
from rflab.analysis.comparison.quantities import Quantity
from rflab.analysis.modelling.model import ModelKind
from rflab.analysis.uncertainty.chi_square import Weights, parts_of
from rflab.core.arrays import Array
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError

#: Weights that depend on the model are only as good as the fit before, so such a fit is made this many times.
_ROUNDS = 3
#: The error of a point that a trial model gives the wrong sign or a null: more than any ratio of two floats.
_BARRIER = 1e3
#: A fit that is repeated from its own result ends this close to it.
_SAME_RMS = 1e-3
#: In standard uncertainties: an error that its uncertainty does not explain.
_FAR_OFF = 2.0

Errors = Callable[[ModelKind], Array]


@dataclass(frozen=True)
class Fitting:
    fit: Fit
    #: Of the run and the fitted model.
    pairing: Pairing
    #: Those of the pairing's evidence, with any scatter that the fit added. None if it used none.
    weights: Weights | None = None


def fit_to_run(data: Dataset, stored: ModelKind, quantity: Quantity, free: Sequence[str]) -> Fitting:
    """Least squares. The result is never worse than the `stored` model."""
    guess = first_guess(stored, free, data, quantity.column)
    pairing = Pairing(data, guess, quantity)
    weights = pairing.evidence.weights if pairing.evidence else None
    start = best_start(guess, free, pairing.data, _residuals(pairing, weights))

    def refit(model: ModelKind, pairing: Pairing, weights: Weights | None) -> Fitting:
        """From the model so far, unless an earlier one does better by these weights."""
        residuals = _residuals(pairing, weights)
        # Each is tried once, though they are often the same.
        distinct = {id(each): each for each in (model, start, stored)}.values()
        model = min(distinct, key=lambda each: np.nan_to_num(np.sum(residuals(each) ** 2), nan=np.inf))
        points = len(weights.rows) if weights else int(np.sum(~pairing.unbounded()))
        found = fit(model, free, residuals, points, weighted=weights is not None)
        after = Pairing(data, found.model, quantity, before=pairing)
        if weights and pairing.evidence and after.evidence:
            same_rows = np.array_equal(pairing.evidence.rows, after.evidence.rows)
            weights = weights if same_rows else after.evidence.weights
        return Fitting(found, after, weights)

    done = refit(start, pairing, weights)
    for _ in range(_ROUNDS - 1):
        if not (pairing.placing or _rows_changed(pairing, done.pairing)):
            break
        pairing = done.pairing
        done = refit(done.fit.model, pairing, pairing.evidence.weights if pairing.evidence else None)

    count = len(done.fit.parameters)
    judged = done.pairing.consistency(count)
    if judged and judged.significant:
        # A model that cannot follow the data would blame the errors that they share, and could leave them all
        # far to one side. So its own shortfall is given a place among the errors.
        for _ in range(_ROUNDS):
            evidence = done.pairing.evidence
            weights = with_misfit(made(evidence.errors), evidence.error(), count) if evidence else None
            done = refit(done.fit.model, done.pairing, weights)
        if _misled_by_weights(done.pairing, stored):
            done = refit(stored, done.pairing, None)
            done.fit.warnings.append(
                "weighted by the uncertainties, the fit left larger errors than it began with, "
                "because the model cannot follow the data; so every point was given the same weight"
            )
    return replace(done, fit=with_doubts(done.fit, guess, free))


def least_largest_error(
    data: Dataset, stored: ModelKind, squares: Fitting, free: Sequence[str], measure: Measure
) -> Fitting:
    """On from the fit by least squares, or from the `stored` model if its largest error is less."""
    errors, start = _bounded_errors(squares.pairing, measure), squares.fit
    if np.abs(errors(stored)).max() < np.abs(errors(start.model)).max():
        start = replace(start, model=stored)
    found = minimax(start, free, errors)
    return Fitting(found, Pairing(data, found.model, squares.pairing.quantity))


def _residuals(pairing: Pairing, weights: Weights | None) -> Errors:
    """What least squares minimises: the real parts of a model's errors, weighted if they can be."""
    evidence = pairing.evidence
    if weights is None or evidence is None:
        errors = _bounded_errors(pairing)
        return lambda model: np.concatenate(parts_of(errors(model)))

    def weighted(model: ModelKind) -> Array:
        error = evidence.error(pairing.view_of(model))
        return np.concatenate([weights.whiten(part) for part in parts_of(error)])

    return weighted


def _bounded_errors(pairing: Pairing, measure: Measure | None = None) -> Errors:
    """A model's errors at the rows where they are finite so far. An infinite one has no slope for a fit to follow."""
    kept = ~pairing.unbounded()
    if not kept.any():
        raise InputError("at every point the model is zero or has the wrong sign; start the fit from better values")
    error_of = measure.error if measure else pairing.quantity.error

    def errors(model: ModelKind) -> Array:
        view = pairing.view_of(model)
        error = error_of(pairing.measured.values, view.values)[pairing.rows]
        return np.asarray(np.where(pairing.unbounded(view), _BARRIER, error)[kept])

    return errors


def _rows_changed(before: Pairing, after: Pairing) -> bool:
    return not np.array_equal(before.rows[~before.unbounded()], after.rows[~after.unbounded()])


def _misled_by_weights(fitted: Pairing, stored: ModelKind) -> bool:
    """Whether the fit has raised the errors, and not merely those of points too uncertain to matter."""
    before, after = (np.linalg.norm(error) for error in (fitted.error(fitted.view_of(stored)), fitted.error()))
    if not fitted.evidence or after <= (1 + _SAME_RMS) * before:
        return False
    weights = fitted.evidence.weights
    return bool(np.median(np.abs(fitted.evidence.error())[weights.rows] / weights.u) > _FAR_OFF)
