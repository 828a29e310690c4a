"""Sweeps at each stop to a pattern relative to boresight, with its uncertainty."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rflab.core.arrays import DB_PER_NEPER, Array, to_db
from rflab.core.dataset import Metric
from rflab.core.directions import CROSS
from rflab.core.uncertainty import RECTANGULAR, Term, Uncertainty, term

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


class Scan:
    """Arrays here are shaped (stop, frequency), or (stop, 1).

    Each stop is divided by the reference, interpolated in time between the two that frame its stretch.
    A stretch that was cut short has only the first, and its drift is bounded but not removed.
    """

    def __init__(self, stops: Sequence[Stop], references: Sequence[Stop], accuracy: Accuracy) -> None:
        self._stops, self._references, self.accuracy = stops, references, accuracy
        stretches = [reference.stretch for reference in references]
        self._stretch = np.array([stop.stretch for stop in stops])
        self._first = np.searchsorted(stretches, self._stretch, "left")
        self._last = np.searchsorted(stretches, self._stretch, "right") - 1
        self._boresight = _means(references)
        times = np.array([reference.time for reference in references])
        self._hours = (np.array([stop.time for stop in stops]) - times[self._first])[:, None] / 3600
        self._span = (times[self._last] - times[self._first])[:, None] / 3600
        self._fraction = np.where(self._span > 0, self._hours / np.maximum(self._span, _TINY), 0.0)
        self._drift = np.log(self._boresight[self._last] / self._boresight[self._first])
        self.s21 = _means(stops)
        self.field = self.s21 / (self._boresight[self._first] * np.exp(self._drift * self._fraction))
        self.noise, self.reference_noise, self.noise_dof = _noise(stops, references)
        self.angle_limit = float(np.hypot(accuracy.angle, accuracy.resolution / 2))
        self._slope, self._boresight_slope = self._slopes()

    def uncertainty(self, part: Callable[[Any], Any], per_neper: float, linearity: float, drift: float) -> Uncertainty:
        """Of the level or the phase: `part` picks it out of a complex logarithm, and `per_neper` scales it."""
        stop, frequency = np.indices(self.field.shape)
        stretch, x = self._stretch[:, None] + 0 * stop, self._fraction
        # Whatever is not a straight line in time is left, and is largest half way.
        bow = np.maximum(drift * self._span, np.abs(per_neper * part(self._drift))) * x * (1 - x)
        terms: list[Term] = [
            term("noise", per_neper * self.noise, dof=self.noise_dof),
            term("turntable", per_neper * part(self._slope) * self.angle_limit, stop, limit=True),
            term("linearity", linearity * to_db(self.field) / 10, 0, limit=True),
            term("drift", np.where(self._span > 0, bow, drift * self._hours), stretch, limit=True),
        ]
        for index, weight in ((self._first, 1 - x), (self._last, x)):
            noise = -per_neper * weight * self.reference_noise[index]
            terms.append(term("reference", noise, stretch * frequency.size + frequency, dof=self.noise_dof))
            aim = -per_neper * weight * part(self._boresight_slope) * self.angle_limit
            terms.append(term("reference", aim, stretch, limit=True))
        if (blur := np.array([each.blur for each in self._stops])).any():
            # When within its two time stamps each frequency was taken is not known.
            terms.append(term("blur", per_neper * part(self._slope) * blur[:, None] / 2, stop, limit=True))
        if self.accuracy.tilt:
            cut = np.unique([each.cut for each in self._stops], return_inverse=True)[1][:, None] + 0 * stop
            terms.append(term("tilt", per_neper * part(self._tilt_slopes()) * self.accuracy.tilt, cut, limit=True))
        if any(each.cut.endswith(CROSS) for each in self._stops):
            leak = per_neper * part(self._co_over_cross()) * np.radians(self.accuracy.polarisation)
            terms.append(term("polarisation", leak, 0, limit=True))
        return Uncertainty(tuple(terms))

    def spread(self) -> Array:
        """The standard deviation of each stop's sweeps, over the magnitude of their mean."""
        return np.asarray(np.sqrt(2 * _scatter(self._stops)) / np.abs(self.s21))

    def noise_power(self) -> tuple[Array, Array]:
        """The mean of |d field|^2 from the noise of each stop's own sweeps, and from that of the references."""
        both_parts = 2 * np.abs(self.field) ** 2
        return both_parts * self.noise**2, both_parts * (self.reference_weights() ** 2 @ self.reference_noise**2)

    def u_angle(self) -> Array:
        """The standard uncertainty of the angle at which each stop's sweeps were taken."""
        blur = np.array([stop.blur for stop in self._stops])
        return np.asarray(np.hypot(self.angle_limit, blur / 2) * RECTANGULAR)

    @property
    def lost_in_noise(self) -> bool:
        """Whether boresight itself is so weak that the pattern means little."""
        return bool(self.reference_noise.max() > 1 / (3 * LEAST_SIGNAL))

    def reference_weights(self) -> Array:
        """Each reference's share in each stop, shaped (stop, reference)."""
        each = np.eye(len(self._references))
        return np.asarray(each[self._first] * (1 - self._fraction) + each[self._last] * self._fraction)

    def absolute(self, correction: Correction) -> tuple[Array, Uncertainty]:
        """The corrected level of each stop, as one column."""
        hours = np.array([[stop.time - self._references[0].time] for stop in self._stops]) / 3600
        return self._corrected(correction, self.s21, self.noise, self._slope, hours)

    def boresight_metrics(self, cut: str, frequencies: Array, correction: Correction) -> list[Metric]:
        """From the first reference, which is the nearest in time to the calibration."""
        first = self._boresight[:1], self.reference_noise[:1], self._boresight_slope
        level, errors = self._corrected(correction, *first, hours=0.0)
        budget = errors.budget()
        return [
            Metric.of(
                "boresight_level", level[i], "dB", {"cut": cut, "frequency": f}, {s: budget[s][i] for s in budget}
            )
            for i, f in enumerate(frequencies.tolist())
        ]

    def _corrected(
        self, correction: Correction, s21: Array, noise: Array, slope: Array, hours: Array | float
    ) -> tuple[Array, Uncertainty]:
        level = to_db(s21) + correction.offset
        stop, frequency = np.indices(level.shape)
        drift = self.accuracy.drift * (_HOURS_SINCE_CALIBRATION + hours)
        terms = (
            term("noise", DB_PER_NEPER * noise, dof=self.noise_dof),
            term("turntable", DB_PER_NEPER * slope.real * self.angle_limit, stop, limit=True),
            # The same receiver read the calibration, so only the step from that reading to this one counts.
            term("linearity", self.accuracy.linearity * level / 10, 0, limit=True),
            term("drift", np.broadcast_to(drift, level.shape), 0, limit=True),
        )
        return level.ravel(), Uncertainty(terms) + correction.errors.take(frequency.ravel())

    def _slopes(self) -> tuple[Array, Array]:
        """d ln(field)/d(angle), at each stop and at boresight."""
        targets = np.array([stop.target for stop in self._stops])
        slope = self._slopes_within([stop.cut for stop in self._stops], targets)
        off_axis = [abs(stop.elevation) + 1e3 * stop.cut.endswith(CROSS) for stop in self._stops]
        return slope, slope[np.argmin(np.abs(targets) + off_axis)]

    def _tilt_slopes(self) -> Array:
        lines = [f"{stop.target} {stop.cut.endswith(' cross')}" for stop in self._stops]
        return self._slopes_within(lines, np.array([stop.elevation for stop in self._stops]))

    def _co_over_cross(self) -> Array:
        """A far antenna that is not quite crossed lets in this much co-polar field, for each radian."""
        ratio = np.zeros_like(self.field)
        cuts, targets = np.array([stop.cut for stop in self._stops]), np.array([stop.target for stop in self._stops])
        for cut in (cut for cut in np.unique(cuts) if cut.endswith(CROSS)):
            cross, co = np.flatnonzero(cuts == cut), np.flatnonzero(cuts == cut.removesuffix(CROSS))
            nearest = co[np.argmin(np.abs(targets[cross, None] - targets[co]), axis=1)]
            ratio[cross] = self.field[nearest] / self.field[cross]
        return np.asarray(ratio)

    def _slopes_within(self, lines: Sequence[str], along: Array) -> Array:
        """d ln(field)/d(along), among the stops that lie on the same line."""
        slope, members = np.zeros_like(self.field), dict[str, list[int]]()
        for i, line in enumerate(lines):
            members.setdefault(line, []).append(i)
        for rows in map(np.array, members.values()):
            places, first, back = np.unique(along[rows], return_index=True, return_inverse=True)
            if len(places) > 1:
                change = np.gradient(self.field[rows[first]], places, axis=0, edge_order=2 if len(places) > 2 else 1)
                slope[rows] = change[back] / self.field[rows]
        return np.asarray(slope)

    def drift_metrics(self, cut: str, frequencies: Array) -> list[Metric]:
        """How far boresight moved from the run's first reference to its last."""
        if len(self._references) < 2:
            return []
        change = np.log(self._boresight[-1] / self._boresight[0])
        noise = np.hypot(self.reference_noise[0], self.reference_noise[-1])
        aim = self._boresight_slope * self.angle_limit * np.sqrt(2 / 3)
        metrics = []
        for name, unit, part, scale in (
            ("drift", "dB", np.real, DB_PER_NEPER),
            ("phase_drift", "deg", np.imag, _DEGREES_PER_RADIAN),
        ):
            for i, frequency in enumerate(frequencies):
                budget = {"noise": float(scale * noise[i]), "turntable": float(abs(scale * part(aim[i])))}
                at = {"cut": cut, "frequency": float(frequency)}
                metrics.append(Metric.of(name, float(scale * part(change[i])), unit, at, budget))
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
        allowed = self.accuracy.drift * self._span + DB_PER_NEPER * (4 * noise + 2 * aim) + margin
        return float(drift.max()) if np.any(drift > allowed) else 0.0


def _means(stops: Sequence[Stop]) -> Array:
    means = np.array([stop.s21.mean(axis=0) for stop in stops])
    return np.where(means == 0, _TINY, means)


def _scatter(stops: Sequence[Stop]) -> Array:
    """The variance of one sweep's real or imaginary part; zero without repeats."""
    return np.array([stop.s21.var(axis=0, ddof=min(len(stop.s21) - 1, 1)) / 2 for stop in stops])


def _noise(stops: Sequence[Stop], references: Sequence[Stop]) -> tuple[Array, Array, float]:
    """The relative noise of each stop's mean and each reference's, and its degrees of freedom.

    A few repeats say little alone, so each frequency's are pooled into a floor plus a part that grows with
    the signal. Without repeats all the scatter at boresight counts as floor, which errs on the safe side.
    """
    everything = [*stops, *references]
    sweeps = np.array([len(stop.s21) for stop in everything])[:, None]
    power, scatter, weights = np.abs(_means(everything)) ** 2, _scatter(everything), sweeps - 1.0
    floor = np.maximum((weights * scatter).sum(axis=0) / weights.sum(), 1e-60)
    growth = np.zeros_like(floor)
    dof = 2 * weights.sum()
    if sweeps.min() > 1:
        floor, growth = floor / 2, floor / 2 / power.max(axis=0)
        # Multiplicative steps toward the likeliest pair keep both parts positive.
        for _ in range(60):
            variance = floor + growth * power
            pull, hold = weights * scatter / variance**2, weights / variance
            floor = np.maximum(floor * pull.sum(axis=0) / hold.sum(axis=0), 1e-60)
            growth = growth * (pull * power).sum(axis=0) / (hold * power).sum(axis=0)
        dof /= 2
    relative = np.minimum(np.sqrt((floor + growth * power) / sweeps) / np.sqrt(power), 1e3)
    return relative[: len(stops)], relative[len(stops) :], float(dof)
