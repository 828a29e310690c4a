"""A measured pattern as its stops by its frequencies, before it is laid out as a dataset's rows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from rflab.core.arrays import Array
from rflab.core.dataset import Dataset
from rflab.core.grid import Axis, Cells, Computed
from rflab.core.uncertainty import LazyUncertainty, Uncertainty

#: Each gives what its name says for any cells, whose outer index is the stop and whose inner one the frequency.
ValuesAt = Callable[[Cells], Array]
ErrorsAt = Callable[[Cells], Uncertainty]

_UNITS = {"frequency": "Hz", "level_db": "dB", "absolute_db": "dB"}
_UNITS |= dict.fromkeys(("angle", "phase", "azimuth", "elevation", "table_angle", "tilt_angle"), "deg")
_OF_A_STOP = ("cut", "angle", "azimuth", "elevation")


@dataclass(frozen=True)
class PatternGrid:
    frequencies: Array
    #: In the dataset's order. Each is an array with a value for each stop, or else a `ValuesAt`.
    columns: dict[str, Any]
    errors: dict[str, ErrorsAt]

    @classmethod
    def of(cls, data: Dataset, frequencies: Array) -> Self:
        """`data` has a row for each stop and frequency, the frequency varying fastest."""
        count = len(frequencies)

        def values_at(name: str, cells: Cells) -> Array:
            return cells.of(data[name].reshape(-1, count))

        def errors_at(name: str, cells: Cells) -> Uncertainty:
            return data.errors(name).take(cells.flat(cells.outer * count + cells.inner))

        names = [name for name in data.columns if name != "frequency"]
        columns = {name: data[name][::count] if name in _OF_A_STOP else partial(values_at, name) for name in names}
        return cls(frequencies, columns, {name: partial(errors_at, name) for name in data.uncertainty})

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.columns["cut"]), len(self.frequencies)

    def dataset(self, order: Array | None = None) -> Dataset:
        """A row for each stop and frequency, the frequency varying fastest. `order` is that of the stops."""
        cells = Cells.whole(self.shape) if order is None else Cells.rectangle(order, np.arange(self.shape[1]))
        columns: dict[str, Any] = {"cut": None, "frequency": Axis(cells, self.frequencies, is_outer=False)}
        for name, column in self.columns.items():
            columns[name] = Computed(cells, column) if callable(column) else Axis(cells, column, is_outer=True)
        units = {name: _UNITS.get(name, "") for name in columns}
        uncertainty: dict[str, Uncertainty] = {
            name: LazyUncertainty.on_grid(cells, errors_at) for name, errors_at in self.errors.items()
        }
        return Dataset("pattern", ("cut", "frequency", "angle"), columns, units, uncertainty)
