"""Least squares, or the least largest error, over some of a model's parameters."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, runtime_checkable

import numpy as np
from pydantic import ValidationError
from scipy.optimize import least_squares, nnls

from rflab.analysis.comparison.minimax import least_maximum
from rflab.analysis.modelling.model import ModelKind
from rflab.analysis.modelling.models.table import Table
from rflab.analysis.modelling.parameters import Path, numbers_named
from rflab.analysis.uncertainty.slopes import jacobian
from rflab.core import units
from rflab.core.arrays import Array
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError

_UNSETTLED = "the fit did not converge; start it from better values"
#: Enough to tell a promising start from a poor one.
_TRIAL_STEPS = 40
#: A positive parameter that ends this many times larger or smaller than it began has run away.
_RUNAWAY = 1e6
#: A rise of chi-square by less than this is within two standard uncertainties.
_NO_RISE = 4.0
#: However smooth the residuals are, they count as this many independent ones.
_FEWEST_RUNS = 10
#: As a share of a parameter.
_SLOPE_STEP = 1e-6


@dataclass(frozen=True)
class Fitted:
    value: float
    #: None if the data cannot tell.
    u: float | None
    unit: str = ""


@dataclass(frozen=True)
class Fit:
    model: ModelKind
    parameters: dict[str, Fitted]
    warnings: list[str]


@runtime_checkable
class Restartable(Protocol):
    """A kind whose fit has false minima, and which knows where else to start."""

    def other_starts(self, free: Collection[str], data: Dataset) -> Sequence[ModelKind]:
        """Copies that differ only in parameters named in `free`."""


@dataclass(frozen=True)
class _Knob:
    """One number of the model, as the optimiser sees it: near 1, and by its logarithm if it must be positive."""

    label: str
    path: Path
    start: float
    logarithmic: bool
    lowest: float

    def value(self, x: float) -> float:
        return (
            self.start * float(np.exp(np.clip(x - 1, -200, 200)))
            if self.logarithmic
            else self.start + (x - 1) * self.size
        )

    @property
    def size(self) -> float:
        return abs(self.start) or 1.0

    @property
    def floor(self) -> float:
        """The least x."""
        return -np.inf if self.logarithmic else 1 + (self.lowest - self.start) / self.size


def fit(
    model: ModelKind,
    names: Sequence[str],
    residuals: Callable[[ModelKind], Array],
    points: int,
    weighted: bool,
    steps: int | None = None,
) -> Fit:
    """Minimise the squares of `residuals`, starting from the model as it is.

    Unweighted, the parameters' uncertainties come from the scatter. Weighted, they come from the data's
    uncertainties, enlarged if the scatter is larger than those.
    """
    knobs = [knob for name in dict.fromkeys(names) for knob in _knobs(model, name)]
    if points < len(knobs):
        raise InputError(f"{points} points cannot determine {len(knobs)} parameters; fit fewer")
    objective = _objective(model, knobs, residuals)
    with np.errstate(all="ignore"):
        found = least_squares(
            objective,
            np.ones(len(knobs)),
            "3-point",
            ([knob.floor for knob in knobs], np.inf),
            x_scale="jac",
            xtol=1e-12,
            ftol=1e-10,
            gtol=1e-14,
            max_nfev=steps,
        )
    scatter = 2 * found.cost / (points - len(knobs)) if points > len(knobs) else np.nan
    variance = np.fmax(scatter, 1.0) if weighted else scatter
    spread = _spread(found.jac, found.fun) * np.sqrt(variance)
    run_length = _run_length(found.fun)
    parameters, warnings = {}, [] if found.success else [_UNSETTLED]
    for index, (knob, x, dx) in enumerate(zip(knobs, found.x, spread, strict=True)):
        value = knob.value(x)
        u = float(dx * (value if knob.logarithmic else knob.size))
        if knob.logarithmic and not steps and u < value:
            # Here dx is the uncertainty of the logarithm.
            spans_a_decade = dx * np.sqrt(run_length) > np.log(10)
            if spans_a_decade or _on_plateau(objective, found.x, index, variance * run_length):
                u = np.inf
        parameters[knob.label] = Fitted(value, u if np.isfinite(u) else None, model.unit_at(knob.path))
    return Fit(_turned(model, knobs, found.x), parameters, warnings)


def _run_length(residuals: Array) -> float:
    """How many neighbouring residuals count as one: (1 + r)/(1 - r), for a correlation r from each to the next.

    What a model cannot follow is smooth, so finer steps give more points but tell no more about its parameters.
    """
    r = float(residuals[1:] @ residuals[:-1] / (residuals @ residuals or 1.0))
    return float(np.clip((1 + r) / max(1 - r, 1e-9), 1, max(len(residuals) / _FEWEST_RUNS, 1)))


def _on_plateau(objective: Callable[[Array], Array], x: Array, index: int, variance: float) -> bool:
    """Whether ten times one positive parameter, or a tenth of it, fits as well. Its slope alone cannot tell that."""
    tenfold = np.log(10) * (np.arange(len(x)) == index)
    with np.errstate(all="ignore"):
        below, here, above = (np.sum(objective(x + sign * tenfold) ** 2) for sign in (-1, 0, 1))
    return bool(min(below, above) - here < _NO_RISE * variance)


def with_doubts(fitted: Fit, start: ModelKind, names: Sequence[str]) -> Fit:
    """With a warning for each parameter that the data do not determine, or that has run away from `start`."""
    parameters, warnings = dict(fitted.parameters), list(fitted.warnings)
    for knob in {knob.label: knob for name in names for knob in _knobs(start, name)}.values():
        found = parameters[knob.label]
        factor = max(found.value / knob.start, knob.start / found.value) if knob.logarithmic else 1.0
        # A bare coefficient has no natural size, and may well start that far off.
        if factor > _RUNAWAY and found.unit:
            found = parameters[knob.label] = replace(found, u=None)
        if found.u is not None and found.u < abs(found.value):
            continue
        if factor > 2:
            began, ended = (units.show(value, found.unit, 3) for value in (knob.start, found.value))
            warnings.append(
                f"the fit ran from {began} to {ended}, where the data cannot determine {knob.label}; "
                "do not trust this fit, but hold that parameter fixed, or start nearer to the answer"
            )
        else:
            warnings.append(f"the data cannot determine {knob.label}; hold it fixed, or measure over a wider range")
    return Fit(fitted.model, parameters, warnings)


def slopes(model: ModelKind, names: Sequence[str], errors: Callable[[ModelKind], Array]) -> Array:
    """How `errors` move with each of the named parameters, each to a scale of its own. Shaped (row, parameter)."""
    knobs = [knob for name in dict.fromkeys(names) for knob in _knobs(model, name)]
    with np.errstate(all="ignore"):
        # Forward, since a parameter may be at its floor.
        return jacobian(_objective(model, knobs, errors), np.ones(len(knobs)), _SLOPE_STEP, forward_from=errors(model))


def minimax(fitted: Fit, names: Sequence[str], errors: Callable[[ModelKind], Array]) -> Fit:
    """From a least-squares fit on to the least largest of `errors`.

    The result rests on a few extreme points, so the uncertainties of least squares do not carry over.
    """
    model = fitted.model
    knobs = [knob for name in dict.fromkeys(names) for knob in _knobs(model, name)]
    with np.errstate(all="ignore"):
        x, settled = least_maximum(_objective(model, knobs, errors), np.ones(len(knobs)), [k.floor for k in knobs])
    parameters = {
        knob.label: replace(fitted.parameters[knob.label], value=float(knob.value(each)), u=None)
        for knob, each in zip(knobs, x, strict=True)
    }
    warnings = [each for each in fitted.warnings if each != _UNSETTLED] + ([] if settled else [_UNSETTLED])
    return Fit(_turned(model, knobs, x), parameters, warnings)


def best_start(
    model: ModelKind, names: Sequence[str], data: Dataset, residuals: Callable[[ModelKind], Array]
) -> ModelKind:
    """The best of short fits from the model and from the other starts that it offers, if any."""
    if not isinstance(model, Restartable) or not (others := model.other_starts(names, data)):
        return model
    tried = [fit(start, names, residuals, len(data), False, _TRIAL_STEPS).model for start in (model, *others)]
    costs = np.nan_to_num([np.sum(residuals(each) ** 2) for each in tried], nan=np.inf)
    # Among equals the user's own start wins, which keeps their order of the parameters.
    return tried[int(np.argmax(costs <= costs.min() * (1 + 1e-6) + 1e-20))]


def first_guess(model: ModelKind, names: Sequence[str], data: Dataset, column: str) -> ModelKind:
    """The model with its free `coefficients` solved for directly.

    A term that starts a million times too small has no slope for an optimiser to follow.
    """
    free = [name for name in model.coefficients if name in names]
    if not free or column not in data or column not in model.predict(data):
        return model

    def share(**values: float) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(model.model_copy(update=values).predict(data)[column] / data[column])

    none = dict.fromkeys(model.coefficients, 0.0)
    terms = np.column_stack([share(**none | {name: 1.0}) for name in free])
    held = share(**dict.fromkeys(free, 0.0))
    rows = np.isfinite(terms).all(axis=1) & np.isfinite(held) & (data[column] > 0)
    linear = np.allclose(share(**none | {free[0]: 2.0})[rows], 2 * terms[rows, 0], atol=0)
    if not rows.any() or not linear or not (sizes := terms[rows].mean(axis=0)).all():
        return model
    # A term that comes out as nothing still needs a size for the optimiser to step by.
    found = np.maximum(nnls(terms[rows] / sizes, 1 - held[rows])[0], 0.01) / sizes
    return model.changed({(name,): float(value) for name, value in zip(free, found, strict=True)})


def _objective(
    model: ModelKind, knobs: Sequence[_Knob], residuals: Callable[[ModelKind], Array]
) -> Callable[[Array], Array]:
    def objective(x: Array) -> Array:
        try:
            found = residuals(_turned(model, knobs, x))
        except ValidationError:
            return np.full_like(residuals(model), 1e30)
        return found if np.isfinite(found).all() else np.nan_to_num(found, nan=1e30, posinf=1e30, neginf=-1e30)

    return objective


def _spread(moves: Array, residuals: Array) -> Array:
    """sqrt(diag inv(J'J)) for the slopes J; infinite for what does nothing, or nothing that others cannot."""
    norms = np.linalg.norm(moves, axis=0)
    # Below this a column is the rounding noise of its finite differences.
    live = norms > 1e-8 * max(norms.max(), np.linalg.norm(residuals))
    spread = np.full(len(norms), np.inf)
    if live.any():
        _, singular, directions = np.linalg.svd(moves[:, live] / norms[live], full_matrices=False)
        blind = singular < 1e-7 * singular[0]
        known = np.linalg.norm(directions[~blind] / singular[~blind, None], axis=0) / norms[live]
        spread[live] = np.where(np.linalg.norm(directions[blind], axis=0) > 1e-4, np.inf, known)
    return spread


def _knobs(model: ModelKind, name: str) -> list[_Knob]:
    """A name stands for one number, or for every number within a list or table."""
    if isinstance(model, Table):
        raise InputError("a table or a run has no parameters to fit")
    chosen = numbers_named(model, name, "fitted")
    knobs = []
    for label, (path, start) in chosen.items():
        # Asking the model what it accepts is surer than reading its annotations.
        negative, zero = _accepts(model, path, -abs(start) - 1e-9), _accepts(model, path, 0.0)
        knobs.append(_Knob(label, path, start, start > 0 and not negative and not zero, -np.inf if negative else 0.0))
    return knobs


def _accepts(model: ModelKind, path: Path, value: float) -> bool:
    try:
        model.changed({path: value})
    except ValidationError:
        return False
    return True


def _turned(model: ModelKind, knobs: Sequence[_Knob], x: Array) -> ModelKind:
    return model.changed({knob.path: knob.value(each) for knob, each in zip(knobs, x, strict=True)})
