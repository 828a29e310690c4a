"""How a quantity may run between the rows of a table.

A mesh gives each wanted point the weights w_i of the rows around it, which add up to 1. A `Scale` says in which
coordinate of an axis those weights are straight. A `Law` says how they combine the rows' values y_i.

| Law of the values | Scale of the axis | Exact for |
|---|---|---|
| Straight | linear | y = a + b x |
| Geometric | linear | y = a exp(b x) |
| Geometric, MagnitudeAndPhase | Logarithmic | y = a x^b |
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from rflab.core.arrays import Array, wrap_degrees
from rflab.core.dataset import Dataset


class Scale:
    """Linear: the coordinate is the axis itself."""

    def place(self, values: Array) -> Array:
        return values

    def step(self, values: Array) -> Array | float:
        """The change of the axis that moves the coordinate by one."""
        return 1.0


class Logarithmic(Scale):
    """The coordinate is ln x, so dx = x d(ln x). Zero and what is below it have no place."""

    def place(self, values: Array) -> Array:
        return np.asarray(np.log(np.where(values > 0, values, np.nan)))

    def step(self, values: Array) -> Array:
        return np.asarray(np.maximum(values, 1e-300))


class Law:
    """`given` are the table's values. `weights` has a row for each wanted point, and a column for each of those."""

    def values(self, given: Array, weights: sparse.csr_array) -> Array:
        raise NotImplementedError

    def sensitivity(self, given: Array, weights: sparse.csr_array) -> sparse.csr_array:
        """dy/dy_i, which carries the table's uncertainty along."""
        return weights

    def by_ratio(self, given: Array, weights: sparse.csr_array) -> Array:
        """Which of the wanted points are found from real logarithms."""
        return np.zeros(weights.shape[0], dtype=bool)

    def straightens_by_logarithm(self, given: Array) -> bool:
        """Whether it is ln y, and not y, that is taken to be straight throughout the table."""
        return False


class Straight(Law):
    """y = sum(w_i y_i)."""

    def values(self, given: Array, weights: sparse.csr_array) -> Array:
        return np.asarray(weights @ given)


class ShortWayRound(Law):
    """For a phase in degrees that wraps: halfway between 170 and -170 is 180.

    y = m + sum(w_i wrap(y_i - m)), where the rough mean m = arg sum(w_i exp(j y_i)) only says where to unwrap.
    """

    def values(self, given: Array, weights: sparse.csr_array) -> Array:
        rough = np.angle(weights @ np.exp(1j * np.radians(np.nan_to_num(given))), deg=True)
        entries = weights.tocoo()
        rest = entries.data * wrap_degrees(given[entries.col] - rough[entries.row])
        return wrap_degrees(rough + np.bincount(entries.row, rest, len(rough)))


class MagnitudeAndPhase(Law):
    """For complex values: ln y = sum(w_i ln y_i), so the magnitude is geometric and the phase straight."""

    def values(self, given: Array, weights: sparse.csr_array) -> Array:
        return np.asarray(np.exp(weights @ np.log(given)))


class Geometric(Law):
    """For positive values: ln y = sum(w_i ln y_i), and so dy/dy_i = w_i y/y_i.

    Noise can take a small value below zero. The cells that touch such a row stay straight.
    """

    def values(self, given: Array, weights: sparse.csr_array) -> Array:
        geometric = np.exp(weights @ np.log(_positive(given)))
        return np.asarray(np.where(self.by_ratio(given, weights), geometric, weights @ given))

    def sensitivity(self, given: Array, weights: sparse.csr_array) -> sparse.csr_array:
        by_ratio = self.by_ratio(given, weights)
        found = np.where(by_ratio, self.values(given, weights), 0.0)
        of_geometric = sparse.diags_array(found) @ weights @ sparse.diags_array(1 / _positive(given))
        of_straight = sparse.diags_array(1.0 * ~by_ratio) @ weights
        return of_geometric + of_straight

    def by_ratio(self, given: Array, weights: sparse.csr_array) -> Array:
        return np.asarray(abs(weights) @ (given <= 0) == 0)

    def straightens_by_logarithm(self, given: Array) -> bool:
        return bool((given > 0).all())


def _positive(given: Array) -> Array:
    """With a harmless 1 for each value that has no logarithm."""
    return np.where(given > 0, given, 1.0)


@dataclass(frozen=True)
class KnownExponent:
    """y = y_0 (x/x_0)^n, from the level x_0 that the weights reach to the level x that is wanted.

    This bridges the per cent or two between runs where a table has one level of an axis, and so no slope of its own.
    If n is wrong by dn, y is wrong by y ln(x/x_0) dn.
    """

    axis: str
    exponent: float
    #: How far the true exponent may be from that.
    limit: float
    #: The name of this error in a budget.
    source: str

    def gap(self, table: Dataset, at: Dataset, weights: sparse.csr_array) -> Array:
        """ln(x/x_0) at each wanted point, and zero where the table does not reach."""
        gap = Logarithmic().place(at[self.axis]) - weights @ np.log(table[self.axis])
        return np.where(is_reached(weights) & (np.abs(gap) > 1e-9), gap, 0.0)


def is_reached(weights: sparse.csr_array) -> Array:
    """A point that the table does not reach has no weights."""
    return np.asarray(weights.sum(axis=1) > 0.5)


@dataclass(frozen=True)
class Rule:
    """How one column of a table is read."""

    law: Law
    #: Of each axis that is not linear.
    scales: Mapping[str, Scale] = field(default_factory=dict)
    known_exponent: KnownExponent | None = None
    #: The table speaks for points past its edge by this many standard uncertainties of an axis.
    reach_in_u: float = 3.0

    def scale(self, axis: str) -> Scale:
        return self.scales.get(axis, Scale())


def logarithmic_scales(table: Dataset, axes: list[str]) -> dict[str, Scale]:
    """For each axis that can have one: it is positive, and neither a level nor an angle or a temperature in degrees."""
    return {
        axis: Logarithmic()
        for axis in axes
        if (table[axis] > 0).all() and not table.units[axis].startswith(("dB", "deg"))
    }


def usual_rule(table: Dataset, name: str, axes: list[str], goes_by_ratio: bool) -> Rule:
    """A power law where both the values and an axis allow it, and otherwise a straight line."""
    logarithmic = logarithmic_scales(table, axes)
    is_surface = len(axes) > 1
    is_geometric = goes_by_ratio and (is_surface or bool(logarithmic))
    # The axes of a surface often span decades, and its cells would be slivers on linear scales.
    scales = logarithmic if is_geometric or is_surface else {}
    if table.units.get(name) == "deg" and (np.abs(table[name]) <= 180).all():
        return Rule(ShortWayRound(), scales)
    return Rule(Geometric() if is_geometric else Straight(), scales)
