"""A dataset for pandas and for xarray."""

import math
from typing import Any, NamedTuple

import numpy as np

from rflab.core.arrays import Array
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError
from rflab.formats.about import About
from rflab.formats.extras import need
from rflab.formats.fields import Field, fields_of


class Grid(NamedTuple):
    #: The values along each axis. There are none if the rows do not fill a grid.
    axes: dict[str, Array]
    #: The row of the dataset at each place.
    rows: Array


def to_pandas(data: Dataset, about: About) -> Any:
    fields = _named(data, split_complex=False)
    frame = need("pandas", "pandas").DataFrame({field.name: values for field, values in fields.items()}, copy=True)
    frame.attrs = _attributes(data, about) | {"units": {field.name: field.unit for field in fields}}
    return frame


def to_xarray(data: Dataset, about: About, split_complex: bool = False) -> Any:
    xarray, grid = need("xarray", "netcdf"), grid_of(data)
    dimensions = tuple(grid.axes) or ("_row" if "row" in data else "row",)
    variables: dict[str, Any] = {}
    for field, values in _named(data, split_complex).items():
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
    found = {name: np.unique(data[name], return_inverse=True) for name in data.axes}
    shape = [len(values) for values, _ in found.values()]
    if found and math.prod(shape) == len(data):
        places = np.ravel_multi_index([codes for _, codes in found.values()], shape)
        if len(np.unique(places)) == len(data):
            return Grid({name: values for name, (values, _) in found.items()}, np.argsort(places).reshape(shape))
    return Grid({}, np.arange(len(data)))


def _named(data: Dataset, split_complex: bool) -> dict[Field, Array]:
    fields = dict(fields_of(data, split_complex))
    names = [field.name for field in fields]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"two columns would both be called '{twice[0]}'; export the run as .xlsx, or use its `data`")
    return fields


def _attributes(data: Dataset, about: About) -> dict[str, Any]:
    names = ("device", "procedure", "uuid", "started")
    # netCDF has no attribute that is true or false.
    return {"kind": data.kind, "simulated": int(about.simulated)} | {name: getattr(about, name) for name in names}
