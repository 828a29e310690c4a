"""A netCDF file that rflab wrote, read back. `netcdf_export.py` describes it."""

import io
import json
import math
from typing import Any

import numpy as np

from rflab.core.arrays import Array
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError
from rflab.core.inflation import most_unpacked
from rflab.core.result_dicts import dataset_from_plain, dataset_to_plain
from rflab.formats.extras import need
from rflab.formats.fields import Field
from rflab.formats.own_exports import dataset_of, note_export
from rflab.formats.reading import Reader, Source
from rflab.formats.text_arrays import text_array

MAX_VALUES = 200_000_000

_HDF5 = b"\x89HDF\r\n\x1a\n"
_CLASSIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_FOREIGN = "rflab reads only the netCDF files that it wrote; save the data as a CSV table"


def recognises(source: Source) -> bool:
    return source.content.startswith((_HDF5, *_CLASSIC))


def read(source: Source) -> Dataset:
    if source.content.startswith(_CLASSIC):
        raise source.error(_FOREIGN)
    if source.columns:
        raise source.error("a netCDF file names its own columns; leave out --columns")
    h5py = need("h5py", "netcdf")
    try:
        with h5py.File(io.BytesIO(source.content)) as file:
            if "rflab" not in file.attrs:
                raise source.error(_FOREIGN)
            _check_size(source, file, h5py)
            return _dataset(source, file)
    except InputError:
        raise
    except (OSError, LookupError, ValueError, TypeError, AttributeError, RuntimeError):
        raise source.error("this netCDF file is damaged or cut short; copy or export it again") from None


READER = Reader("", recognises, read)


def _check_size(source: Source, file: Any, h5py: Any) -> None:
    """Before any value is read: a small file may declare any size, or point into other files."""
    sizes = []

    def look(name: str, link: Any) -> bool | None:
        if not isinstance(link, h5py.HardLink):
            return True
        if isinstance(item := file[name], h5py.Dataset):
            sizes.append(item.size * math.ceil(item.dtype.itemsize / 8))
            return bool(item.external or item.is_virtual) or None
        return None

    if file.visititems_links(look):
        raise source.error(_FOREIGN)
    if sum(sizes) > MAX_VALUES:
        raise source.error(f"over the limit of {MAX_VALUES:,} values; split the file")


class _Unpacker:
    """Reads variables, and refuses to make more of them than a file of this size may hold."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._most = self._room = most_unpacked(len(source.content))

    def reserve(self, size: int) -> None:
        self._room -= size
        if self._room < 0:
            raise self._source.error(
                f"it unpacks to more than {self._most / 1e6:,.0f} MB, the limit for a file of its size; "
                "export the run as .csv"
            )

    def read(self, variable: Any) -> Array:
        # A chunk is unpacked whole, and may be larger than its variable.
        self.reserve(max(variable.size, math.prod(variable.chunks or ())) * variable.dtype.itemsize)
        if variable.dtype.kind != "O":
            return np.asarray(variable[()])
        texts = text_array(self._source, np.ravel(variable.asstr()[()]))
        self.reserve(texts.nbytes)
        return texts.reshape(variable.shape)


def _dataset(source: Source, file: Any) -> Dataset:
    layout, unpacker = json.loads(file.attrs["rflab"]), _Unpacker(source)
    stored = {Field(*field): file[name] for name, *field in layout["fields"]}
    fields = {field: _values(variable, unpacker) for field, variable in stored.items()}
    if layout["gridded"]:
        axes = [next(field for field in fields if field[:2] == (axis, "axis")) for axis in layout["axes"]]
        shape = tuple(len(fields[axis]) for axis in axes)
        if math.prod(shape) > MAX_VALUES or any(fields[f].shape != shape for f in fields if f not in axes):
            raise source.error("its variables no longer lie on one grid; save the data as a CSV table")
        unpacker.reserve(math.prod(shape) * sum(fields[axis].itemsize for axis in axes))
        fields |= zip(axes, np.meshgrid(*(fields[axis] for axis in axes), indexing="ij"), strict=True)
    data = dataset_of(source, str(file.attrs["kind"]), {f: v.ravel() for f, v in fields.items()}, layout["axes"])
    # A file that xarray has saved again has only the root.
    if "rflab" in file:
        data = _with_details(data, file["rflab"], unpacker)
    note_export(source, data, bool(file.attrs["simulated"]), independent=bool(data.uncertainty) and "rflab" not in file)
    return data


def _values(variable: Any, unpacker: _Unpacker) -> Array:
    if {"scale_factor", "add_offset"} & set(variable.attrs):
        raise ValueError("packed values")
    values = unpacker.read(variable)
    if variable.dtype.kind == "O":
        return values
    if (empty := values == variable.attrs.get("_FillValue", np.nan)).any():
        return np.where(empty, np.nan, values)
    return values.astype(bool) if variable.attrs.get("dtype") == "bool" else values


def _with_details(data: Dataset, group: Any, unpacker: _Unpacker) -> Dataset:
    rows, errors = unpacker.read(group["rows"]), json.loads(group.attrs["uncertainty"])
    terms = [term for terms in errors.values() for term in terms]
    if len(rows) != len(data) or any(term["shape"][0] != len(data) or term["shape"][1] > MAX_VALUES for term in terms):
        raise ValueError("the details are of other data")
    for term in terms:
        term["effect"] = [unpacker.read(group[name]) for name in term["effect"]]
    return dataset_from_plain(dataset_to_plain(data.take(np.argsort(rows))) | {"uncertainty": errors})
