"""The figures of cuts, read from their curves: the beam's width, direction and level, the back, and the sidelobes.

Each array has a value, or a row, for each cut. A figure that a cut does not cover is NaN.
"""

from typing import NamedTuple

import numpy as np

from rflab.analysis.antennas.patterns.curves import Curves, Sensitivity, pick, pick_many
from rflab.core.arrays import Array
from rflab.core.uncertainty import RECTANGULAR

#: A rise smaller than so many dB, or than so many times the noise, is ripple and no new lobe.
_LEAST_LOBE_DB, _LEAST_LOBE_NOISES = 1.0, 5.0
#: A dip is a flaw in the skirt if it is shallower than so many dB, and narrower than both so many degrees and this
#: share of the beamwidth. An antenna whose beam is narrow has nulls about as wide as that beam.
_FLAW_DB, _FLAW_DEGREES, _FLAW_SHARE = 3.0, 5.0, 0.25
#: The direction of a noisy beam is the middle of a chord, this many times the noise below the peak.
_CHORD_NOISES = 8.0
#: The most that a lobe is taken to rise between two samples.
_MOST_MISSED_DB = 3.0


class Figure(NamedTuple):
    """A value, its sensitivity to the curve, and the standard uncertainties that the method itself adds."""

    value: Array
    sensitivity: Sensitivity
    #: From what may lie between the samples.
    step: Array
    #: From taking the highest of several noisy values, or the middle of a lopsided beam.
    bias: Array
    #: Where the curve was read, for a figure that depends on a weak level.
    weak_place: Array | None = None


class _Side(NamedTuple):
    """From the peak outward: the places, their distances from it in degrees, and how far the level has dropped."""

    places: Array
    distances: Array
    drops: Array


class _Crossing(NamedTuple):
    """Where one side has first dropped by some depth."""

    distance: Array
    #: The index, from the peak, of the first sample beyond it.
    outside: Array
    degrees_per_db: Array
    #: To the two samples around it. It moves by -degrees_per_db with the peak.
    sensitivity: Sensitivity
    #: How far the straight line between those samples may fall short, in degrees.
    corner: Array


class Lobes:
    """The beam ends `edge_db` below the peak."""

    def __init__(self, curves: Curves, edge_db: float) -> None:
        self._curves, self._cut, self._level, self._edge_db = curves, curves.cut, curves.level, edge_db
        self._top = self._level.max(axis=1)
        # Of equal levels, the peak is the one that the data wrote first.
        highest = self._level == self._top[:, None]
        self.peak = np.where(highest, self._cut.first_rows, len(self._cut.places)).argmin(axis=1)
        self._ones = np.ones(len(self.peak))
        self._sides = [self._side(-1), self._side(+1)]
        self._edges = [self._crossing(side, edge_db * self._ones) for side in self._sides]
        self._peak_missed = self._missed_of_peak()
        self._peak_excess = self._excess_of_highest(self._level, self.peak)
        self._middle = self._middle_of_noisy_beam()

    def beamwidth(self) -> Figure:
        """Between the first points on either side that are `edge_db` down, interpolated in dB."""
        below, above = self._edges
        degrees_per_db = below.degrees_per_db + above.degrees_per_db
        sensitivity = [(self.peak, -degrees_per_db), *below.sensitivity, *above.sensitivity]
        step = np.hypot(below.corner + above.corner, degrees_per_db * self._peak_missed)
        return Figure(below.distance + above.distance, sensitivity, step, degrees_per_db * self._peak_excess)

    def peak_angle(self, u_level: Array, u_angle: Array) -> Figure:
        """The highest sample, or the middle of the top of a noisy beam. The arguments are the stated uncertainties."""
        middle, written = self._middle, self._cut.written
        has_middle = np.isfinite(middle.value)
        in_range = written.min() + (written[self.peak] + middle.value - written.min()) % 360
        angle = np.where(has_middle, in_range, written[self.peak])
        doubt = np.where(has_middle, middle.step, self._doubt_of_highest(np.maximum(u_level, self._curves.noise)))
        # At the end of a measured part circle the beam may go on rising. A file may end at its peak, as at the horizon.
        angle[u_level.any(axis=1) & self._peak_is_at_an_end()] = np.nan
        return Figure(angle, middle.sensitivity, np.hypot(doubt, u_angle), middle.bias)

    def peak_level(self) -> Figure:
        return Figure(self._top, [(self.peak, self._ones)], self._peak_missed, self._peak_excess)

    def front_to_back(self) -> Figure:
        """The peak over the level in just the opposite direction."""
        direction = self._cut.angles[self.peak] + np.nan_to_num(self._middle.value) + 180
        below, above, fraction = self._cut.between(direction)
        back = self._level_at(direction)
        between = fraction * (1 - fraction) * np.abs(pick(self._level, above) - pick(self._level, below))
        # The direction is in doubt too, so the level is also read to either side of it.
        doubt = self._doubt_of_direction()
        left, right = (np.nan_to_num(self._level_at(direction + turn) - back) for turn in (-doubt, doubt))
        step = np.sqrt(between**2 + (left**2 + right**2) / 2 + self._peak_missed**2)
        sensitivity = [(self.peak, self._ones), (below, fraction - 1), (above, -fraction)]
        return Figure(self._top - back, sensitivity, step, self._peak_excess, below)

    def sidelobe_level(self) -> Figure:
        """The highest level beyond the minima that bound the main lobe, relative to the peak."""
        noise = self._curves.noise * self._curves.noise_is_known[:, None]
        least_rise = np.maximum(_LEAST_LOBE_DB, _LEAST_LOBE_NOISES * noise)
        rises = [self._rises(side) for side in self._sides]
        beyond = self._beyond_main_lobe(rises, least_rise)
        lobe = beyond.argmax(axis=1)
        top = np.where(np.isfinite(pick(beyond, lobe)), pick(beyond, lobe), np.nan)
        # A shoulder may rise by just about that much. Then a stricter or a laxer test finds another lobe.
        shoulder = np.zeros(len(top))
        for margin in (-2 * noise, 2 * noise):
            other = self._beyond_main_lobe(rises, least_rise + margin).max(axis=1)
            shoulder = np.fmax(shoulder, np.where(np.isfinite(other), np.abs(other - top) / 2, 0.0))
        # Noise lifts both tops, so the two excesses partly cancel.
        excess = np.maximum(self._excess_of_highest(beyond, lobe), self._peak_excess)
        step = np.hypot(self._missed_of_lobe(lobe), self._peak_missed)
        sensitivity = [(lobe, self._ones), (self.peak, -self._ones)]
        return Figure(top - self._top, sensitivity, step, np.hypot(excess, shoulder), lobe)

    def step_in_beam(self) -> Array:
        """The widest step between the peak and the first samples beyond the beam's edges."""
        widest = np.zeros(len(self.peak))
        for side, edge in zip(self._sides, self._edges, strict=True):
            steps = np.diff(side.distances[:, : edge.outside.max() + 1])
            inside = np.arange(steps.shape[1]) < edge.outside[:, None]
            widest = np.maximum(widest, (steps * inside).max(axis=1, initial=0.0))
        return widest

    def _side(self, direction: int) -> _Side:
        places, distances = self._cut.outward(self.peak, direction)
        return _Side(places, distances, self._top[:, None] - pick_many(self._level, places))

    def _peak_is_at_an_end(self) -> Array:
        return np.asarray(np.isin(self.peak, [0, len(self._cut.angles) - 1]) & (not self._cut.wraps))

    def _level_at(self, angles: Array) -> Array:
        below, above, fraction = self._cut.between(angles)
        return np.asarray((1 - fraction) * pick(self._level, below) + fraction * pick(self._level, above))

    def _crossing(self, side: _Side, depth: Array) -> _Crossing:
        places, distances, drops = side

        def degrees_per_db(near: Array, far: Array) -> Array:
            fall = pick(drops, far) - pick(drops, near)
            return np.asarray((pick(distances, far) - pick(distances, near)) / np.where(fall > 0, fall, np.nan))

        outside = (drops > depth[:, None]).argmax(axis=1)
        inside = np.maximum(outside - 1, 0)
        start, end = pick(distances, inside), pick(distances, outside)
        slope = degrees_per_db(inside, outside)
        distance = start + (depth - pick(drops, inside)) * slope
        fraction = (distance - start) / (end - start)
        # Two close samples show the slope poorly, so it is taken across a sixth of the beam where that is more.
        reach = self._curves.beam_samples // 12
        broad = degrees_per_db(np.maximum(inside - reach, 0), np.minimum(outside + reach, places.shape[1] - 1))
        slope = np.where(np.isfinite(broad), broad, slope)
        sensitivity = [(pick(places, inside), (1 - fraction) * slope), (pick(places, outside), fraction * slope)]
        # A beam's skirt is close to a parabola in dB, whose chord cuts the corner by this much.
        corner = (distance - start) * (end - distance) / (start + end)
        return _Crossing(distance, outside, slope, sensitivity, corner)

    def _missed_of_peak(self) -> Array:
        """How far the parabola through the peak and its two neighbours rises above the peak, in dB."""
        if len(self._cut.angles) < 3:
            return 0 * self._ones
        at_an_end = self._peak_is_at_an_end()
        left, right = (np.where(at_an_end, np.nan, side.distances[:, 1]) for side in self._sides)
        left_drop, right_drop = (side.drops[:, 1] for side in self._sides)
        bend = (left_drop / left + right_drop / right) / (left + right)
        slope = left_drop / left - bend * left
        rise = slope**2 / (4 * np.where(bend > 0, bend, np.nan))
        return np.asarray(np.minimum(np.nan_to_num(rise), _MOST_MISSED_DB))

    def _missed_of_lobe(self, lobe: Array) -> Array:
        """The top of a parabola through three samples lies at most an eighth of their bend above the middle one."""
        before, _, after = self._cut.around(1)[0][lobe].T
        bend = 2 * pick(self._level, lobe) - pick(self._level, before) - pick(self._level, after)
        return np.asarray(np.minimum(np.abs(bend) / 8, _MOST_MISSED_DB) * RECTANGULAR)

    def _excess_of_highest(self, level: Array, highest: Array) -> Array:
        """By how much the highest of n values that noise cannot tell apart exceeds the truth, in dB.

        For n up to 100, the mean of the highest of n standard normal errors is about sqrt(ln n) + ln(n) / 10.
        """
        noise = pick(self._curves.noise, highest)
        rivals = level >= (pick(level, highest) - 2 * noise)[:, None]
        log_count = np.log(np.maximum(self._curves.independent_values(rivals), 1.0))
        return np.asarray(noise * (np.sqrt(log_count) + log_count / 10))

    def _middle_of_noisy_beam(self) -> Figure:
        """Its offset from the peak in degrees. The top of a beam is too flat for its highest point to mean much."""
        depth = np.minimum(_CHORD_NOISES * pick(self._curves.noise, self.peak), self._edge_db)
        below, above = (self._crossing(side, depth) for side in self._sides)
        deep_below, deep_above = (self._crossing(side, 2 * depth) for side in self._sides)
        middle = (above.distance - below.distance) / 2
        # In a lopsided beam the middle moves away from the top in proportion to the chord's depth.
        lopsided = np.abs((deep_above.distance - deep_below.distance) / 2 - middle)
        applies = pick(self._curves.fitted, self.peak) & np.isfinite(lopsided)
        sensitivity = [(self.peak, below.degrees_per_db - above.degrees_per_db), *above.sensitivity]
        sensitivity += [(places, -slopes) for places, slopes in below.sensitivity]
        return Figure(
            value=np.where(applies, middle, np.nan),
            sensitivity=[(places, np.where(applies, slopes / 2, 0.0)) for places, slopes in sensitivity],
            step=np.hypot(below.corner, above.corner) / 2,
            # On a flat top, the highest point may be the true peak however far it lies from the middle.
            bias=np.where(applies, np.maximum(lopsided, np.abs(middle) / 2), 0.0),
        )

    def _doubt_of_highest(self, u_level: Array) -> Array:
        """In degrees. The true peak lies among the neighbours that an error could have made the highest."""
        variance = u_level**2 + pick(u_level, self.peak)[:, None] ** 2
        is_lower = (self._top[:, None] - self._level) ** 2 > 4 * variance
        span = np.zeros(len(self.peak))
        for places, distances, _ in self._sides:
            first = pick_many(is_lower, places).argmax(axis=1)
            span += np.where(first > 0, (pick(distances, first) + pick(distances, first - 1)) / 2, distances[:, -1])
        return np.asarray(np.minimum(span, 360) / 2 * RECTANGULAR)

    def _doubt_of_direction(self) -> Array:
        """The standard uncertainty in degrees that noise and the step give to the beam's direction."""
        middle, noise = self._middle, self._curves.noise
        variance = middle.bias**2 + sum((slopes * pick(noise, places)) ** 2 for places, slopes in middle.sensitivity)
        return np.where(np.isfinite(middle.value), np.sqrt(variance), self._doubt_of_highest(noise))

    def _rises(self, side: _Side) -> Array:
        """How far each sample outside the beam has risen from the lowest before it; zero after a mere flaw."""
        _, distances, drops = side
        deepest = np.maximum.accumulate(drops, axis=1)
        rises = (deepest - drops) * (deepest > self._edge_db)
        # A dip is narrow if, a flaw's width nearer the peak, the skirt had not yet fallen below this sample.
        flaw_width = np.minimum(_FLAW_DEGREES, _FLAW_SHARE * np.nan_to_num(self.beamwidth().value))
        nearer = distances - flaw_width[:, None] - 1e-9
        earlier = np.array([row.searchsorted(wanted) for row, wanted in zip(distances, nearer, strict=True)])
        is_flaw = (pick_many(deepest, earlier) <= drops) & (rises <= _FLAW_DB)
        return np.where(is_flaw, 0.0, rises)

    def _beyond_main_lobe(self, rises: list[Array], least_rise: Array) -> Array:
        """The levels, with -inf up to the first minimum on each side from which they rise by `least_rise`."""
        count = self._level.shape[1]
        ends = []
        for side, rise in zip(self._sides, rises, strict=True):
            risen = (rise > pick_many(least_rise, side.places)).argmax(axis=1)
            minimum = (side.drops * (np.arange(count) < risen[:, None])).argmax(axis=1)
            ends.append(np.where(risen > 0, minimum, count)[:, None])
        below, above = ends
        from_peak = np.arange(count) - self.peak[:, None]
        if self._cut.wraps:
            from_peak += count * (from_peak < 0)
            outside = (from_peak > above) & (from_peak < count - below)
        else:
            outside = ((from_peak > above) | (from_peak < -below)) & ~self._beam_across_the_gap(below, above)
        return np.where(outside, self._level, -np.inf)

    def _beam_across_the_gap(self, below: Array, above: Array) -> Array:
        """A part circle that begins within the beam may come round into it again, as one from 0 to 345 deg does.

        `below` and `above` count the samples to the main lobe's minima. The lobe is taken to be as wide on the side
        that has none.
        """
        count = self._level.shape[1]
        half_width = np.zeros(len(self.peak))
        for side, end, other_end in zip(self._sides, (below, above), (above, below), strict=True):
            only_here = (end[:, 0] < count) & (other_end[:, 0] == count)
            half_width += only_here * pick(side.distances, np.minimum(end[:, 0], count - 1))
        across_the_gap = 360 - np.abs(self._cut.angles - self._cut.angles[self.peak, None])
        return np.asarray(across_the_gap <= half_width[:, None])
