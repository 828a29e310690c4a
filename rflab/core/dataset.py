"""Results: a table of values with units and uncertainties, and the metrics drawn from it."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress, pairwise
from typing import Any

import numpy as np

from rflab.core.arrays import Array, as_indices
from rflab.core.columns import Columns, as_held
from rflab.core.errors import InputError, suggest
from rflab.core.grid import BLOCK_ROWS, Axis, Cells, GridColumn
from rflab.core.uncertainty import Uncertainty


@dataclass(frozen=True, eq=False)
class Dataset:
    """A row for each value. `axes` name the columns that say where it was taken; the rest are quantities.

    A column holds floats, complex numbers or text, in inside units. NaN is a value that is not known.

    A "pattern" has the axes `cut` (text), `frequency` and `angle`, the quantity `level_db` and perhaps
    `phase`. In the cut "vertical", `angle` is the elevation.

    A large result keeps its columns on a grid (`core/grid.py`), and makes each when it is first asked for. `take`,
    `distinct`, `apply`, `groups` and `blocks` make none, so select with those before asking for a column.
    """

    kind: str
    axes: tuple[str, ...]
    columns: dict[str, Array]
    units: dict[str, str]
    uncertainty: dict[str, Uncertainty] = field(default_factory=dict)

    def __post_init__(self) -> None:
        held = as_held(self.columns).values()
        if len({(len(each),) if isinstance(each, GridColumn) else np.shape(each) for each in held}) != 1:
            raise ValueError("a dataset's columns must all have the same length")
        if any(isinstance(each, GridColumn) for each in held):
            object.__setattr__(self, "columns", Columns(as_held(self.columns)))

    def __len__(self) -> int:
        return len(next(iter(as_held(self.columns).values())))

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __getitem__(self, name: str) -> Array:
        if name not in self.columns:
            raise InputError(f"this {self.kind} has no '{name}'; {suggest(name, self.columns)}")
        return self.columns[name]

    def __repr__(self) -> str:
        return f"<Dataset {self.kind}: {len(self)} rows of {', '.join(self.columns)}>"

    @property
    def quantities(self) -> list[str]:
        return [name for name in self.columns if name not in self.axes]

    def u(self, name: str) -> Array | None:
        """The standard uncertainty of a column, or None if it has none.

        Args:
            name: The column. The result is in its unit.

        >>> run.data.u("level_db").shape == run.data["level_db"].shape
        True
        """
        return self.errors(name).standard() if self.errors(name) else None

    def u95(self, name: str) -> Array | None:
        """The half-width of a column's 95 % interval, or None if it has no uncertainty.

        Args:
            name: The column. The result is in its unit.

        >>> bool((run.data.u95("level_db") > run.data.u("level_db")).all())
        True
        """
        return self.errors(name).expanded() if self.errors(name) else None

    def errors(self, name: str) -> Uncertainty:
        return self.uncertainty.get(name, Uncertainty())

    def take(self, rows: Array) -> "Dataset":
        """Only some rows.

        Args:
            rows: Their indices, or a mask.

        >>> len(run.data.take(abs(run.data["angle"]) < 15))
        3
        """
        if np.asarray(rows).dtype == bool and len(rows) == len(self) and np.all(rows):
            return self
        taken: dict[Cells, Cells] = {}
        columns: dict[str, Any] = {}
        for name, column in as_held(self.columns).items():
            if not isinstance(column, GridColumn):
                columns[name] = column[rows]
                continue
            if column.cells not in taken:
                taken[column.cells] = column.cells.take(as_indices(rows, len(self)))
            columns[name] = column.at(taken[column.cells])
        uncertainty = {name: errors.take(rows) for name, errors in self.uncertainty.items()}
        return replace(self, columns=columns, uncertainty=uncertainty)

    def distinct(self, name: str) -> Array:
        """The values that a column has, each once and in order."""
        axis = self._axis(name)
        return np.unique(self[name] if axis is None else axis.values[np.unique(axis.places)])

    def apply(self, function: Callable[[Array], Array], name: str) -> Array:
        """`function(self[name])`, for a function that takes each value by itself. An axis is not repeated first."""
        axis = self._axis(name)
        return function(self[name]) if axis is None else axis.cells.flat(function(axis.values)[axis.places])

    def groups(self, names: Sequence[str]) -> Iterator[tuple[dict[str, Any], Array]]:
        """The rows for each combination of those `names` that exist. An unknown value is left unnamed."""
        if not len(self):
            return
        names = [name for name in names if name in self]
        shape = self._shape_along(names)
        # A row's key is a number with a digit for each name: the rank of its value among that column's.
        key_of_side = [np.zeros(size, dtype=np.int64) for size in shape]
        distinct: list[list[Any]] = []
        for name in names:
            values, ranks, side = self._ranked(name, on_rectangle=len(shape) == 2)
            distinct.append(values.tolist())
            key_of_side = [key * len(values) for key in key_of_side]
            key_of_side[side] += ranks
        for key, rows in _rows_by_key(*key_of_side):
            at = {}
            for name, choices in zip(reversed(names), reversed(distinct), strict=True):
                key, rank = divmod(key, len(choices))
                at[name] = choices[rank]
            yield {name: at[name] for name in names if at[name] == at[name]}, rows

    def blocks(self, name: str, size: int = BLOCK_ROWS) -> Iterator[Array]:
        """The rows in parts of about `size`, each in order. Rows that have the same value of `name` stay together."""
        gathered, count = [], 0
        for _, rows in self.groups([name]):
            gathered.append(rows)
            count += len(rows)
            if count >= size:
                yield np.sort(np.concatenate(gathered))
                gathered, count = [], 0
        if gathered:
            yield np.sort(np.concatenate(gathered))

    def _axis(self, name: str) -> Axis | None:
        column = as_held(self.columns).get(name)
        return column if isinstance(column, Axis) else None

    def _shape_along(self, names: Sequence[str]) -> tuple[int, ...]:
        """That of the rectangle if all these columns are axes of one, and else the number of rows."""
        shapes = {(len(self),) if axis is None else axis.cells.shape for axis in map(self._axis, names)}
        return shapes.pop() if len(shapes) == 1 else (len(self),)

    def _ranked(self, name: str, on_rectangle: bool) -> tuple[Array, Array, int]:
        """A column's distinct values, the rank among them at each place along a side, and which side that is."""
        axis = self._axis(name)
        values, ranks = np.unique(self[name] if axis is None else axis.values, return_inverse=True)
        if axis is None:
            return values, ranks, 0
        if on_rectangle:
            return values, ranks[axis.places].ravel(), 0 if axis.is_outer else 1
        return values, axis.cells.flat(ranks[axis.places]), 0


def _rows_by_key(outer: Array, inner: Array | None = None) -> Iterator[tuple[int, Array]]:
    """Each key with its rows, in order. On a rectangle a row's key is the sum of those of its two sides."""
    down = _places_by_key(outer)
    if inner is None:
        yield from down.items()
        return
    across = _places_by_key(inner)
    for key, first, second in sorted((first + second, first, second) for first in down for second in across):
        yield key, (down[first][:, None] * len(inner) + across[second]).ravel()


def _places_by_key(keys: Array) -> dict[int, Array]:
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    bounds = pairwise([*starts.tolist(), len(keys)])
    return {key: order[start:end] for key, (start, end) in zip(keys[order[starts]].tolist(), bounds, strict=True)}


@dataclass(frozen=True)
class Metric:
    """One figure. `u` is its standard uncertainty, and `budget` the share of each source in it."""

    name: str
    value: float | None
    u: float | None = None
    unit: str = ""
    at: dict[str, Any] = field(default_factory=dict)
    budget: dict[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, name: str, value: float, unit: str, at: dict[str, Any], budget: dict[str, float]) -> "Metric":
        """A metric whose uncertainty is that of its budget; None if the budget is empty."""
        u = math.hypot(*budget.values()) if budget else None
        return cls(name, float(value), u, unit, at, {source: float(share) for source, share in budget.items() if share})


def metrics_from(
    name: str, values: Array, unit: str, places: Sequence[dict[str, Any]], budget: dict[str, Array]
) -> list[Metric]:
    """As `Metric.of`, for many places at once. Each array has a value for each place."""
    if not budget:
        return [Metric(name, value, None, unit, at) for value, at in zip(values.tolist(), places, strict=True)]
    budgets = np.transpose([*budget.values()]).tolist()
    return [
        Metric(name, value, math.hypot(*shares), unit, at, dict(compress(zip(budget, shares, strict=True), shares)))
        for value, at, shares in zip(values.tolist(), places, budgets, strict=True)
    ]


@dataclass(frozen=True)
class Result:
    """All that follows from a run's readings, or from an imported file."""

    data: Dataset
    metrics: list[Metric] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    #: What an import took for granted.
    assumptions: list[str] = field(default_factory=list)
    #: What later runs may apply: numbers, text and arrays, in lists and dictionaries.
    calibration: dict[str, Any] = field(default_factory=dict)
