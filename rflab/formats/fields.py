"""A dataset as columns of real numbers and text, which any format can hold."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rflab.core.arrays import Array
from rflab.core.dataset import Dataset

#: Data with these columns can be written as a pattern, whatever its kind is called.
PATTERN_COLUMNS = ("cut", "frequency", "angle", "level_db")
#: A cell takes about a hundred bytes as a Python object, so a writer makes only this many rows of them at a time.
_ROWS_AT_ONCE = 20_000


class Field(NamedTuple):
    column: str
    #: "axis", "value", "re", "im", or "u" for the standard uncertainty.
    part: str
    unit: str

    @property
    def name(self) -> str:
        return {"re": "{}_re", "im": "{}_im", "u": "u_{}"}.get(self.part, "{}").format(self.column)

    @property
    def heading(self) -> str:
        """The name, ending in the unit: W/m^3 becomes _w_per_m3."""
        spelt = self.unit.lower().replace("/", " per ").replace("%", "percent").replace("^", "")
        suffix = "".join(f"_{word}" for word in re.findall(r"\w+", spelt))
        stem = self.column[: len(self.column) - len(suffix)] if self.column.lower().endswith(suffix) else self.column
        return self._replace(column=stem).name + suffix


def fields_of(data: Dataset, split_complex: bool = True) -> Iterator[tuple[Field, Array]]:
    for name, column in data.columns.items():
        unit = data.units.get(name, "")
        if column.dtype.kind == "c" and split_complex:
            yield Field(name, "re", unit), column.real
            yield Field(name, "im", unit), column.imag
        else:
            yield Field(name, "axis" if name in data.axes else "value", unit), column
        if (u := data.u(name)) is not None:
            yield Field(name, "u", unit), u


def row_blocks(data: Dataset) -> Iterator[Dataset]:
    """The data in order, a part at a time. A large result then computes only that part. There is always one."""
    for start in range(0, max(len(data), 1), _ROWS_AT_ONCE):
        yield data.take(np.arange(start, min(start + _ROWS_AT_ONCE, len(data))))


def field_types(data: Dataset, split_complex: bool = True) -> dict[Field, np.dtype]:
    """The fields that `fields_of` gives, found from the first row alone."""
    first_row = data.take(np.arange(min(len(data), 1)))
    return {field: values.dtype for field, values in fields_of(first_row, split_complex)}
