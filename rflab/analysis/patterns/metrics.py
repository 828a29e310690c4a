"""Beamwidth, peak angle and level, front-to-back ratio and sidelobe level, for each cut and frequency."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from rflab.analysis.patterns.cut import Cut, cut_of
from rflab.core.arrays import Array
from rflab.core.dataset import Dataset, Metric
from rflab.core.uncertainty import RECTANGULAR

_BEAM_EDGE_DB = 3.0
#: A rise smaller than this, or than the noise, is ripple and no new lobe.
_LEAST_LOBE_DB = 1.0
#: An aperture D wide has a beam of at least 0.886 wavelength / D, and its power pattern needs a sample every
#: wavelength / 2 D. That is this share of the beamwidth.
_COARSEST_STEP = 0.56


@dataclass
class _Figure:
    """A value, its sensitivity to the level at some of the cut's angles, and what sampling adds."""

    value: float
    sensitivity: list[tuple[int, float]] = field(default_factory=list)
    sampling: float = 0.0


def pattern_metrics(data: Dataset) -> list[Metric]:
    """A figure that the cut does not cover, such as the back of a half circle, has the value None."""
    data = data.take(np.isfinite(data["level_db"]))
    errors, u_angle = data.errors("level_db"), data.u("angle")
    u_level = errors.standard() if errors else np.zeros(len(data))
    labels, figures, gradient = [], [], _Gradient(len(data))
    for at, rows, angles in _planes(data):
        cut = cut_of(angles)
        shape = _Shape(cut, cut.mean @ data["level_db"][rows], cut.mean @ u_level[rows])
        for name, unit, figure in (
            ("beamwidth", "deg", shape.beamwidth()),
            ("peak_angle", "deg", shape.peak_angle(0.0 if u_angle is None else u_angle[rows[0]])),
            ("peak_level", "dB", shape.peak_level()),
            ("front_to_back", "dB", shape.front_to_back()),
            ("sidelobe_level", "dB", shape.sidelobe_level()),
        ):
            labels.append((name, unit, at))
            figures.append(figure)
            gradient.add(cut, rows, figure.sensitivity if figure else [])
    shares = errors.mapped(gradient.matrix()).budget()
    metrics = []
    for i, ((name, unit, at), figure) in enumerate(zip(labels, figures, strict=True)):
        if figure is None:
            metrics.append(Metric(name, None, None, unit, at))
        else:
            budget = {source: share[i] for source, share in shares.items()}
            metrics.append(Metric.of(name, figure.value, unit, at, budget and budget | {"step": figure.sampling}))
    return metrics


def pattern_warnings(data: Dataset) -> list[str]:
    """What a reader of this pattern's metrics should know: one message for all its cuts and frequencies."""
    data = data.take(np.isfinite(data["level_db"]))
    coarse = []
    for _, rows, angles in _planes(data):
        cut = cut_of(angles)
        shape = _Shape(cut, cut.mean @ data["level_db"][rows], np.zeros(len(cut.angles)))
        if (width := shape.beamwidth()) and shape.step_in_beam() > _COARSEST_STEP * width.value:
            coarse.append((width.value, shape.step_in_beam()))
    if not coarse:
        return []
    beamwidth, step = min(coarse)
    return [
        f"the beam is too coarsely sampled: steps of {step:.3g} deg across a beam about {beamwidth:.3g} deg wide, "
        f"so the beamwidth, peak and sidelobe level are rough; use steps of {beamwidth / 5:.2g} deg or less"
    ]


def _planes(data: Dataset) -> Iterator[tuple[dict[str, Any], Array, Array]]:
    """The rows and angles of each cut. A solver's half-plane goes on into the opposite one, unless that is higher."""
    groups = list(data.groups(["cut", "frequency"]))
    halves = {}
    for at, rows in groups:
        if (phi := _phi(at)) is not None and 0 <= data["angle"][rows].min() <= data["angle"][rows].max() <= 180:
            halves[phi, at.get("frequency")] = rows
    for at, rows in groups:
        angles, phi, other = data["angle"][rows], _phi(at), None
        if phi is not None and angles.min() == 0 and angles.max() <= 180:
            other = halves.get((round((phi + 180) % 360, 6), at.get("frequency")))
        if other is not None and data["level_db"][other].max() <= data["level_db"][rows].max():
            other = other[data["angle"][other] % 180 != 0]
            rows, angles = np.append(rows, other), np.append(angles, -data["angle"][other])
        yield at, rows, angles


def _phi(at: dict[str, Any]) -> float | None:
    named = re.fullmatch(r"phi=(-?\d+(?:\.\d+)?)", at.get("cut", ""))
    return round(float(named[1]) % 360, 6) if named else None


class _Gradient:
    """A row for each figure: its sensitivity to each row of the data."""

    def __init__(self, width: int) -> None:
        self._width = width
        self._values: list[float] = []
        self._columns: list[int] = []
        self._starts = [0]

    def add(self, cut: Cut, rows: Array, sensitivity: list[tuple[int, float]]) -> None:
        for place, slope in sensitivity:
            span = slice(*cut.mean.indptr[place : place + 2])
            self._values.extend(slope * cut.mean.data[span])
            self._columns.extend(rows[cut.mean.indices[span]])
        self._starts.append(len(self._values))

    def matrix(self) -> sparse.csr_array:
        return sparse.csr_array((self._values, self._columns, self._starts), (len(self._starts) - 1, self._width))


class _Shape:
    """One cut's levels, at its distinct angles."""

    def __init__(self, cut: Cut, level: Array, u: Array) -> None:
        self._cut, self._level, self._u = cut, level, u
        highest = np.flatnonzero(level == level.max())
        self._peak = int(highest[np.argmin(cut.first_rows[highest])])
        self._sides = [self._walk(-1), self._walk(+1)]

    def _walk(self, direction: int) -> tuple[Array, Array]:
        """The places from the peak outward, and how many degrees from it each one is."""
        count = len(self._level)
        length = count if self._cut.wraps else (count - self._peak if direction > 0 else self._peak + 1)
        places = (self._peak + direction * np.arange(length)) % count
        return places, direction * (self._cut.angles[places] - self._cut.angles[self._peak]) % 360

    def beamwidth(self) -> _Figure | None:
        """Between the first points 3.0 dB down on either side, interpolated in dB."""
        width = _Figure(0.0)
        for places, offsets in self._sides:
            drop = self._level[self._peak] - self._level[places]
            if not (outside := int(np.argmax(drop > _BEAM_EDGE_DB))):
                return None
            inside = outside - 1
            step = offsets[outside] - offsets[inside]
            degrees_per_db = step / (drop[outside] - drop[inside])
            t = (_BEAM_EDGE_DB - drop[inside]) * degrees_per_db / step
            width.value += offsets[inside] + t * step
            width.sensitivity += [
                (self._peak, -degrees_per_db),
                (places[inside], (1 - t) * degrees_per_db),
                (places[outside], t * degrees_per_db),
            ]
            # A beam's skirt is close to a parabola in dB, whose chord cuts the corner by this much.
            width.sampling += t * (1 - t) * step**2 / (offsets[inside] + offsets[outside])
        return width

    def step_in_beam(self) -> float:
        """The widest step between the peak and the first samples beyond the beam's edges."""
        steps = []
        for places, offsets in self._sides:
            outside = int(np.argmax(self._level[self._peak] - self._level[places] > _BEAM_EDGE_DB))
            steps.append(np.diff(offsets[: outside + 1]).max(initial=0.0))
        return float(max(steps))

    def peak_angle(self, u_angle: float) -> _Figure | None:
        """The highest sample. The true peak lies among its neighbours that noise could have made the highest."""
        # At the end of a measured part circle the beam may go on rising. A file may end at its peak, as at the horizon.
        if self._u.any() and min(len(places) for places, _ in self._sides) == 1:
            return None
        span = 0.0
        for places, offsets in self._sides:
            lower = self._level[self._peak] - self._level[places] > 2 * np.hypot(self._u[places], self._u[self._peak])
            first = int(np.argmax(lower)) if lower.any() else len(places) - 1
            span += (offsets[first] + offsets[max(first - 1, 0)]) / 2
        return _Figure(self._cut.written[self._peak], [], float(np.hypot(min(span, 360) / 2 * RECTANGULAR, u_angle)))

    def peak_level(self) -> _Figure:
        return _Figure(self._level[self._peak], [(self._peak, 1)])

    def front_to_back(self) -> _Figure | None:
        """The peak over the level in just the opposite direction."""
        (below,), (above,), (t,) = self._cut.between(self._cut.angles[[self._peak]] + 180)
        if np.isnan(t):
            return None
        back = (1 - t) * self._level[below] + t * self._level[above]
        sampling = t * (1 - t) * abs(self._level[above] - self._level[below])
        return _Figure(self._level[self._peak] - back, [(self._peak, 1), (below, t - 1), (above, -t)], sampling)

    def sidelobe_level(self) -> _Figure | None:
        """The highest level beyond the minima that bound the main lobe, relative to the peak."""
        outside = np.ones(len(self._level), dtype=bool)
        for places, _ in self._sides:
            level = self._level[places]
            lowest = np.minimum.accumulate(level)
            rises = level - lowest > np.maximum(_LEAST_LOBE_DB, 4 * self._u[places])
            rises &= lowest < level[0] - _BEAM_EDGE_DB
            end = int(np.argmin(level[: np.argmax(rises)])) if rises.any() else len(places)
            outside[places[: end + 1]] = False
        if not outside.any():
            return None
        lobe = int(np.argmax(np.where(outside, self._level, -np.inf)))
        around = self._level[np.clip([lobe - 1, lobe + 1], 0, len(self._level) - 1)]
        # The top of a parabola through three samples lies at most an eighth of their bend above the middle one.
        sampling = min(abs(2 * self._level[lobe] - around.sum()) / 8, 3.0) * RECTANGULAR
        return _Figure(self._level[lobe] - self._level[self._peak], [(lobe, 1), (self._peak, -1)], sampling)
