"""A table between its rows, column by column.

Text axes, such as a channel's name, pick a curve. Within it a `Mesh` weighs the rows around each wanted point, and
the column's `Rule` (`laws.py`), which the table's kind chooses, says how.
"""

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from rflab.analysis.tables.axes import is_text
from rflab.analysis.tables.laws import is_reached
from rflab.analysis.tables.mesh import Mesh
from rflab.analysis.uncertainty.slopes import slope
from rflab.core.arrays import Array
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError
from rflab.core.uncertainty import Uncertainty, term

if TYPE_CHECKING:
    from rflab.analysis.kinds.base import Kind


def interpolated(table: Dataset, at: Dataset, kind: "Kind") -> Dataset:
    """Each of the table's columns of numbers at the rows of `at`. `kind` is the table's."""
    axes = _shared_axes(table, at, kind)
    columns, uncertainty = {name: at[name] for name in at.axes}, {}
    for name in table.quantities:
        if table[name].dtype.kind in "fic" and name not in columns:
            column = _Column(table, name, axes, at, kind)
            columns[name], uncertainty[name] = column.values(at), column.errors(at)
    units = table.units | {name: at.units.get(name, "") for name in at.axes}
    return Dataset(at.kind, at.axes, columns, {name: units.get(name, "") for name in columns}, uncertainty)


def _known(data: Dataset, name: str) -> Array:
    return np.ones(len(data), dtype=bool) if is_text(data, name) else np.asarray(np.isfinite(data[name]))


def _shared_axes(table: Dataset, at: Dataset, kind: "Kind") -> list[str]:
    """An axis that only the table has must have one value there, or the answer would be a mixture."""
    shared = []
    for name in table.axes:
        if not _known(table, name).any():
            continue
        if name in at and _known(at, name).any():
            if at.units.get(name, "") != table.units.get(name, "") or is_text(at, name) != is_text(table, name):
                raise InputError(f"the two sides give {name} in different units, so they cannot be compared")
            shared.append(name)
        elif len(np.unique(kind.nominal(table, name)[_known(table, name)])) > 1:
            raise InputError(
                f"the table has several values of {name}, and this side has none; "
                f"compare them the other way round, choosing one with --where {name}=..."
                if name != "temperature"
                else "the table has several temperatures; say which is meant, as in --where temperature=25"
            )
    if not shared:
        raise InputError(f"the two sides share no axis; the table has {', '.join(table.axes) or 'none'}")
    return shared


class _Column:
    """One quantity of a table, ready to be read anywhere."""

    def __init__(self, table: Dataset, name: str, axes: list[str], at: Dataset, kind: "Kind") -> None:
        table = table.take(np.all([_known(table, each) for each in (name, *axes)], axis=0))
        self._table, self._name, self._given, self._kind = table, name, table[name], kind
        self._text_axes = [axis for axis in axes if is_text(table, axis)]
        self._axes = [axis for axis in axes if not is_text(table, axis)]
        self._rule = kind.rule(table, name, self._axes)
        #: For each curve: its labels, its rows and its mesh.
        self._curves = [
            (labels, rows, self._mesh(table.take(rows), at)) for labels, rows in table.groups(self._text_axes)
        ]

    def values(self, at: Dataset) -> Array:
        return self._read(at, self._weights(at))

    def errors(self, at: Dataset) -> Uncertainty:
        """Those of the table's values and axes, and those of reading between and beyond its rows."""
        if not (own := self._table.errors(self._name)):
            return own
        weights = self._weights(at)
        found = self._read(at, weights)
        errors = own.mapped(self._rule.law.sensitivity(self._given, weights)).scaled(self._bridge(at, weights))
        for axis in self._axes:
            errors += self._errors_of_axis(axis, at, weights)
        if (bend := self._bend(at, found)).any():
            errors += Uncertainty((term("interpolation", bend),))
        known = self._rule.known_exponent
        if known and (gap := known.gap(self._table, at, weights)).any():
            effect = np.nan_to_num(found) * gap * known.limit
            errors += Uncertainty((term(known.source, effect, shared_by=0, limit=True),))
        return errors

    def _read(self, at: Dataset, weights: sparse.csr_array) -> Array:
        found = self._rule.law.values(self._given, weights)
        return np.asarray(found * np.where(is_reached(weights), self._bridge(at, weights), np.nan))

    def _bridge(self, at: Dataset, weights: sparse.csr_array) -> Array | float:
        """The factor (x/x_0)^n of the rule's known exponent, if it has one."""
        if not (known := self._rule.known_exponent):
            return 1.0
        factor = np.exp(known.exponent * known.gap(self._table, at, weights))
        return np.where(self._rule.law.by_ratio(self._given, weights), factor, 1.0)

    def _errors_of_axis(self, axis: str, at: Dataset, weights: sparse.csr_array) -> Uncertainty:
        """dy = -(dy/dx) sum(w_i dx_i), in the axis's coordinate x. A table whose axis reads high is read too low."""
        if not (of_rows := self._table.errors(axis)):
            return of_rows
        scale = self._rule.scale(axis)
        moved = of_rows.scaled(1 / scale.step(self._table[axis])).mapped(weights)
        rate = slope(lambda near: np.real(self.values(near)), at, axis) * np.nan_to_num(scale.step(at[axis]))
        return moved.scaled(-rate)

    def _bend(self, at: Dataset, found: Array) -> Array:
        """What the law misses of a curve. Without it, a fine run would disagree with a coarse one at each bend."""
        bend = np.zeros(len(at))
        if self._given.dtype.kind == "c" or self._table.units.get(self._name) == "deg":
            return bend
        by_logarithm = self._rule.law.straightens_by_logarithm(self._given)
        straightened = np.log(self._given) if by_logarithm else self._given
        for labels, rows, mesh in self._curves:
            wanted = _matching(at, labels)
            bend[wanted] = mesh.bend(straightened[rows], self._places(at)[wanted])
        # dy = y d(ln y).
        return np.nan_to_num(bend * found if by_logarithm else bend)

    def _weights(self, at: Dataset) -> sparse.csr_array:
        """A row for each wanted point, and a column for each of the table's rows."""
        if all(np.array_equal(self._table[axis], at[axis]) for axis in (*self._text_axes, *self._axes)):
            # Row for row, so that a run with repeated points agrees with itself.
            return sparse.eye_array(len(at), format="csr")
        values, places = [np.zeros(0)], [np.zeros((2, 0), dtype=int)]
        for labels, rows, mesh in self._curves:
            wanted = _matching(at, labels)
            block = mesh.weights(self._places(at)[wanted]).tocoo()
            values.append(block.data)
            places.append(np.array([wanted[block.row], rows[block.col]]))
        return sparse.csr_array((np.concatenate(values), tuple(np.hstack(places))), (len(at), len(self._table)))

    def _places(self, data: Dataset, nominal: bool = False) -> Array:
        """Each row's coordinates in the mesh."""
        columns = {axis: self._kind.nominal(data, axis) if nominal else data[axis] for axis in self._axes}
        places = [self._rule.scale(axis).place(column) for axis, column in columns.items()]
        return np.column_stack(places or [np.zeros(len(data))]).astype(float)

    def _mesh(self, curve: Dataset, at: Dataset) -> Mesh:
        reach = [self._reach(curve, at, axis) for axis in self._axes]
        return Mesh(self._places(curve), self._places(curve, nominal=True), np.array(reach or [1.0]))

    def _reach(self, curve: Dataset, at: Dataset, axis: str) -> float:
        """How far past its edge the table still speaks: the error of a setting, in the mesh's coordinates."""
        scale = self._rule.scale(axis)
        largest = np.asarray(np.abs(curve[axis]).max() or 1.0)
        reach = float(self._kind.slack(axis, largest) / scale.step(largest))
        for side in (curve, at):
            if self._rule.reach_in_u and (u := side.u(axis)) is not None:
                reach += self._rule.reach_in_u * float(np.median(np.nan_to_num(u / scale.step(side[axis]))))
        return reach


def _matching(at: Dataset, labels: dict[str, str]) -> Array:
    """The rows of `at` that belong to the curve with these labels."""
    matches = np.ones(len(at), dtype=bool)
    for name, label in labels.items():
        matches &= at[name] == label
    return np.flatnonzero(matches)
