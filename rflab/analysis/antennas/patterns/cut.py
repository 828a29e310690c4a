"""The angles of one cut, put in order around the circle."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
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
        #: For each row, the index of its angle among the distinct ones.
        self.places: Array = np.argsort(order)[codes]
        #: How many rows each distinct angle has.
        self.counts: Array = np.bincount(self.places)
        #: Takes the rows to the mean at each distinct angle.
        self.mean = sparse.csr_array((1 / self.counts[self.places], (self.places, np.arange(len(angles)))))

    def around(self, reach: int) -> tuple[Array, Array]:
        """Each angle with `reach` neighbours on either side: their places, and their offsets from it in degrees.

        Both have a row for each angle. Past the end of a part circle the end's place repeats, and the offset is NaN.
        """
        count = len(self.angles)
        turns, places = np.divmod(np.arange(count)[:, None] + np.arange(-reach, reach + 1), count)
        offsets = self.angles[places] + 360 * turns - self.angles[:, None]
        if self.wraps:
            return places, offsets
        return np.clip(places + count * turns, 0, count - 1), np.where(turns == 0, offsets, np.nan)

    def outward(self, starts: Array, direction: int) -> tuple[Array, Array]:
        """From each start, up (+1) or down (-1) the angles: the places passed, and how many degrees away each is.

        Both have a row for each start. Past the end of a part circle the end repeats.
        """
        count = len(self.angles)
        places = np.arange(count)[::direction]
        travel = direction * self.angles[places]
        if self.wraps:
            places, travel = np.append(places, places), np.append(travel, travel + 360)
        else:
            places, travel = np.pad(places, (0, count), "edge"), np.pad(travel, (0, count), "edge")
        first = starts if direction > 0 else count - 1 - starts
        distances = sliding_window_view(travel, count)[first] - travel[first, None]
        return sliding_window_view(places, count)[first], distances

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
