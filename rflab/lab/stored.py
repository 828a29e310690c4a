"""The form in which results are kept."""

import math
import zlib
from typing import NamedTuple

import numpy as np

from rflab.core import plain
from rflab.core.dataset import Dataset, Result
from rflab.core.packing import Damaged, pack, unpack
from rflab.core.run import Stored

#: A larger result is several times its readings, so only a sample is kept, for replay to check against.
_MAX_STORED_ROWS = 20_000
_SAMPLE_ROWS = 200
_MAX_SUMMARY_BYTES = 2**30


class Kept(NamedTuple):
    result: Result
    #: Its data has every this-many-th row.
    stride: int
    #: Whether its data is just the readings as a table, which needs none of the procedure's code.
    tabulated: bool


def stored_form(result: Result, entries: int, recomputable: bool = False, tabulated: bool = False) -> Stored:
    """Whatever our own code could not compute again is kept whole."""
    rows = len(result.data)
    stride = math.ceil(rows / _SAMPLE_ROWS) if (recomputable or tabulated) and rows > _MAX_STORED_ROWS else 1
    data = {"stride": stride, "tabulated": tabulated, "data": plain.dataset_to_plain(sample(result.data, stride))}
    return Stored(entries, zlib.compress(pack(plain.summary_to_plain(result)), 1), pack(data))


def sample(data: Dataset, stride: int) -> Dataset:
    return data if stride == 1 else data.take(np.arange(0, len(data), stride))


def stored_result(stored: Stored) -> Kept:
    """Raises `Damaged`."""
    try:
        summary = unpack(zlib.decompressobj().decompress(stored.summary, _MAX_SUMMARY_BYTES))
        data = unpack(stored.data)
        result = plain.result_from_plain(summary, plain.dataset_from_plain(data["data"]))
        return Kept(result, int(data["stride"]), bool(data["tabulated"]))
    except (zlib.error, KeyError, TypeError, ValueError, AttributeError) as error:
        raise Damaged(str(error)) from None
