"""Least squares over some of a model's parameters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import ValidationError
from scipy.optimize import least_squares, nnls

from rflab.analysis.model import ModelKind
from rflab.analysis.models.table import Table
from rflab.analysis.parameters import Path, numbers_named
from rflab.core.arrays import Array
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError
from rflab.core.settings import unit_of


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


def fit(
    model: ModelKind, names: Sequence[str], residuals: Callable[[ModelKind], Array], points: int, weighted: bool
) -> Fit:
    """Minimise the squares of `residuals`, starting from the model as it is.

    Unweighted, the parameters' uncertainties come from the scatter. Weighted, they come from the data's
    uncertainties, enlarged if the scatter is larger than those.
    """
    knobs = [knob for name in dict.fromkeys(names) for knob in _knobs(model, name)]
    if points < len(knobs):
        raise InputError(f"{points} points cannot determine {len(knobs)} parameters; fit fewer")
    size = len(residuals(model))

    def objective(x: Array) -> Array:
        try:
            return np.nan_to_num(residuals(_turned(model, knobs, x)), nan=1e30, posinf=1e30, neginf=-1e30)
        except ValidationError:
            return np.full(size, 1e30)

    lowest = [1 + (knob.lowest - knob.start) / knob.size if not knob.logarithmic else -np.inf for knob in knobs]
    with np.errstate(all="ignore"):
        found = least_squares(
            objective,
            np.ones(len(knobs)),
            "3-point",
            (lowest, np.inf),
            x_scale="jac",
            xtol=1e-12,
            ftol=1e-12,
            gtol=1e-14,
        )
    scatter = 2 * found.cost / (points - len(knobs)) if points > len(knobs) else np.nan
    spread = _spread(found.jac, found.fun) * np.sqrt(np.fmax(scatter, 1.0) if weighted else scatter)
    parameters, warnings = {}, [] if found.success else ["the fit did not converge; start it from better values"]
    for knob, x, dx in zip(knobs, found.x, spread, strict=True):
        value = knob.value(x)
        u = float(dx * (value if knob.logarithmic else knob.size))
        parameters[knob.label] = Fitted(
            value, u if np.isfinite(u) else None, unit_of(type(model), str(knob.path[0])) if len(knob.path) == 1 else ""
        )
        if not u < abs(value):
            warnings.append(f"the data cannot determine {knob.label}; hold it fixed, or measure over a wider range")
    return Fit(_turned(model, knobs, found.x), parameters, warnings)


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


def _spread(jacobian: Array, residuals: Array) -> Array:
    """The root of the diagonal of inv(J'J); infinite for what does nothing, or nothing that others cannot."""
    norms = np.linalg.norm(jacobian, axis=0)
    # Below this a column is the rounding noise of its finite differences.
    live = norms > 1e-8 * max(norms.max(), np.linalg.norm(residuals))
    spread = np.full(len(norms), np.inf)
    if live.any():
        _, singular, directions = np.linalg.svd(jacobian[:, live] / norms[live], full_matrices=False)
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
