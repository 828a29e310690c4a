"""Confirming a sparse cut, and filling in the angles between its stops."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from rflab.analysis.antennas.patterns.sampling import ALLOWED_MISS, Sampling
from rflab.core.arrays import DB_PER_NEPER, Array, from_db, to_db
from rflab.core.dataset import Dataset
from rflab.core.uncertainty import Uncertainty, term

#: Beyond this many weights the correlations between filled values are dropped, to save gigabytes.
_MOST_WEIGHTS = 3_000_000
_PER_NEPER = {"level_db": DB_PER_NEPER, "phase": 180 / np.pi}


class SparseCut:
    """`data` has one cut's measured rows, frequency varying fastest, and `places` each stop's index in the grid."""

    def __init__(self, sampling: Sampling, data: Dataset, places: list[int]) -> None:
        self._sampling, self._data, self._places = sampling, data, np.array(places)
        self.level = sampling.level_of(places)
        shape = (len(places), -1)
        self._angles = data["angle"].reshape(shape)[:, 0]
        self._frequencies = data["frequency"].reshape(shape)[0]
        self._field = (from_db(data["level_db"]) * np.exp(1j * np.radians(data["phase"]))).reshape(shape)
        relative = np.hypot(*(data.errors(name).standard() / size for name, size in _PER_NEPER.items()))
        self._u = np.abs(self._field) * relative.reshape(shape)

    def miss(self) -> tuple[float, Array]:
        """How far the nodes fail to foretell the checks: the worst over what is allowed, and each frequency's rms
        beyond the uncertainty."""
        assert self.level is not None
        nodes, checks = (
            np.isin(self._places, each(self.level)) for each in (self._sampling.nodes, self._sampling.checks)
        )
        if not checks.any():
            return 0.0, np.zeros(len(self._frequencies))
        weights = self._sampling.weights(self.level, self._angles[nodes], self._angles[checks])
        missed = np.abs(weights @ self._field[nodes] - self._field[checks])
        u = np.sqrt(weights**2 @ self._u[nodes] ** 2 + self._u[checks] ** 2)
        worst = np.max(missed / (ALLOWED_MISS * np.abs(self._field).max(axis=0) + 3 * u))
        return float(worst), np.sqrt(np.maximum(np.mean(missed**2 - u**2, axis=0), 0) / 2)

    def further_stops(self) -> list[int]:
        """None, if the checks confirm it."""
        if self.level is None or self.miss()[0] <= 1:
            return []
        return sorted(set(self._sampling.stops(self.level + 1)) - set(self._places.tolist()))

    def apparent_radius(self) -> float | None:
        if self.level is None:
            return None
        whole = self._sampling.weights(self.level, self._angles, self._sampling.grid) @ self._field
        floor = 4 * np.sqrt(np.mean(self._u**2, axis=0) / len(self._places))
        return self._sampling.apparent_radius(whole, floor, self._frequencies)

    def filled(self) -> tuple[Array, sparse.csr_array, Array, Array]:
        """The grid's other angles; the matrix from the measured rows' field to theirs; that field; and its doubt."""
        assert self.level is not None
        angles = np.delete(self._sampling.grid, self._places)
        weights = self._sampling.weights(self.level, self._angles, angles)
        doubt = np.tile(self.miss()[1], len(angles)) if len(angles) else np.zeros(0)
        matrix = sparse.kron(weights, sparse.eye_array(len(self._frequencies)), format="csr")
        return angles, matrix, (weights @ self._field).ravel(), doubt


def fill_in(data: Dataset, cuts: Sequence[tuple[Array, SparseCut]]) -> Dataset:
    """`data` with rows for the angles that were not measured. Each cut comes with its rows in `data`."""
    measured = from_db(data["level_db"]) * np.exp(1j * np.radians(data["phase"]))
    count = len(np.unique(data["frequency"]))
    like, angles, fields, doubts = [np.arange(len(data))], [data["angle"]], [measured], [np.zeros(len(data))]
    picks = sparse.eye_array(len(data), format="csr")
    blocks = [picks]
    for rows, cut in cuts:
        others, matrix, field, doubt = cut.filled()
        like.append(np.tile(rows[:count], len(others)))
        angles.append(np.repeat(others, count))
        blocks.append(matrix @ picks[rows])
        fields.append(field)
        doubts.append(doubt)
    field, is_measured = np.concatenate(fields), np.arange(sum(map(len, like))) < len(data)
    # Each new row starts as a copy of one of its cut and frequency.
    columns = dict(data.take(np.concatenate(like)).columns)
    rise = to_db(field) - columns["level_db"]
    columns |= {name: np.where(is_measured, columns[name], np.nan) for name in ("s21", "spread") if name in columns}
    columns |= {name: columns[name] + rise for name in ("level_db", "absolute_db") if name in columns}
    columns |= {name: np.concatenate(angles) for name in ("angle", "azimuth") if name in columns}
    columns |= {"phase": np.angle(field, deg=True), "measured": is_measured * 1.0}
    size = np.where(field == 0, 1e-150, field)
    gain = sparse.diags_array(1 / size) @ sparse.vstack(blocks, format="csr") @ sparse.diags_array(measured)
    errors = _carried(data, gain, np.concatenate(doubts) / np.abs(size))
    whole = replace(data, columns=columns, units=data.units | {"measured": ""}, uncertainty=errors)
    # The sort is stable, so each stop's frequencies stay together and in order.
    return whole.take(np.lexsort((columns["angle"], columns["cut"])))


def _carried(data: Dataset, gain: sparse.csr_array, doubt: Array) -> dict[str, Uncertainty]:
    """`gain` takes errors in ln(field) to the new rows. It is complex, so level and phase mix."""

    def through(errors: Uncertainty, matrix: sparse.csr_array) -> Uncertainty:
        if matrix.nnz <= _MOST_WEIGHTS:
            # Every new row draws on many measured ones, so making these terms a block at a time would repeat the work.
            return Uncertainty(tuple(each.mapped(matrix) for each in errors.terms))
        return Uncertainty(
            tuple(term(t.source, np.sqrt(matrix.power(2) @ t.variance()), dof=t.dof) for t in errors.terms)
        )

    turn = _PER_NEPER["level_db"] / _PER_NEPER["phase"]
    found = {}
    for name, other, across in (
        ("level_db", "phase", -turn),
        ("absolute_db", "phase", -turn),
        ("phase", "level_db", 1 / turn),
    ):
        if name in data:
            found[name] = through(data.errors(name), gain.real) + through(data.errors(other), across * gain.imag)
            found[name] += Uncertainty((term("interpolation", _PER_NEPER.get(name, DB_PER_NEPER) * doubt),))
    return found
