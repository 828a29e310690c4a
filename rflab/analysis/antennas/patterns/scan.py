"""Sweeps at each stop to a pattern relative to boresight, with its uncertainty.

A stretch of stops is framed by two references, B0 and B1, which are read at boresight. The bench's drift between them
is taken to be steady in level and in phase. So a stop that reads S, at the fraction x of the time between them, has
the field

    F = S / (B0^(1 - x) B1^x)

Errors are worked out in ln F, whose real part is the level in nepers and whose imaginary part the phase in radians:

    d ln F = d ln S - (1 - x) d ln B0 - x d ln B1

This is the GUM's linear propagation (JCGM 100:2008). A stretch that was cut short has only B0. There x is 0, and the
drift is bounded but not removed.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from rflab.analysis.antennas.patterns.field_slopes import FieldSlopes
from rflab.analysis.antennas.patterns.sweep_noise import SweepNoise, scatter_of, sweep_noise
from rflab.core.arrays import DB_PER_NEPER, Array, to_db
from rflab.core.cut_label import CutLabel
from rflab.core.dataset import Metric, metrics_from
from rflab.core.grid import Cells, table_of
from rflab.core.uncertainty import RECTANGULAR, LazyUncertainty, Term, Uncertainty, term_on_grid

_DEGREES_PER_RADIAN = 180 / np.pi
_TINY = 1e-150
#: Below this many times the noise, a level is mostly noise and its uncertainty means little.
LEAST_SIGNAL = 3.0
#: The drift allowed for between a path loss and the start of the pattern that applies it.
_HOURS_SINCE_CALIBRATION = 1.0


class Stop(NamedTuple):
    target: float
    angle: float
    #: Shaped (sweep, frequency).
    s21: Array
    time: float
    stretch: int
    cut: str = ""
    #: As read back.
    elevation: float = 0.0
    #: How far the table turned during the sweeps.
    blur: float = 0.0


@dataclass(frozen=True)
class Accuracy:
    """The instruments' stated limits, in dB and degrees: for each 10 dB, for each hour, and for the table."""

    linearity: float
    drift: float
    phase_linearity: float = 0.0
    phase_drift: float = 0.0
    angle: float = 0.0
    resolution: float = 0.0
    tilt: float = 0.0
    polarisation: float = 0.0


class Correction(NamedTuple):
    """The decibels to add to S21 at each frequency."""

    offset: Array
    errors: Uncertainty


class Quantity(NamedTuple):
    """The level or the phase, in its own unit."""

    #: Picks it out of a complex logarithm.
    part: Callable[[Any], Any]
    per_neper: float
    #: The instrument's limits: for each 10 dB, and for each hour.
    linearity: float
    drift: float

    def of(self, logarithm: Array) -> Array:
        return np.asarray(self.per_neper * self.part(logarithm))


class Scan:
    """Arrays here are shaped (stop, frequency), (stretch, frequency) or (reference, frequency), or have a value for
    each stop. In `Cells`, the outer index is the stop. Whatever takes long is worked out when it is first needed.
    """

    def __init__(self, stops: Sequence[Stop], references: Sequence[Stop], accuracy: Accuracy) -> None:
        self._stops, self._references, self.accuracy = stops, references, accuracy
        self.s21, self._boresight = _means(stops), _means(references)
        self.angle_limit = float(np.hypot(accuracy.angle, accuracy.resolution / 2))
        self.level = Quantity(np.real, DB_PER_NEPER, accuracy.linearity, accuracy.drift)
        self.phase = Quantity(np.imag, _DEGREES_PER_RADIAN, accuracy.phase_linearity, accuracy.phase_drift)

        stretches, self._stretch = np.unique([stop.stretch for stop in stops], return_inverse=True)
        # For each stretch: the indices of B0 and B1, the hours between them, and ln(B1 / B0).
        framed = [reference.stretch for reference in references]
        self._first = np.searchsorted(framed, stretches, "left")
        self._last = np.searchsorted(framed, stretches, "right") - 1
        times = np.array([reference.time for reference in references])
        self._span = (times[self._last] - times[self._first]) / 3600
        self._drift = np.log(self._boresight[self._last] / self._boresight[self._first])

        # For each stop: the hours since its B0, and x.
        self._times = np.array([stop.time for stop in stops])
        self._hours = (self._times - times[self._first][self._stretch]) / 3600
        span = self._span[self._stretch]
        self._fraction = np.where(span > 0, self._hours / np.maximum(span, _TINY), 0.0)

    @cached_property
    def field(self) -> Array:
        return table_of(self.s21.shape, self.field_at)

    def field_at(self, cells: Cells) -> Array:
        return self._divided(np.asarray, self._drift, cells)

    def magnitude(self, cells: Cells) -> Array:
        """|F|, several times faster than by way of F."""
        return self._divided(np.abs, self._drift.real, cells)

    def _divided(self, part: Callable[[Array], Array], drift: Array, cells: Cells) -> Array:
        """S / (B0 exp(x drift)), of this `part` of S and of B0."""
        of_stretch = self._of_stretch(cells)
        start = of_stretch.of(part(self._boresight[self._first]))
        drifted = np.exp(self._fraction[cells.outer] * of_stretch.of(drift))
        # Not with *, whose factors NumPy swaps in large arrays. The last bit would then depend on the cells asked for.
        reference = np.multiply(start, drifted)
        return np.asarray(part(cells.of(self.s21)) / reference)

    def _of_stretch(self, cells: Cells) -> Cells:
        return Cells(self._stretch[cells.outer], cells.inner)

    @property
    def noise(self) -> Array:
        """The standard deviation that noise gives to either part of ln S."""
        return self._noise.relative[: len(self._stops)]

    @property
    def reference_noise(self) -> Array:
        return self._noise.relative[len(self._stops) :]

    @property
    def noise_dof(self) -> float:
        return self._noise.dof

    @cached_property
    def _noise(self) -> SweepNoise:
        power = np.concatenate([np.abs(self.s21), np.abs(self._boresight)]) ** 2
        return sweep_noise([stop.s21 for stop in (*self._stops, *self._references)], power)

    @cached_property
    def spread(self) -> Array:
        """The standard deviation of each stop's sweeps, over the magnitude of their mean."""
        return np.asarray(np.sqrt([2 * scatter_of(stop.s21) for stop in self._stops]) / np.abs(self.s21))

    def own_noise_power(self, cells: Cells) -> Array:
        """The mean of |dF|^2 from the noise of each stop's own sweeps. Both parts of ln F have that noise."""
        return np.asarray(2 * (np.abs(cells.of(self.field)) * cells.of(self.noise)) ** 2)

    def reference_noise_power(self, cells: Cells) -> Array:
        """The same from the noise of the references."""
        variance = sum(noise**2 for _, noise in self._references_in(cells))
        return np.asarray(2 * np.abs(cells.of(self.field)) ** 2 * variance)

    def _references_in(self, cells: Cells) -> list[tuple[Array, Array]]:
        """For B0 and for B1: its weight in ln F, and the noise that it brings."""
        x, of_stretch = self._fraction[cells.outer], self._of_stretch(cells)
        return [
            (weight, weight * of_stretch.of(self.reference_noise[reference]))
            for reference, weight in ((self._first, x - 1), (self._last, -x))
        ]

    def reference_weights(self) -> Array:
        """Each reference's share in each stop, shaped (stop, reference)."""
        each, x = np.eye(len(self._references)), self._fraction[:, None]
        return np.asarray(each[self._first[self._stretch]] * (1 - x) + each[self._last[self._stretch]] * x)

    def u_angle(self) -> Array:
        """The standard uncertainty of the angle at which each stop's sweeps were taken."""
        return np.asarray(np.hypot(self.angle_limit, self._blur / 2) * RECTANGULAR)

    @property
    def lost_in_noise(self) -> bool:
        """Whether boresight itself is so weak that the pattern means little."""
        return bool(self.reference_noise.max() > 1 / (3 * LEAST_SIGNAL))

    def uncertainty(self, part: Callable[[Any], Any], per_neper: float, linearity: float, drift: float) -> Uncertainty:
        """Of every stop and frequency, for the `Quantity` that the arguments make up."""
        quantity = Quantity(part, per_neper, linearity, drift)
        return LazyUncertainty.on_grid(Cells.whole(self.s21.shape), partial(self.errors, quantity))

    def errors(self, quantity: Quantity, cells: Cells) -> Uncertainty:
        stop, (stop_count, frequency_count) = cells.outer, self.s21.shape
        stretch, stretch_count = self._stretch[stop], len(self._span)
        limited = partial(term_on_grid, cells=cells, limit=True)
        per_degree = quantity.of(self._table_slopes.at(cells))
        terms = [
            self._noise_term(quantity, cells, self.noise),
            limited("turntable", effect=per_degree * self.angle_limit, error=stop, error_count=stop_count),
            limited("linearity", effect=quantity.linearity * to_db(cells.of(self.field)) / 10),
            limited("drift", effect=self._drift_left(quantity, cells), error=stretch, error_count=stretch_count),
        ]
        # All the stops of a stretch share its references: their noise at each frequency, and their aim.
        aim = quantity.of(self._boresight_slope)[cells.inner] * self.angle_limit
        sweep, sweep_count = stretch * frequency_count + cells.inner, stretch_count * frequency_count
        for weight, noise in self._references_in(cells):
            effect = quantity.per_neper * noise
            terms.append(term_on_grid("reference", cells, effect, sweep, sweep_count, dof=self.noise_dof))
            terms.append(limited("reference", effect=weight * aim, error=stretch, error_count=stretch_count))
        if self._blur.any():
            # When within its two time stamps each frequency was taken is not known.
            terms.append(limited("blur", effect=per_degree * self._blur[stop] / 2, error=stop, error_count=stop_count))
        if self.accuracy.tilt:
            labels, cut = self._cuts
            effect = quantity.of(self._tilt_slopes.at(cells)) * self.accuracy.tilt
            terms.append(limited("tilt", effect=effect, error=cut[stop], error_count=len(labels)))
        if self._is_cross.any():
            leak = quantity.of(self._co_over_cross(cells)) * np.radians(self.accuracy.polarisation)
            terms.append(limited("polarisation", effect=leak))
        return Uncertainty(tuple(terms))

    def _noise_term(self, quantity: Quantity, cells: Cells, noise: Array) -> Term:
        """Every cell of `noise` is an error of its own."""
        effect, error = quantity.per_neper * cells.of(noise), cells.outer * noise.shape[1] + cells.inner
        return term_on_grid("noise", cells, effect, error, noise.size, dof=self.noise_dof)

    def _drift_left(self, quantity: Quantity, cells: Cells) -> Array:
        """The limit of the drift that dividing by the references does not remove.

        A drift D that grows as x^2, and not as x, lies D x (1 - x) from the straight line between its ends. D is the
        stated limit over the stretch, or what the references showed if that is more.
        """
        x, span = self._fraction[cells.outer], self._span[self._stretch[cells.outer]]
        whole_drift = np.maximum(quantity.drift * self._span[:, None], np.abs(quantity.of(self._drift)))
        off_the_line = self._of_stretch(cells).of(whole_drift) * (x * (1 - x))
        return np.asarray(np.where(span > 0, off_the_line, quantity.drift * self._hours[cells.outer]))

    def absolute_level(self, correction: Correction, cells: Cells) -> Array:
        """S in dB, corrected for the path's loss."""
        return np.asarray(to_db(cells.of(self.s21)) + correction.offset[cells.inner])

    def absolute_errors(self, correction: Correction, cells: Cells) -> Uncertainty:
        level, slope = self.absolute_level(correction, cells), self._table_slopes.at(cells)
        hours = (self._times[cells.outer] - self._references[0].time) / 3600
        return self._corrected_errors(correction, cells, level, self.noise, slope, hours)

    def boresight_metrics(self, cut: str, frequencies: Array, correction: Correction) -> list[Metric]:
        """From the first reference, which is the nearest in time to the calibration."""
        level, noise = to_db(self._boresight[0]) + correction.offset, self.reference_noise[:1]
        errors = self._corrected_errors(correction, Cells.whole(noise.shape), level, noise, self._boresight_slope, 0.0)
        return metrics_from("boresight_level", level, "dB", _places(cut, frequencies), errors.budget())

    def _corrected_errors(
        self, correction: Correction, cells: Cells, level: Array, noise: Array, slope: Array, hours: Array | float
    ) -> Uncertainty:
        """`noise` is the whole array that `cells` are of. The arguments beside it are those of these cells."""
        aim = self.level.of(slope) * self.angle_limit
        terms = (
            self._noise_term(self.level, cells, noise),
            term_on_grid("turntable", cells, aim, cells.outer, len(noise), limit=True),
            # The same receiver read the calibration, so only the step from that reading to this one counts.
            term_on_grid("linearity", cells, self.accuracy.linearity * level / 10, limit=True),
            term_on_grid("drift", cells, self.accuracy.drift * (_HOURS_SINCE_CALIBRATION + hours), limit=True),
        )
        return Uncertainty(terms) + correction.errors.take(cells.flat(cells.inner))

    @cached_property
    def _blur(self) -> Array:
        return np.array([stop.blur for stop in self._stops])

    @cached_property
    def _targets(self) -> Array:
        return np.array([stop.target for stop in self._stops])

    @cached_property
    def _elevations(self) -> Array:
        return np.array([stop.elevation for stop in self._stops])

    @cached_property
    def _cuts(self) -> tuple[list[CutLabel], Array]:
        """The distinct cuts, and for each stop the index of its own."""
        labels, cut = np.unique([stop.cut for stop in self._stops], return_inverse=True)
        return [CutLabel.parse(label) for label in labels.tolist()], cut

    @cached_property
    def _is_cross(self) -> Array:
        labels, cut = self._cuts
        return np.asarray(np.array([label.cross for label in labels])[cut])

    @cached_property
    def _table_slopes(self) -> FieldSlopes:
        return FieldSlopes(self.field, [stop.cut for stop in self._stops], self._targets)

    @cached_property
    def _tilt_slopes(self) -> FieldSlopes:
        lines = list(zip(self._targets.tolist(), self._is_cross.tolist(), strict=True))
        return FieldSlopes(self.field, lines, self._elevations)

    @cached_property
    def _boresight_slope(self) -> Array:
        """At each frequency: that of the co-polar stop which is nearest to boresight."""
        off_boresight = np.abs(self._targets) + np.abs(self._elevations)
        nearest = np.lexsort((off_boresight, self._is_cross))[:1]
        return np.asarray(self._table_slopes.at(Cells.rectangle(nearest, np.arange(self.s21.shape[1])))[0])

    def _co_over_cross(self, cells: Cells) -> Array:
        """A far antenna that is off by a small angle p reads F_cross + p F_co. So this is d ln F for each radian."""
        co_polar = Cells(self._co_polar_partner[cells.outer], cells.inner).of(self.field)
        return np.where(self._is_cross[cells.outer], co_polar / cells.of(self.field), 0.0)

    @cached_property
    def _co_polar_partner(self) -> Array:
        """For each cross-polar stop, the nearest stop of its co-polar cut. Any other stop is its own partner."""
        partner, (labels, cut) = np.arange(len(self._stops)), self._cuts
        for index, label in enumerate(labels):
            if label.cross:
                cross, co = np.flatnonzero(cut == index), np.flatnonzero(cut == labels.index(label.co_polar))
                partner[cross] = co[np.argmin(np.abs(self._targets[cross, None] - self._targets[co]), axis=1)]
        return partner

    def drift_metrics(self, cut: str, frequencies: Array) -> list[Metric]:
        """How far boresight moved from the run's first reference to its last."""
        if len(self._references) < 2:
            return []
        change = np.log(self._boresight[-1] / self._boresight[0])
        noise = np.hypot(self.reference_noise[0], self.reference_noise[-1])
        # The table was aimed twice, each time with a rectangular error.
        aim = self._boresight_slope * self.angle_limit * RECTANGULAR * np.sqrt(2)
        metrics, places = [], _places(cut, frequencies)
        for name, unit, quantity in (("drift", "dB", self.level), ("phase_drift", "deg", self.phase)):
            budget = {"noise": quantity.per_neper * noise, "turntable": np.abs(quantity.of(aim))}
            metrics += metrics_from(name, quantity.of(change), unit, places, budget)
        return metrics

    def warnings(self) -> list[str]:
        found = []
        if self.lost_in_noise:
            found.append(
                "boresight itself is near the noise, so this pattern means little; check the source and cables"
            )
        elif buried := int(np.sum(self.noise > 1 / LEAST_SIGNAL)):
            found.append(f"{buried} values lie in the noise; raise the power or narrow if_bandwidth")
        if drift := self.excess_drift(0.01):
            found.append(
                f"boresight drifted by {drift:.2f} dB, more than the analyser's stated drift; "
                "it was removed as if steady, so check the cables and the warm-up"
            )
        return found

    def excess_drift(self, margin: float) -> float:
        """The reference's largest change in dB, if that is `margin` beyond what is stated; else zero."""
        aim = np.abs(self._boresight_slope.real) * self.angle_limit
        noise = self.reference_noise[self._first] + self.reference_noise[self._last]
        drift = DB_PER_NEPER * np.abs(self._drift.real)
        allowed = self.accuracy.drift * self._span[:, None] + DB_PER_NEPER * (4 * noise + 2 * aim) + margin
        return float(drift.max()) if np.any(drift > allowed) else 0.0


def _means(stops: Sequence[Stop]) -> Array:
    means = np.array([stop.s21.mean(axis=0) if len(stop.s21) > 1 else stop.s21[0] for stop in stops])
    # Each will be divided by, and its logarithm taken.
    means[means == 0] = _TINY
    return means


def _places(cut: str, frequencies: Array) -> list[dict[str, Any]]:
    return [{"cut": cut, "frequency": frequency} for frequency in frequencies.astype(float).tolist()]
