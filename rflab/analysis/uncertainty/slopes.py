"""How a result moves with what it was computed from: the one place where a slope is taken numerically.

`derivative` does the work, by the central difference f'(0) = (f(h) - f(-h)) / 2h. By Taylor's series its error is
h^2 f'''/6, and that of the forward difference (f(h) - f(0)) / h is h f''/2. The others are `derivative` for several
results at once, for several inputs, for part of an array, and along a column of a dataset. Only `exact_derivative`
takes no difference.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from rflab.core.arrays import Array
from rflab.core.dataset import Dataset

#: For an input near 1. Large enough that rounding stays below what a replay compares, and small beside any
#: curvature that matters.
STEP = 1e-4


def derivative(moved: Callable[[Any], Any], step: float | Array = STEP, *, forward_from: Any = None) -> Array:
    """The slope of `moved(change)` at no change. Its values may be complex, and `step` may differ from row to row.

    Where `moved` is not finite on one side, the other side alone is used. Where it is on neither, the slope is NaN.
    Give `moved(0)` as `forward_from` to step upward only, for an input that may be at its floor, or to halve the work.

    >>> derivative(lambda change: (3 + change) ** 2).round(6).item()
    6.0
    """
    above = moved(step)
    if forward_from is not None:
        return np.asarray((above - forward_from) / step)
    return _two_sided(moved(-step), above, lambda: moved(0 * step), step)


def derivatives(
    moved: Callable[[Any], Mapping[str, Array]],
    step: float | Array = STEP,
    *,
    forward_from: Mapping[str, Array] | None = None,
) -> dict[str, Array]:
    """The `derivative` of each of several named results, which one call of `moved` gives together."""
    above = moved(step)
    if forward_from is not None:
        return {name: np.asarray((above[name] - forward_from[name]) / step) for name in above}
    below = moved(-step)
    unmoved = cache(lambda: moved(0 * step))

    def here(name: str) -> Array:
        return unmoved()[name]

    return {name: _two_sided(below[name], above[name], partial(here, name), step) for name in above}


def jacobian(function: Callable[[Array], Array], at: Array, step: float = STEP, *, forward_from: Any = None) -> Array:
    """The `derivative` of `function` by each number of the vector `at`. Shaped (row, input)."""

    def moved(direction: Array, change: float) -> Array:
        return function(at + change * direction)

    directions = np.eye(len(at))
    return np.column_stack([derivative(partial(moved, each), step, forward_from=forward_from) for each in directions])


def derivative_by_cell(function: Callable[[Array], Array], at: Array, cell: Any) -> Array:
    """The `derivative` of `function` as every number in `at[cell]` moves together."""
    direction = np.zeros_like(at)
    direction[cell] = 1
    return derivative(lambda change: function(at + change * direction))


def exact_derivative(moved: Callable[[complex], Array]) -> Array:
    """The slope of `moved(change)` to the last digit, for a real formula that also takes complex numbers.

    f(jh) = f(0) + jh f'(0) + O(h^2), so f'(0) = Im f(jh) / h. Nothing is subtracted, so h may be as small as we like.
    """

    return np.asarray(moved(1e-20j).imag * 1e20)


def slope(function: Callable[[Dataset], Array], at: Dataset, name: str) -> Array:
    """At each row, per unit of the column `name`. One-sided where the function ends; zero where it has no width."""
    column = at[name]

    def moved(change: Array) -> Array:
        return function(replace(at, columns=at.columns | {name: column + change}))

    found = derivative(moved, STEP * np.where(column == 0, 1.0, np.abs(column)))
    return np.where(np.isfinite(found), found, 0.0)


def _two_sided(below: Array, above: Array, unmoved: Callable[[], Array], step: float | Array) -> Array:
    """`unmoved` costs a third evaluation, so it is called only if a side is missing somewhere."""
    has_below, has_above = np.isfinite(below), np.isfinite(above)
    if np.all(has_below & has_above):
        return np.asarray((above - below) / (2 * step))
    here = unmoved()
    with np.errstate(invalid="ignore"):
        changes = [(above - below) / 2, above - here, here - below]
        return np.asarray(np.select([has_below & has_above, has_above, has_below], changes, np.nan) / step)
