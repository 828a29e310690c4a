"""A measured pattern's complex field, and the few figures of its shape that an echo's error follows."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from rflab.analysis.antennas.patterns.pattern_grid import PatternGrid
from rflab.core.arrays import NULL_DB, Array, from_db
from rflab.core.cut_label import is_cross
from rflab.core.grid import Cells, table_of

#: A smooth field's correlation over the angle a is exp(-(m a)^2 / 2), where m is the rms order of its harmonics.
#: At a = pi / 4m that has fallen by this much.
_LOST_CORRELATION = 1 - np.exp(-(np.pi**2) / 32)
_WIDEST_SMOOTH_SPAN = 45.0
_FREQUENCIES_FOR_SMOOTHNESS, _MOST_LAGS = 8, 64


@dataclass(frozen=True)
class SampledField:
    #: Relative to boresight, and shaped (stop, frequency).
    values: Array
    frequencies: Array
    #: The table's reading at each stop.
    angles: Array
    #: The name of each stop's cut.
    cuts: Array

    @classmethod
    def of(cls, pattern: PatternGrid, field: Array | None = None) -> Self:
        """`field` is the pattern's own, if that is at hand. It then need not be made from the levels and phases."""

        def field_at(cells: Cells) -> Array:
            level, phase = pattern.columns["level_db"](cells), pattern.columns["phase"](cells)
            return np.asarray(from_db(level) * np.exp(1j * np.radians(phase)))

        # The levels stop at NULL_DB, which keeps the errors of a perfect null finite.
        if field is None or np.abs(field).min() < from_db(NULL_DB):
            field = table_of(pattern.shape, field_at)
        return cls(field, pattern.frequencies, pattern.columns["angle"], pattern.columns["cut"])

    @cached_property
    def co_polar(self) -> Array:
        """A mask of the stops."""
        return ~is_cross(self.cuts)

    @cached_property
    def peak(self) -> Array:
        """At each frequency. Boresight was read too, so it is at least 1."""
        return np.asarray(np.maximum(np.abs(self.values).max(axis=0), 1.0))

    @cached_property
    def beam(self) -> Array:
        """The co-polar magnitudes over their own highest: what an echo meets, if the scan turns the beam to it."""
        magnitude = np.abs(self.values)[self.co_polar]
        return np.asarray(magnitude / magnitude.max(axis=0))

    @cached_property
    def main_cut(self) -> Array:
        """The stops of the co-polar cut with the most power, in order of angle."""
        names, cut_of_stop = np.unique(self.cuts, return_inverse=True)
        power = np.bincount(cut_of_stop, self.co_polar * np.sum(np.abs(self.values) ** 2, axis=1))
        stops = np.flatnonzero(self.cuts == names[np.argmax(power)])
        return stops[np.argsort(self.angles[stops])]

    @cached_property
    def step(self) -> float:
        """The mean angle between the main cut's stops; zero for a single one."""
        return float(np.ptp(self.angles[self.main_cut]) / max(len(self.main_cut) - 1, 1))

    @cached_property
    def smooth_span(self) -> float:
        """The degrees over which the field changes little: pi / 4m, at the frequency where that is least.

        An echo is a turned copy of the pattern, so its error is just as smooth.
        """
        if not self.step:
            return _WIDEST_SMOOTH_SPAN
        field = self.values[np.ix_(self.main_cut, self.some_frequencies(_FREQUENCIES_FOR_SMOOTHNESS))]
        power = np.mean(np.abs(field) ** 2, axis=0)
        longest = min(len(field) - 1, int(_WIDEST_SMOOTH_SPAN / self.step) + 1)
        for lag in np.unique(np.geomspace(1, longest, _MOST_LAGS).round().astype(int)):
            lost = np.max(np.mean(np.abs(field[lag:] - field[:-lag]) ** 2, axis=0) / (2 * power))
            if lost >= _LOST_CORRELATION:
                return float(min(lag * self.step * np.sqrt(_LOST_CORRELATION / lost), _WIDEST_SMOOTH_SPAN))
        return _WIDEST_SMOOTH_SPAN

    def some_frequencies(self, most: int) -> Array:
        """Indices, spread from the first to the last."""
        return np.unique(np.linspace(0, len(self.frequencies) - 1, most).round().astype(int))
