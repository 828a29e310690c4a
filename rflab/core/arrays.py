"""Array types, and the few conversions that every part needs."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]

SPEED_OF_LIGHT = 299_792_458.0
DB_PER_NEPER = 20 / math.log(10)
#: The level given to a field of exactly zero, so that levels stay finite.
NULL_DB = -300.0


def to_db(field: ArrayLike) -> Array:
    return np.asarray(20 * np.log10(np.maximum(np.abs(field), 10 ** (NULL_DB / 20))))


def from_db(level: ArrayLike) -> Array:
    return np.asarray(10 ** (np.asarray(level, dtype=float) / 20))


def wrap_degrees(angle: ArrayLike) -> Array:
    """The same direction, in (-180, 180]."""
    return np.asarray(180 - (180 - np.asarray(angle, dtype=float)) % 360)


def as_indices(rows: Any, count: int) -> Array:
    """The indices of the rows that a mask, a slice or some indices pick from `count` of them. Raises IndexError."""
    if isinstance(rows, slice):
        return np.arange(*rows.indices(count))
    rows = np.asarray(rows)
    if rows.dtype == bool:
        if rows.shape != (count,):
            raise IndexError(f"a mask of {rows.size} values does not fit {count} rows")
        return np.flatnonzero(rows)
    if not rows.size:
        return np.zeros(0, dtype=np.intp)
    if rows.dtype.kind not in "iu" or rows.min() < -count or rows.max() >= count:
        raise IndexError(f"rows must be whole numbers below {count}")
    return np.asarray(rows % count if rows.min() < 0 else rows, dtype=np.intp)
