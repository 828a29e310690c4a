"""A dataset's axes, without repeating those that lie on a grid for each of millions of rows."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from rflab.core.arrays import Array
from rflab.core.columns import as_held
from rflab.core.dataset import Dataset
from rflab.core.grid import Axis


def only(data: Dataset, names: Iterable[str]) -> Dataset:
    """These columns alone, as they are held, and without their uncertainty."""
    held: dict[str, Any] = as_held(data.columns)
    return Dataset(data.kind, data.axes, {name: held[name] for name in names}, data.units)


def axes_of(data: Dataset, rows: Array | None = None) -> dict[str, Array]:
    """The columns of the axes, from which to build another dataset with these rows, or with all."""
    if not data.axes:
        return {}
    axes = only(data, data.axes)
    return axes.columns if rows is None else axes.take(rows).columns


def values_of(data: Dataset, name: str) -> Array:
    """Every value that a column has. Unless it lies on a grid, this is the column itself."""
    column = as_held(data.columns).get(name)
    return column.values[np.unique(column.places)] if isinstance(column, Axis) else data[name]


def is_text(data: Dataset, name: str) -> bool:
    return values_of(data, name).dtype.kind == "U"


def rows_with(data: Dataset, name: str, chosen: Array) -> Array:
    """From a mask of the `values_of` a column, the mask of the rows."""
    if not isinstance(as_held(data.columns).get(name), Axis):
        return chosen
    wanted = values_of(data, name)[chosen]
    return data.apply(lambda values: np.isin(values, wanted), name)


def highest_rows(data: Dataset, values: Array, down: str, across: str) -> Array:
    """For each row, the row with the highest of `values` among those that have the same in two columns."""
    found = np.zeros(len(data), dtype=np.int32)
    width = _width(only(data, [down]))
    column = as_held(data.columns).get(across)
    is_grid = isinstance(column, Axis) and not column.is_outer and column.cells.shape == (len(data) // width, width)
    if not (is_grid and len(data.distinct(across)) == width):
        for _, rows in data.groups([down, across]):
            found[rows] = rows[values[rows].argmax()]
        return found
    # On a grid, one search down some lines serves every place across them.
    for _, lines in only(data, [down]).take(np.arange(0, len(data), width)).groups([down]):
        highest_lines = lines[values.reshape(-1, width)[lines].argmax(axis=0)]
        found.reshape(-1, width)[lines] = highest_lines * width + np.arange(width)
    return found


def once_per_line(function: Callable[[Dataset], Array], data: Dataset, names: Sequence[str]) -> Array:
    """`function(data)`, for one that takes each row by itself and reads only those of `names` that exist.

    If they stay the same along each line of a grid, as a direction does through a sweep, each line is computed once.
    """
    data = only(data, [name for name in names if name in data])
    if (width := _width(data)) == 1:
        return function(data)
    return np.repeat(function(data.take(np.arange(0, len(data), width))), width, axis=0)


def _width(data: Dataset) -> int:
    """The rows in a line of the grid, if every column stays the same along each line. Otherwise 1."""
    widths = {
        column.cells.shape[1] if isinstance(column, Axis) and column.is_outer and column.cells.is_rectangle else 1
        for column in as_held(data.columns).values()
    }
    return max(widths.pop(), 1) if len(widths) == 1 else 1
