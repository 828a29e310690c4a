"""The angles of one cut, put in order around the circle."""

from functools import lru_cache

import numpy as np
from scipy import sparse

from rflab.core.arrays import Array
from rflab.core.circle import opening_of

#: Beyond either end of a part circle by no more than this, the end's value holds: a stop is never quite on target.
_REACH = 0.25


class Cut:
    """Angles may be uneven, descending, repeated or wrapped. A part circle is never closed."""

    def __init__(self, angles: Array) -> None:
        distinct, first_rows, codes = np.unique(np.round(angles % 360, 6) % 360, return_index=True, return_inverse=True)
        opening = opening_of(distinct, int(codes[np.argmax(angles)]))
        self.wraps = opening is None
        order = np.roll(np.arange(len(distinct)), 0 if opening is None else -(opening + 1))
        #: Distinct and ascending, within one turn.
        self.angles: Array = distinct[order[0]] + (distinct[order] - distinct[order[0]]) % 360
        #: The same, as the data first wrote them.
        self.written: Array = angles[first_rows[order]]
        self.first_rows: Array = first_rows[order]
        places = np.argsort(order)[codes]
        weights = 1 / np.bincount(places)[places]
        #: Takes the rows to the mean at each distinct angle.
        self.mean = sparse.csr_array((weights, (places, np.arange(len(angles)))))

    def between(self, wanted: Array) -> tuple[Array, Array, Array]:
        """For each angle, the neighbour below, the one above, and how far it is toward that: NaN if uncovered."""
        known, count = self.angles, len(self.angles)
        reach = 0.0 if self.wraps else _REACH
        wanted = known[0] - reach + (wanted - known[0] + reach) % 360
        if self.wraps:
            known = np.append(known, known[0] + 360)
        place = np.interp(wanted, known, np.arange(len(known)))
        below = np.floor(place).astype(int)
        fraction = np.where(wanted <= known[-1] + reach, place - below, np.nan)
        return below % count, np.where(fraction > 0, below + 1, below) % count, fraction


def cut_of(angles: Array) -> Cut:
    """A swept run has the same angles at a thousand frequencies, so the last few are remembered."""
    return _remembered(np.asarray(angles, dtype=float).tobytes())


@lru_cache(maxsize=4)
def _remembered(angles: bytes) -> Cut:
    return Cut(np.frombuffer(angles))
