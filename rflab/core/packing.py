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

    def restore(item: dict[str, Any]) -> Any:
        if "$array" not in item:
            return item
        dtype, shape, at = item["$array"]
        start = _HEAD.size + header_size + at
        if dtype == "bytes":
            return bytes(view[start : start + shape[0]])
        if np.dtype(dtype).kind not in "biufcU":
            raise ValueError(f"an array of {dtype}")
        array = np.frombuffer(view, dtype, math.prod(shape), start).reshape(shape)
        return array if shape else array.item()

    try:
        checksum, header_size = _HEAD.unpack_from(view)
        if zlib.crc32(view[_HEAD.size :]) != checksum:
            raise ValueError("its checksum is wrong")
        return json.loads(bytes(view[_HEAD.size : _HEAD.size + header_size]), object_hook=restore)
    except (ValueError, TypeError, IndexError, OverflowError, RecursionError, struct.error) as error:
        raise Damaged(str(error)) from None
