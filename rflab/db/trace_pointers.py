"""Storing a record in little space.

A trace is in the record as a reply and in the reading as an array, often byte for byte. The record then keeps
only a pointer to it. What is left is mostly polls, which compress well.
"""

import struct
import zlib
from collections.abc import Iterable, Iterator, Sequence

from rflab.core.inflation import MAX_PACKING, inflated_pieces, most_unpacked
from rflab.core.packing import Damaged
from rflab.core.record import long_replies
from rflab.core.run import Entry

_PLAIN, _SHARED, _SHARED_AND_DEFLATED = b"\0", b"\1", b"\2"
_WORTH_SHARING = 512
#: Asks zlib for deflate with no header or checksum.
_RAW = -zlib.MAX_WBITS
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
    shrunk = _SHARED + rest if len(rest) < _WORTH_SHARING else _SHARED_AND_DEFLATED + zlib.compress(rest, 1, _RAW)
    # Nothing is stored so tightly that `restored` would refuse it.
    return shrunk if len(record) <= MAX_PACKING * (len(shrunk) + len(reading)) else _PLAIN + record


def restored(entries: Sequence[Entry]) -> list[Entry]:
    """A run's entries with their records as they were. Raises `Damaged` if together they unpack to too much."""
    room = most_unpacked(sum(len(entry.record) + len(entry.reading) for entry in entries))
    whole = []
    for entry in entries:
        whole.append(entry._replace(record=_restore(entry.record, entry.reading, room)))
        room -= len(whole[-1].record)
    return whole


def _restore(stored: bytes, reading: bytes, room: int) -> bytes:
    """Of damaged bytes, whatever can be made of them."""
    form, rest = stored[:1], stored[1:]
    if form == _SHARED_AND_DEFLATED:
        rest = _joined(inflated_pieces(rest, _RAW), room)
    elif form != _SHARED:
        return rest
    pointers_end = _COUNT.size + _POINTER.size * int.from_bytes(rest[: _COUNT.size], "little")
    return rest if pointers_end > len(rest) else _joined(_pieces(rest, pointers_end, reading), room)


def _pieces(rest: bytes, pointers_end: int, reading: bytes) -> Iterator[bytes]:
    """By turns, what was kept of the record and what a pointer stands for."""
    at, length = pointers_end, 0
    for start, found, size in _POINTER.iter_unpack(rest[_COUNT.size : pointers_end]):
        between = max(start - length, 0)
        yield rest[at : at + between]
        yield reading[found : found + size]
        at, length = at + between, start + size
    yield rest[at:]


def _joined(pieces: Iterable[bytes], room: int) -> bytes:
    kept = []
    for piece in filter(None, pieces):
        room -= len(piece)
        if room < 0:
            raise Damaged(f"a run's record unpacks to more than {MAX_PACKING} times its size")
        kept.append(piece)
    return b"".join(kept)
