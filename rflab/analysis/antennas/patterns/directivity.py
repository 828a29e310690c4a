"""Directivity: 4 pi times a pattern's peak power, over its integral on the sphere.

The integral is a sum, in which each direction's power P counts by its share w of the sphere:

    D = P_peak / sum(w P)

In dB, its slope by the level of one sample is 1 for the peak, less that sample's share w P / sum(w P) of the sum.
Which samples count, and by how much, follows from their directions alone. So that is worked out once for a sweep.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from rflab.analysis.antennas.patterns.cut import cut_of
from rflab.analysis.antennas.patterns.metrics import pattern_metrics
from rflab.analysis.antennas.patterns.model import PatternModel
from rflab.analysis.antennas.patterns.noisy_peaks import Peak, peaks_of
from rflab.analysis.antennas.patterns.solid_angle import Tiling, arcs_of, tiling_of
from rflab.analysis.modelling.model import grid
from rflab.core.arrays import DB_PER_NEPER, Array, to_db
from rflab.core.cut_label import CutLabel, is_cross
from rflab.core.dataset import Dataset, Metric
from rflab.core.directions import direction_of
from rflab.core.grid import BLOCK_ROWS
from rflab.core.uncertainty import RECTANGULAR, Uncertainty

_DB = DB_PER_NEPER / 2
_TWO_CUTS = "two cuts"
#: In degrees: the widest gap in a cut, and how far a cross-polar sample may lie from its co-polar one.
_WIDEST_GAP, _SAME_DIRECTION = 30.5, 1.0
#: One sample with more of the integral than this, along each dimension, has not resolved the beam.
_LARGEST_SHARE = 0.5
COVERAGE = (
    "it takes a whole sphere, or a horizontal cut all the way round and a vertical one from -90 to 90 deg, "
    "in steps of at most 30 deg that resolve the beam"
)


class _Figure(NamedTuple):
    """Decibels, their slope by the level of each row, and what the method adds to the budget."""

    value: float
    slope: Array
    budget: dict[str, float]
    method: str = ""


class _Layout(NamedTuple):
    """Where the rows of one frequency were taken."""

    #: Indices among the pattern's distinct labels.
    cut: Array
    angle: Array
    #: Both are NaN where they are not stated.
    azimuth: Array
    elevation: Array

    def is_like(self, other: "_Layout") -> bool:
        return all(mine.tobytes() == theirs.tobytes() for mine, theirs in zip(self, other, strict=True))


class _Found(NamedTuple):
    at: dict[str, Any]
    rows: Array
    figure: _Figure


def directivity_metrics(data: Dataset, of_cuts: Sequence[Metric] | None = None) -> list[Metric]:
    """One for each frequency that is covered well enough. `of_cuts` are its `pattern_metrics`, if they are known."""
    has_directions = "azimuth" in data and "elevation" in data
    if "cut" not in data or not (has_directions or {"horizontal", "vertical"} <= set(data.distinct("cut").tolist())):
        return []
    # A solver's later tables, marked "#2" and so on, are of another antenna or ground.
    data = data.take(np.isfinite(data["level_db"]) & data.apply(lambda cuts: np.char.find(cuts, " #") < 0, "cut"))
    peaks: dict[float | None, dict[str, Peak]] = {}
    metrics = []
    for block in _in_blocks(_figures(data)):
        if not peaks:
            for (cut, frequency), peak in peaks_of(data, pattern_metrics(data) if of_cuts is None else of_cuts).items():
                peaks.setdefault(frequency, {})[cut] = peak
        starts = np.cumsum([0, *(len(found.rows) for found in block)])
        slopes = np.concatenate([found.figure.slope for found in block])
        gradient = sparse.csr_array((slopes, np.arange(len(slopes)), starts))
        rows = np.concatenate([found.rows for found in block])
        shares = data.errors("level_db").take(rows).mapped(gradient).budget()
        for i, (at, _, figure) in enumerate(block):
            figure = _less_noise(figure, peaks[at.get("frequency")])
            budget = {source: share[i] for source, share in shares.items()} | figure.budget
            metrics.append(Metric.of("directivity", figure.value, "dBi", at | {"method": figure.method}, budget))
    return metrics


def _figures(data: Dataset) -> Iterator[_Found]:
    """From the sphere if the rows of a frequency cover that, and else from two cuts."""
    labels, before = data.distinct("cut"), None
    cuts = data.apply(lambda each: labels.searchsorted(each).astype(np.int32), "cut")
    for at, rows in data.groups(["frequency"]):
        unknown = np.full(len(rows), np.nan)
        directions = [data[name][rows] if name in data else unknown for name in ("azimuth", "elevation")]
        layout = _Layout(cuts[rows], data["angle"][rows], *directions)
        if before is None or not layout.is_like(before):
            before, sphere, two_cuts = layout, _Sphere.of(layout, labels), _TwoCuts.of(layout, labels)
        power = 10 ** (data["level_db"][rows] / 10)
        if figure := (sphere and sphere.figure(power)) or (two_cuts and two_cuts.figure(power)):
            yield _Found(at, rows, figure)


def _in_blocks(figures: Iterator[_Found]) -> Iterator[list[_Found]]:
    """A figure depends on every row of its frequency, so the errors of only so many are made at once."""
    block, row_count = [], 0
    for found in figures:
        block.append(found)
        row_count += len(found.rows)
        if row_count >= BLOCK_ROWS:
            yield block
            block, row_count = [], 0
    if block:
        yield block


def _less_noise(figure: _Figure, peaks: dict[str, Peak]) -> _Figure:
    """The figure goes by the highest sample of the sphere, or of each of the two cuts, which noise has raised."""
    if figure.method == _TWO_CUTS:
        used = [peaks["horizontal"], peaks["vertical"]]
    else:
        highest = max(peaks.values(), key=lambda peak: peak.level)
        used = [highest._replace(sample=max(peak.sample for peak in peaks.values()))]
    budget = figure.budget | {"scatter": float(np.linalg.norm([peak.doubt for peak in used]))}
    return figure._replace(value=figure.value - sum(peak.excess for peak in used), budget=budget)


def joined(patterns: Sequence[Dataset]) -> Dataset:
    """Several runs' cuts as one pattern. Their errors count as independent."""
    names = [name for name in ("cut", "frequency", "angle", "level_db") if all(name in each for each in patterns)]
    columns = {name: np.concatenate([each[name] for each in patterns]) for name in names}
    total, start, errors = len(columns["cut"]), 0, Uncertainty()
    for each in patterns:
        errors += each.errors("level_db").mapped(sparse.eye_array(total, len(each), k=-start, format="csr"))
        start += len(each)
    return replace(patterns[0], columns=columns, uncertainty={"level_db": errors})


def model_directivity(model: PatternModel, frequency: float) -> list[Metric]:
    """From the model's whole sphere, in steps of one degree."""
    at = grid({"frequency": [frequency], "elevation": np.arange(-90.0, 91), "azimuth": np.arange(360.0)})
    with np.errstate(all="ignore"):
        level = to_db(model.field(at["frequency"], direction_of(at["azimuth"], at["elevation"])))
    columns = at | {"cut": np.full(len(level), "sphere"), "angle": at["azimuth"], "level_db": level}
    return directivity_metrics(Dataset("pattern", ("cut", "frequency", "angle"), columns, {}), of_cuts=[])


class _Integral:
    """`total` takes the rows' powers to those at some places, whose `weights` add up to one."""

    def __init__(self, total: sparse.csr_array, weights: Array) -> None:
        self.total, self.weights = sparse.csr_array(total), weights
        self._weight_of_row = weights @ total

    def largest_share(self, at_places: Array) -> float:
        """That of the peak in the sum."""
        peak = np.argmax(at_places)
        return float(self.weights[peak] * at_places[peak] / (self.weights @ at_places))

    def peak_over_mean(self, power: Array, at_places: Array) -> tuple[float, Array]:
        """In dB, with its slope by the level of each row."""
        peak, mean = int(np.argmax(at_places)), self.weights @ at_places
        of_peak = slice(*self.total.indptr[peak : peak + 2])
        weight_in_peak = np.bincount(self.total.indices[of_peak], self.total.data[of_peak], len(power))
        slope = power * (weight_in_peak / at_places[peak] - self._weight_of_row / mean)
        return float(_DB * np.log(at_places[peak] / mean)), slope


def _missed_peak(drops: Array) -> float:
    """A parabola's top lies at most a quarter of its neighbours' mean drop above the highest sample."""
    return float(np.mean(np.minimum(drops, 12.0)) / 4 * RECTANGULAR) if len(drops) else 0.0


def _picking(rows: Array) -> sparse.csr_array:
    return sparse.eye_array(len(rows), format="csr")[np.flatnonzero(rows)]


class _Sphere(NamedTuple):
    """Rows that cover the whole sphere, or its upper half."""

    tiling: Tiling
    integral: _Integral
    method: str
    #: Whether the cuts are labelled as a solver's are.
    is_solved: bool

    @classmethod
    def of(cls, layout: _Layout, labels: Array) -> "_Sphere | None":
        azimuth, elevation = layout.azimuth, layout.elevation
        known, crossed = np.isfinite(azimuth + elevation), is_cross(labels)[layout.cut]
        co, cross = known & ~crossed, known & crossed
        if not co.any() or (tiling := tiling_of(azimuth[co], elevation[co])).areas is None:
            return None
        total, method = tiling.mean @ _picking(co), "hemisphere over ground" if tiling.upper else "sphere"
        if cross.any():
            other = tiling_of(azimuth[cross], elevation[cross])
            apart, nearest = KDTree(other.directions).query(tiling.directions)
            if np.degrees(apart.max()) <= _SAME_DIRECTION:
                total = total + other.mean[nearest] @ _picking(cross)
            else:
                method += ", co-polar only"
        cuts = labels[np.unique(layout.cut[co])].tolist()
        is_solved = all(cut.startswith(("phi=", "theta=")) or cut == "horizontal" for cut in cuts)
        return cls(tiling, _Integral(total, tiling.areas / (4 * np.pi)), method, is_solved)

    def figure(self, power_of_rows: Array) -> _Figure | None:
        tiling, power = self.tiling, self.integral.total @ power_of_rows
        if tiling.upper and not self._is_over_ground(power):
            return None
        if self.integral.largest_share(power) > _LARGEST_SHARE**2:
            return None
        peak = np.argmax(power)
        near = tiling.directions @ tiling.directions[peak] > np.cos(2.1 * tiling.hole)
        near[peak] = False
        step = np.hypot(_missed_peak(to_db(power[peak] / power[near]) / 2), _DB * tiling.hole**2 / 6)
        return _Figure(*self.integral.peak_over_mean(power_of_rows, power), {"step": float(step)}, self.method)

    def _is_over_ground(self, gain: Array) -> bool:
        """Half of a pattern in free space would come out 3 dB high, so a solver's gains must show the ground.

        Over a perfect one they account for all the power, and over a real one they vanish along the horizon.
        """
        if not self.is_solved:
            return False
        horizon = self.tiling.directions[:, 2] < 1e-9
        return bool(abs(self.integral.weights @ gain - 1) < 0.1 or gain[horizon].max() < 1e-9 * gain.max())


class _TwoCuts(NamedTuple):
    """With E = H(a) V(e), D = [2 / integral of V^2 cos e de] [2 pi / integral of H^2 da]."""

    horizontal: _Integral
    vertical: _Integral
    azimuths: Array
    #: The radians that each place of the vertical cut stands for.
    arcs: Array

    @classmethod
    def of(cls, layout: _Layout, labels: Array) -> "_TwoCuts | None":
        around, rising = (layout.angle[(labels == name)[layout.cut]] for name in ("horizontal", "vertical"))
        if len(around) < 2 or len(rising) < 2 or not cut_of(around).wraps:
            return None
        azimuths, rising = cut_of(around).angles, (rising + 180) % 360 - 180
        elevations = np.unique(np.concatenate([[-90.0, 90.0], np.round(rising[np.abs(rising) < 90], 6)]))
        horizontal = _resampled(layout, labels, CutLabel("horizontal"), azimuths)
        vertical = _resampled(layout, labels, CutLabel("vertical"), elevations)
        if horizontal is None or vertical is None:
            return None
        edges = np.radians([-90, *(elevations[1:] + elevations[:-1]) / 2, 90])
        return cls(
            _Integral(horizontal, arcs_of(azimuths) / (2 * np.pi)),
            _Integral(vertical, np.diff(np.sin(edges)) / 2),
            azimuths,
            np.diff(edges),
        )

    def figure(self, power_of_rows: Array) -> _Figure | None:
        value, slope, step = 0.0, np.zeros(len(power_of_rows)), _DB * self.arcs.max() ** 2 / 12
        around, rising = self.horizontal.total @ power_of_rows, self.vertical.total @ power_of_rows
        for integral, power in ((self.horizontal, around), (self.vertical, rising)):
            if integral.largest_share(power) > _LARGEST_SHARE:
                return None
            factor, factor_slope = integral.peak_over_mean(power_of_rows, power)
            value, slope, peak = value + factor, slope + factor_slope, int(np.argmax(power))
            step = np.hypot(step, _missed_peak(to_db(power[peak] / power.take([peak - 1, peak + 1], mode="wrap")) / 2))
        doubt = _doubt_of_product(value, self.azimuths, around, self.arcs, rising)
        return _Figure(value, slope, {"step": float(step), "product of cuts": doubt}, _TWO_CUTS)


def _resampled(layout: _Layout, labels: Array, label: CutLabel, angles: Array) -> sparse.csr_array | None:
    """Takes the rows to the power of both polarisations at these angles of a cut; None if it does not cover them."""
    total = None
    for polarised in (label, label.cross_polar):
        rows = (labels == str(polarised))[layout.cut]
        if rows.sum() < 2:
            return total
        cut = cut_of(layout.angle[rows])
        below, above, t = cut.between(angles)
        if np.isnan(t).any() or ((cut.angles[above] - cut.angles[below]) % 360).max() > _WIDEST_GAP:
            return None
        between = sparse.diags_array(1 - t) @ cut.mean[below] + sparse.diags_array(t) @ cut.mean[above]
        total = between @ _picking(rows) + (0 if total is None else total)
    return total


def _doubt_of_product(value: float, azimuths: Array, horizontal: Array, arcs: Array, vertical: Array) -> float:
    """The same cuts multiply just as well about a horizontal axis, and only a round pattern rules that out.

    For a dipole lying down it is the right way, and 1.9 dB lower.
    """
    horizontal, vertical = horizontal / horizontal.max(), vertical / vertical.max()
    across = np.abs(np.cos(np.radians(azimuths - azimuths[np.argmax(horizontal)])))
    other = _DB * np.log(4 * np.pi / ((arcs_of(azimuths) * across) @ horizontal * (arcs @ vertical)))
    return float(abs(value - other) * np.ptp(horizontal))
