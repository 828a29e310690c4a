"""How much a file or a stored value may unpack to, so that a small one cannot fill the memory.

Deflate can reach about 1,000 to 1. Sheets of numbers pack about tenfold, the most repetitive about fiftyfold, and
measured traces far less.
"""

import zlib
from collections.abc import Iterator

MAX_PACKING = 200
#: Up to this size, anything may be packed as tightly as it likes.
ALLOWANCE = 256_000_000

_BYTES_AT_ONCE = 256


def most_unpacked(packed_bytes: int) -> int:
    return ALLOWANCE + MAX_PACKING * packed_bytes


def inflated_pieces(deflated: bytes, wbits: int = zlib.MAX_WBITS) -> Iterator[bytes]:
    """What deflated bytes hold, a little at a time so that the caller can stop. It ends where any damage begins."""
    inflater = zlib.decompressobj(wbits)
    for start in range(0, len(deflated), _BYTES_AT_ONCE):
        try:
            yield inflater.decompress(deflated[start : start + _BYTES_AT_ONCE])
        except zlib.error:
            return
