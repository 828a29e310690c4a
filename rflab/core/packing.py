"""Nested values to bytes and back, to the bit: a checksum, a JSON header, then raw little-endian arrays.

Only numbers, text and bytes come out, so reading someone else's bytes runs no code.
"""

import json
import math
import struct
import zlib
from typing import Any

import numpy as np

_HEAD = struct.Struct("<II")
#: An array shaped (n, 0) takes no bytes, yet has n rows for a loop to go through.
_MOST_EMPTY_ROWS = 10_000_000


class Damaged(ValueError):
    """Stored bytes are not what was written."""


def pack(value: Any) -> bytes:
    arrays: list[memoryview] = []
    size = 0

    def set_aside(item: Any) -> Any:
        nonlocal size
        if isinstance(item, np.generic) and not isinstance(item, np.complexfloating):
            return item.item()
        array = np.frombuffer(item, np.uint8) if isinstance(item, bytes) else np.asarray(item)
        if array.dtype.kind not in "biufcU":
            raise TypeError(f"cannot store a {type(item).__name__}: use numbers, text or arrays of them")
        array = array.astype(array.dtype.newbyteorder("<"), copy=False)
        place = ["bytes" if isinstance(item, bytes) else array.dtype.str, array.shape, size]
        # A view, so that the join below is the only copy of a large array.
        arrays.append(array.ravel().data)
        size += array.nbytes
        return {"$array": place}

    header = json.dumps(value, default=set_aside, separators=(",", ":")).encode()
    checksum = zlib.crc32(header)
    for array in arrays:
        checksum = zlib.crc32(array, checksum)
    return b"".join([_HEAD.pack(checksum, len(header)), header, *arrays])


def unpack(packed: bytes) -> Any:
    """Raises `Damaged`. Arrays come back read-only."""
    view = memoryview(packed)
    taken = 0

    def restore(item: dict[str, Any]) -> Any:
        nonlocal taken
        if "$array" not in item:
            return item
        name, shape, at = item["$array"]
        dtype, count = np.dtype(np.uint8 if name == "bytes" else name), _count_of(shape)
        if dtype.kind not in "biufcU":
            raise ValueError(f"an array of {name}")
        # Otherwise a short header could name the same bytes any number of times.
        if at != taken:
            raise ValueError("its arrays do not lie end to end")
        array = np.frombuffer(view, dtype, count, _HEAD.size + header_size + at).reshape(shape)
        taken += array.nbytes
        if name == "bytes":
            return array.tobytes()
        return array if shape else array.item()

    try:
        checksum, header_size = _HEAD.unpack_from(view)
        if zlib.crc32(view[_HEAD.size :]) != checksum:
            raise ValueError("its checksum is wrong")
        return json.loads(bytes(view[_HEAD.size : _HEAD.size + header_size]), object_hook=restore)
    except (ValueError, TypeError, IndexError, OverflowError, RecursionError, struct.error) as error:
        raise Damaged(str(error)) from None


def _count_of(shape: Any) -> int:
    if len(shape) > 64 or not all(isinstance(length, int) and length >= 0 for length in shape):
        raise ValueError("an array has no proper shape")
    if 0 in shape and math.prod(filter(None, shape)) > _MOST_EMPTY_ROWS:
        raise ValueError(f"an empty array has more than {_MOST_EMPTY_ROWS:,} rows")
    return int(math.prod(shape))
