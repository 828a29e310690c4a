"""Any dataset as netCDF-4.

The root is what `to_xarray` gives, with complex values in two parts. The group "rflab" holds the order of the rows
and each source of uncertainty, so correlations survive.
"""

import json
import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rflab.core.arrays import Array
from rflab.core.dataset import Dataset
from rflab.core.grid import BLOCK_ROWS
from rflab.core.output import replacing
from rflab.core.uncertainty import Term, Uncertainty
from rflab.formats.about import About
from rflab.formats.extras import need
from rflab.formats.fields import field_types
from rflab.formats.frames import Grid, grid_of, to_xarray

#: With a checksum, a damaged number is an error and not another number.
_STORAGE = {"fletcher32": True, "compression": "gzip", "compression_opts": 1}
_VALUES_IN_A_CHUNK = 20_000


def write(data: Dataset, path: Path, about: About) -> None:
    h5netcdf = need("h5netcdf", "netcdf")
    need("h5py", "netcdf")
    need("xarray", "netcdf")
    grid = grid_of(data)
    with replacing(path) as scratch:
        _write_root(scratch, data, about, grid)
        with h5netcdf.File(scratch, "a") as file:
            _Details(file.create_group("rflab"), len(data)).write(data, grid)


def _write_root(path: Path, data: Dataset, about: About, grid: Grid) -> None:
    root = to_xarray(data, replace(about, device=about.device.replace("\0", " ")), split_complex=True, grid=grid)
    root = root.rename(names := _legal_names(list(root.variables)))
    fields = [[names.get(field.name, field.name), *field] for field in field_types(data)]
    root.attrs["rflab"] = json.dumps({"axes": data.axes, "gridded": bool(grid.axes), "fields": fields})
    root.attrs["metrics"] = json.dumps([vars(metric) for metric in about.metrics])
    numeric = [name for name, values in root.variables.items() if values.dtype.kind in "iuf" and values.size]
    root.to_netcdf(path, engine="h5netcdf", encoding={name: dict(_STORAGE) for name in numeric})


def _legal_names(names: list[str]) -> dict[str, str]:
    """New names for those that netCDF does not allow."""
    legal: dict[str, str] = {}
    for name in names:
        if not re.fullmatch(r"\w+", name) or name == "rflab":
            new = re.sub(r"\W+", "_", name)
            while not new or new in (*names, *legal.values()):
                new += "_"
            legal[name] = new
    return legal


class _Details:
    """The group "rflab". Each source of uncertainty is a sparse matrix in compressed-row form, as three variables.

    Together they are many times the size of the values, so they are made and written a block of rows at a time.
    """

    def __init__(self, group: Any, rows: int) -> None:
        self._group, self._rows = group, rows
        self._lengths: dict[str, int] = {}

    def write(self, data: Dataset, grid: Grid) -> None:
        self._append("rows", grid.rows.ravel())
        described: dict[str, list[dict[str, Any]]] = {}
        for column, errors in data.uncertainty.items():
            described[column] = self._write_terms(errors, first=sum(map(len, described.values())))
        self._group.attrs["uncertainty"] = json.dumps(described, default=float)

    def _write_terms(self, errors: Uncertainty, first: int) -> list[dict[str, Any]]:
        """Numbers them from `first`, and gives what a reader needs to know of each."""
        for start in range(0, max(self._rows, 1), BLOCK_ROWS):
            terms = errors.take(np.arange(start, min(start + BLOCK_ROWS, self._rows))).terms
            for number, term in enumerate(terms, first):
                effect, indices, pointers = _variables_of(number)
                # A block's pointers count from its own first entry, which the block before has pointed to already.
                starts = term.effect.indptr[1 if start else 0 :].astype(np.int32) + self._lengths.get(effect, 0)
                self._append(pointers, starts)
                self._append(indices, term.effect.indices.astype(np.int32))
                self._append(effect, term.effect.data)
        return [self._described(term, number) for number, term in enumerate(terms, first)]

    def _described(self, term: Term, number: int) -> dict[str, Any]:
        return {
            "source": term.source,
            "rectangular": term.rectangular,
            "dof": None if math.isinf(term.dof) else term.dof,
            "effect": _variables_of(number),
            "shape": [self._rows, int(term.effect.shape[1])],
        }

    def _append(self, name: str, values: Array) -> None:
        dimension, start = f"n_{name}", self._lengths.get(name, 0)
        if name not in self._lengths:
            self._group.dimensions[dimension] = None
            chunks = (min(self._rows + 1, _VALUES_IN_A_CHUNK),)
            self._group.create_variable(name, (dimension,), values.dtype, chunks=chunks, **_STORAGE)
        self._lengths[name] = start + len(values)
        if len(values):
            self._group.resize_dimension(dimension, self._lengths[name])
            self._group[name][start:] = values


def _variables_of(number: int) -> list[str]:
    return [f"{part}_{number}" for part in ("effect", "indices", "pointers")]
