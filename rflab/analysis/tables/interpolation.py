"""One dataset's values at another's rows."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from rflab.analysis.antennas.patterns.lookup import _mean_phase, look_up_pattern
from rflab.analysis.comparison.quantities import goes_by_ratio
from rflab.analysis.cores.thermistor import KELVIN
from rflab.analysis.networks.lookup import look_up_network
from rflab.analysis.tables.mesh import Mesh
from rflab.analysis.tables.nominal_levels import nominal, slack
from rflab.analysis.uncertainty.slopes import slope
from rflab.core.arrays import Array
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError
from rflab.core.uncertainty import Uncertainty, term

#: A core's loss goes as the flux density to a power of 2 to 3. This bridges the per cent or two between runs
#: where the table has one level, and so no slope of its own.
_LOSS_EXPONENT, _LOSS_EXPONENT_LIMIT = 2.5, 0.5


def look_up(table: Dataset, at: Dataset) -> Dataset:
    """Interpolated, with the table's uncertainty carried along. NaN where the table does not reach."""
    kinds = {table.kind, at.kind}
    if kinds == {"pattern"}:
        return look_up_pattern(table, at)
    if kinds == {"network"} and "parameter" in at and "frequency" in at:
        return look_up_network(table, at)
    if "pattern" in kinds or len(kinds - {"table"}) > 1:
        raise InputError(f"a {at.kind} cannot be compared with a {table.kind}")
    table = _same_channel(table, at)
    axes = _shared_axes(table, at)
    columns, uncertainty = {name: at[name] for name in at.axes}, {}
    for name in table.quantities:
        if table[name].dtype.kind in "fic" and name not in columns:
            column = _Column(table, name, axes, at)
            columns[name], uncertainty[name] = column.values(at), column.errors(at)
    units = table.units | {name: at.units.get(name, "") for name in at.axes}
    return Dataset(at.kind, at.axes, columns, {name: units.get(name, "") for name in columns}, uncertainty)


def _same_channel(table: Dataset, at: Dataset) -> Dataset:
    """One trace against one trace needs no match of their names."""
    if table.kind != "waveform" or "channel" not in at or any(len(np.unique(d["channel"])) != 1 for d in (table, at)):
        return table
    return replace(table, columns=table.columns | {"channel": np.full(len(table), at["channel"][0])})


def _known(data: Dataset, name: str) -> Array:
    return np.ones(len(data), dtype=bool) if data[name].dtype.kind == "U" else np.asarray(np.isfinite(data[name]))


def _shared_axes(table: Dataset, at: Dataset) -> list[str]:
    """An axis that only the table has must have one value there, or the answer would be a mixture."""
    shared = []
    for name in table.axes:
        if not _known(table, name).any():
            continue
        if name in at and _known(at, name).any():
            unit, text = table.units.get(name, ""), table[name].dtype.kind == "U"
            if at.units.get(name, "") != unit or text != (at[name].dtype.kind == "U"):
                raise InputError(f"the two sides give {name} in different units, so they cannot be compared")
            shared.append(name)
        elif len(np.unique(nominal(table, name)[_known(table, name)])) > 1:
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

    def __init__(self, table: Dataset, name: str, axes: list[str], at: Dataset) -> None:
        self._table = table = table.take(np.all([_known(table, each) for each in (name, *axes)], axis=0))
        self._name, self._all_axes = name, axes
        self._text = [axis for axis in axes if table[axis].dtype.kind == "U"]
        self._axes = [axis for axis in axes if axis not in self._text]
        positive = [a for a in self._axes if (table[a] > 0).all() and not table.units[a].startswith(("dB", "deg"))]
        self._by_ratio = goes_by_ratio(table, name) and (
            bool(positive) or len(self._axes) > 1 or table.kind == "thermistor"
        )
        # An impedance is straight on logarithmic scales, between resonances. A passive one's phase never wraps.
        given = table[name]
        self._polar = (table.kind, name) == ("impedance", "impedance") and bool((given.real > -abs(given) / 2).all())
        self._log_axes = positive if self._by_ratio or self._polar or len(self._axes) > 1 else []
        self._meshes = [(where, rows, self._mesh(table.take(rows), at)) for where, rows in table.groups(self._text)]

    def values(self, at: Dataset) -> Array:
        return self._read(at, self._weights(at))[0]

    def errors(self, at: Dataset) -> Uncertainty:
        if not (own := self._table.errors(self._name)):
            return own
        weights = self._weights(at)
        found, sensitivity = self._read(at, weights)
        errors = own.mapped(sensitivity)
        for axis in self._axes:
            if placing := self._table.errors(axis):
                # A table whose axis reads high is read too low down, hence the sign.
                log = axis in self._log_axes
                moved = placing.scaled(1 / self._table[axis] if log else 1.0).mapped(weights)
                rate = slope(partial(_real, self), at, axis) * (np.nan_to_num(at[axis]) if log else 1.0)
                errors += moved.scaled(-rate)
        if (bend := self._bend(at, found)).any():
            errors += Uncertainty((term("interpolation", bend),))
        if (gap := self._flux_gap(at, weights)).any():
            effect = np.nan_to_num(found) * gap * _LOSS_EXPONENT_LIMIT
            errors += Uncertainty((term("unequal flux densities", effect, shared_by=0, limit=True),))
        return errors

    def _read(self, at: Dataset, weights: sparse.csr_array) -> tuple[Array, sparse.csr_array]:
        """The values, and their derivatives by the table's."""
        given, covered = self._table[self._name], np.where(weights.sum(axis=1) > 0.5, 1.0, np.nan)
        if self._table.units.get(self._name) == "deg" and (np.abs(given) <= 180).all():
            return _mean_phase(weights, given) * covered, weights
        if self._polar:
            return np.exp(weights @ np.log(given)) * covered, weights
        if not self._by_ratio:
            return (weights @ given) * covered, weights
        # Noise can take a small loss below zero, and the cells that touch such a point stay linear.
        log, safe = abs(weights) @ (given <= 0) == 0, np.where(given > 0, given, 1.0)
        found = np.exp(weights @ np.log(safe) + _LOSS_EXPONENT * self._flux_gap(at, weights))
        by_log = sparse.diags_array(found * log) @ weights @ sparse.diags_array(1 / safe)
        return np.where(log, found, weights @ given) * covered, by_log + sparse.diags_array(1.0 * ~log) @ weights

    def _bend(self, at: Dataset, found: Array) -> Array:
        """Without this, a fine run would disagree with a coarse one wherever the truth is curved."""
        given, bend = self._table[self._name], np.zeros(len(at))
        if given.dtype.kind == "c" or self._table.units.get(self._name) == "deg":
            return bend
        log = self._by_ratio and bool((given > 0).all())
        for where, rows, mesh in self._meshes:
            wanted = _matching(at, where)
            bend[wanted] = mesh.bend(np.log(given[rows]) if log else given[rows], self._place(at)[wanted])
        return np.nan_to_num(bend * found if log else bend)

    def _flux_gap(self, at: Dataset, weights: sparse.csr_array) -> Array:
        """The logarithm of the flux density wanted, over the one that the weights reach."""
        if self._table.kind != "core-loss" or self._name not in ("loss", "power"):
            return np.zeros(len(at))
        if "flux_density" not in self._log_axes:
            return np.zeros(len(at))
        gap = _log(at["flux_density"]) - weights @ np.log(self._table["flux_density"])
        return np.where((weights.sum(axis=1) > 0.5) & (np.abs(gap) > 1e-9), gap, 0.0)

    def _weights(self, at: Dataset) -> sparse.csr_array:
        if all(np.array_equal(self._table[axis], at[axis]) for axis in self._all_axes):
            # Row for row, so that a run with repeated points agrees with itself.
            return sparse.eye_array(len(at), format="csr")
        values, places = [np.zeros(0)], [np.zeros((2, 0), dtype=int)]
        for where, rows, mesh in self._meshes:
            wanted = _matching(at, where)
            block = mesh.weights(self._place(at)[wanted]).tocoo()
            values.append(block.data)
            places.append(np.array([wanted[block.row], rows[block.col]]))
        return sparse.csr_array((np.concatenate(values), tuple(np.hstack(places))), (len(at), len(self._table)))

    def _place(self, data: Dataset, levelled: bool = False) -> Array:
        columns = {axis: nominal(data, axis) if levelled else data[axis] for axis in self._axes}
        if self._table.kind == "thermistor" and "temperature" in columns:
            # ln R is nearly straight in 1/T. The factor keeps a step at 25 degC the size of a kelvin.
            columns["temperature"] = -((25 + KELVIN) ** 2) / (columns["temperature"] + KELVIN)
        places = [_log(column) if axis in self._log_axes else column for axis, column in columns.items()]
        return np.column_stack(places or [np.zeros(len(data))]).astype(float)

    def _mesh(self, part: Dataset, at: Dataset) -> Mesh:
        reach = [self._reach(part, at, axis) for axis in self._axes]
        return Mesh(self._place(part), self._place(part, levelled=True), np.array(reach or [1.0]))

    def _reach(self, part: Dataset, at: Dataset, axis: str) -> float:
        """How far past its edge the table still speaks: the error of a setting, in the mesh's coordinates."""
        log = axis in self._log_axes
        reach = float(slack(part, axis, 1.0 if log else np.abs(part[axis]).max() or 1.0))
        for side in (part, at) if part.kind != "core-loss" else ():
            if (u := side.u(axis)) is not None:
                reach += 3 * float(np.median(np.nan_to_num(u / np.maximum(side[axis], 1e-300) if log else u)))
        return reach


def _matching(at: Dataset, labels: dict[str, str]) -> Array:
    return np.flatnonzero(np.all([np.ones(len(at)), *(at[name] == label for name, label in labels.items())], axis=0))


def _real(column: _Column, at: Dataset) -> Array:
    return np.real(column.values(at))


def _log(values: Array) -> Array:
    return np.asarray(np.log(np.where(values > 0, values, np.nan)))
