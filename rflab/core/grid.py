"""Rows that lie on a grid, such as a pattern's stops by its frequencies, and columns that need no value for each row.

An axis is stored once and repeated when it is asked for. A quantity is a function that computes any cells of the grid.
Taking some rows only notes which cells they are, so whatever is then asked for costs as much as those rows do.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from rflab.core.arrays import Array

#: Large results are worked through in blocks of about this many rows, so that what is in between stays small.
BLOCK_ROWS = 100_000
#: A column's values take so few steps that they come fastest in blocks which stay in the processor's cache.
_CACHED_ROWS = 20_000


@dataclass(frozen=True, eq=False)
class Cells:
    """Some cells of a grid, as two arrays of indices that broadcast together. Flattened, they are a table's rows.

    A rectangle of n by m cells has indices shaped (n, 1) and (1, m). Any other cells have one pair of indices each.
    So `a[cells.outer] * b[cells.inner]` is right for both, and repeats nothing in a rectangle.
    """

    #: Along the axis that varies slowest from row to row.
    outer: Array
    inner: Array

    @classmethod
    def rectangle(cls, outer: Array, inner: Array) -> Self:
        return cls(outer[:, None], inner[None, :])

    @classmethod
    def whole(cls, shape: tuple[int, ...]) -> Self:
        return cls.rectangle(np.arange(shape[0]), np.arange(shape[1]))

    @property
    def is_rectangle(self) -> bool:
        return self.outer.ndim == 2

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.outer.size, self.inner.size) if self.is_rectangle else self.outer.shape

    def __len__(self) -> int:
        return math.prod(self.shape)

    def of(self, table: Array) -> Array:
        """These cells of a two-dimensional array."""
        if self._inner_range is None:
            return np.asarray(table[self.outer, self.inner])
        return np.asarray(table[self.outer[:, 0], self._inner_range])

    def flat(self, values: Any) -> Array:
        """One value for each row, from any that broadcast to these cells."""
        values = np.asarray(values)
        return values.ravel() if values.shape == self.shape else np.broadcast_to(values, self.shape).flatten()

    def take(self, rows: Array) -> "Cells":
        """The cells of the rows with these indices. They stay a rectangle if they form one."""
        if not self.is_rectangle:
            return Cells(self.outer[rows], self.inner[rows])
        down, across = np.divmod(rows, self.inner.size)
        if width := _width_of_rectangle(down, across):
            return Cells(self.outer[down[::width]], self.inner[:, across[:width]])
        return Cells(self.outer[down, 0], self.inner[0, across])

    def blocks(self) -> Iterator["Cells"]:
        """In the order of the rows."""
        step = max(_CACHED_ROWS // self.inner.size, 1) if self.is_rectangle else _CACHED_ROWS
        for start in range(0, max(len(self.outer), 1), step):
            part = slice(start, start + step)
            yield Cells(self.outer[part], self.inner if self.is_rectangle else self.inner[part])

    @cached_property
    def _inner_range(self) -> slice | None:
        """NumPy copies a slice several times faster than it follows indices."""
        if self.is_rectangle and np.all(np.diff(self.inner) == 1):
            return slice(self.inner[0, 0], self.inner[0, -1] + 1)
        return None


def slices_of(count: int, width: int, size: int = BLOCK_ROWS) -> Iterator[slice]:
    """Parts of `count` lines of a grid that each have `width` cells. A part has about `size` cells."""
    step = max(size // max(width, 1), 1)
    return (slice(start, start + step) for start in range(0, count, step))


def table_of(shape: tuple[int, ...], compute: Callable[[Cells], Array]) -> Array:
    """Every cell of a grid, as a two-dimensional array. `compute` is given whole lines of it, some at a time."""
    return Computed(Cells.whole(shape), compute).array.reshape(shape)


def _width_of_rectangle(down: Array, across: Array) -> int:
    """Zero unless the cells run through the same places `across` for each of some places `down`."""
    if not len(down):
        return 0
    width = int(np.argmax(down != down[0])) or len(down)
    if len(down) % width:
        return 0
    down, across = down.reshape(-1, width), across.reshape(-1, width)
    return width if np.all(down == down[:, :1]) and np.all(across == across[0]) else 0


@dataclass(frozen=True, eq=False)
class GridColumn:
    cells: Cells

    def __len__(self) -> int:
        return len(self.cells)

    def at(self, cells: Cells) -> Self:
        return replace(self, cells=cells)

    @cached_property
    def array(self) -> Array:
        """A value for each row. It is kept once it has been asked for."""
        return self._flattened()

    def _flattened(self) -> Array:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Axis(GridColumn):
    """A column that varies along only one side of the grid. `values` has one for each place along that side."""

    values: Array
    is_outer: bool

    @property
    def places(self) -> Array:
        """Indices into `values`, which broadcast to the cells."""
        return self.cells.outer if self.is_outer else self.cells.inner

    def _flattened(self) -> Array:
        return self.cells.flat(self.values[self.places])


@dataclass(frozen=True, eq=False)
class Computed(GridColumn):
    """A column whose values `compute` gives for any cells."""

    compute: Callable[[Cells], Array]

    def _flattened(self) -> Array:
        values, start = np.empty(0), 0
        for block in self.cells.blocks():
            part = block.flat(self.compute(block))
            if not start:
                values = np.empty(len(self), part.dtype)
            values[start : start + len(part)] = part
            start += len(part)
        return values
