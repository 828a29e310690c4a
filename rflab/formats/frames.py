"""A dataset for pandas and for xarray."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from rflab.core.arrays import Array
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError
from rflab.formats.about import About
from rflab.formats.extras import need
from rflab.formats.fields import Field, field_types, fields_of


class Grid(NamedTuple):
    #: The values along each axis. There are none if the rows do not fill a grid.
    axes: dict[str, Array]
    #: The row of the dataset at each place.
    rows: Array


def to_pandas(data: Dataset, about: About) -> Any:
    fields = dict(_named(data, split_complex=False))
    frame = need("pandas", "pandas").DataFrame({field.name: values for field, values in fields.items()}, copy=True)
    frame.attrs = _attributes(data, about) | {"units": {field.name: field.unit for field in fields}}
    return frame


def to_xarray(data: Dataset, about: About, split_complex: bool = False, grid: Grid | None = None) -> Any:
    xarray, grid = need("xarray", "netcdf"), grid or grid_of(data)
    dimensions = tuple(grid.axes) or ("_row" if "row" in data else "row",)
    variables: dict[str, Any] = {}
    for field, values in _named(data, split_complex):
        attributes = {"units": field.unit} if field.unit else {}
        if field.part == "u":
            attributes["long_name"] = f"standard uncertainty of {field.column}"
        if field.name in grid.axes:
            variables[field.name] = ((field.name,), grid.axes[field.name], attributes)
        else:
            variables[field.name] = (dimensions, values[grid.rows], attributes)
    found = xarray.Dataset(variables, attrs=_attributes(data, about))
    return found.set_coords([name for name in data.axes if name in variables])


def grid_of(data: Dataset) -> Grid:
    """A grid only if every combination of the axes has exactly one row, so that nothing is padded or merged."""
    axes = {name: data.distinct(name) for name in data.axes}
    shape = [len(values) for values in axes.values()]
    if axes and math.prod(shape) == len(data):
        ranks = [data.apply(values.searchsorted, name) for name, values in axes.items()]
        rows = np.full(shape, -1)
        rows[tuple(ranks)] = np.arange(len(data))
        if (rows >= 0).all():
            return Grid(axes, rows)
    return Grid({}, np.arange(len(data)))


def _named(data: Dataset, split_complex: bool) -> Iterator[tuple[Field, Array]]:
    """Each field in turn, once it is known that no two have one name."""
    names = [field.name for field in field_types(data, split_complex)]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"two columns would both be called '{twice[0]}'; export the run as .xlsx, or use its `data`")
    return fields_of(data, split_complex)


def _attributes(data: Dataset, about: About) -> dict[str, Any]:
    names = ("device", "procedure", "uuid", "started")
    # netCDF has no attribute that is true or false.
    return {"kind": data.kind, "simulated": int(about.simulated)} | {name: getattr(about, name) for name in names}
