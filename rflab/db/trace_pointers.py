"""Storing a record in little space.

A trace is in the record as a reply and in the reading as an array, often byte for byte. The record then keeps
only a pointer to it. What is left is mostly polls, which compress well.
"""

import struct
import zlib

from rflab.core.record import long_replies

_PLAIN, _SHARED, _SHARED_AND_DEFLATED = b"\0", b"\1", b"\2"
_WORTH_SHARING = 512
#: Where in the record, where in the reading, and how many bytes.
_POINTER, _COUNT = struct.Struct("<III"), struct.Struct("<I")


def shrink(record: bytes, reading: bytes) -> bytes:
    if len(record) < _WORTH_SHARING:
        return _PLAIN + record
    pointers, pieces, done = [], [], 0
    for start, end in long_replies(record, _WORTH_SHARING):
        found = reading.find(record[start : start + 32])
        if found >= 0 and reading.startswith(memoryview(record)[start:end], found):
            pointers.append(_POINTER.pack(start, found, end - start))
            pieces.append(record[done:start])
            done = end
    rest = b"".join([_COUNT.pack(len(pointers)), *pointers, *pieces, record[done:]])
    # No checksum of zlib's: each exchange has its own, which says where any damage begins.
    return _SHARED + rest if len(rest) < _WORTH_SHARING else _SHARED_AND_DEFLATED + zlib.compress(rest, 1, wbits=-15)


def restore(stored: bytes, reading: bytes) -> bytes:
    """Of damaged bytes, whatever can be made of them."""
    form, rest = stored[:1], stored[1:]
    if form == _SHARED_AND_DEFLATED:
        rest = _inflated(rest)
    elif form != _SHARED:
        return rest
    at = _COUNT.size + _POINTER.size * int.from_bytes(rest[: _COUNT.size], "little")
    if at > len(rest):
        return rest
    pieces, length = [], 0
    for start, found, size in _POINTER.iter_unpack(rest[_COUNT.size : at]):
        between = max(start - length, 0)
        pieces += [rest[at : at + between], reading[found : found + size]]
        at, length = at + between, start + size
    return b"".join([*pieces, rest[at:]])


def _inflated(deflated: bytes) -> bytes:
    inflater, pieces = zlib.decompressobj(wbits=-15), []
    for start in range(0, len(deflated), 256):
        try:
            pieces.append(inflater.decompress(deflated[start : start + 256]))
        except zlib.error:
            break
    return b"".join(pieces)
