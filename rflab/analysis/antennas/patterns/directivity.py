"""Directivity: 4 pi times a pattern's peak power, over its integral on the sphere."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from rflab.analysis.antennas.patterns.cut import cut_of
from rflab.analysis.antennas.patterns.metrics import pattern_metrics
from rflab.analysis.antennas.patterns.model import PatternModel
from rflab.analysis.antennas.patterns.noisy_peaks import Peak, peaks_of
from rflab.analysis.antennas.patterns.solid_angle import arcs_of, tiling_of
from rflab.analysis.modelling.model import grid
from rflab.core.arrays import DB_PER_NEPER, Array, to_db
from rflab.core.dataset import Dataset, Metric
from rflab.core.directions import CROSS, direction_of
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


class _Rows(NamedTuple):
    """One frequency of a pattern."""

    cut: Array
    cross: Array
    angle: Array
    power: Array


def directivity_metrics(data: Dataset, of_cuts: Sequence[Metric] | None = None) -> list[Metric]:
    """One for each frequency that is covered well enough. `of_cuts` are its `pattern_metrics`, if they are known."""
    # A solver's later tables, marked "#2" and so on, are of another antenna or ground.
    data = data.take(np.isfinite(data["level_db"]) & (np.char.find(data["cut"], " #") < 0))
    cross, found = np.char.endswith(data["cut"], CROSS), []
    for at, rows in data.groups(["frequency"]):
        part = _Rows(data["cut"][rows], cross[rows], data["angle"][rows], 10 ** (data["level_db"][rows] / 10))
        figure = None
        if "azimuth" in data and "elevation" in data:
            figure = _from_sphere(part, data["azimuth"][rows], data["elevation"][rows])
        if figure := figure or _from_cuts(part):
            found.append((at, rows, figure))
    if not found:
        return []
    peaks: dict[float | None, dict[str, Peak]] = {}
    for (cut, frequency), peak in peaks_of(data, pattern_metrics(data) if of_cuts is None else of_cuts).items():
        peaks.setdefault(frequency, {})[cut] = peak
    found = [(at, rows, _less_noise(figure, peaks[at.get("frequency")])) for at, rows, figure in found]
    starts = np.cumsum([0, *(len(rows) for _, rows, _ in found)])
    slopes, columns = np.concatenate([f.slope for *_, f in found]), np.concatenate([rows for _, rows, _ in found])
    shares = (
        data.errors("level_db").mapped(sparse.csr_array((slopes, columns, starts), (len(found), len(data)))).budget()
    )
    return [
        Metric.of(
            "directivity", f.value, "dBi", at | {"method": f.method}, {s: shares[s][i] for s in shares} | f.budget
        )
        for i, (at, _, f) in enumerate(found)
    ]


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


def _peak_over_mean(total: sparse.csr_array, power: Array, weights: Array) -> tuple[float, Array]:
    """In dB, with its slopes. `total` takes the rows' powers to those at the places, whose weights add up to one."""
    at_places = total @ power
    peak, mean = int(np.argmax(at_places)), weights @ at_places
    slope = power * (total[[peak]].toarray()[0] / at_places[peak] - weights @ total / mean)
    return float(_DB * np.log(at_places[peak] / mean)), slope


def _missed_peak(drops: Array) -> float:
    """A parabola's top lies at most a quarter of its neighbours' mean drop above the highest sample."""
    return float(np.mean(np.minimum(drops, 12.0)) / 4 * RECTANGULAR) if len(drops) else 0.0


def _picking(rows: Array) -> sparse.csr_array:
    return sparse.eye_array(len(rows), format="csr")[np.flatnonzero(rows)]


def _from_sphere(part: _Rows, azimuth: Array, elevation: Array) -> _Figure | None:
    known = np.isfinite(azimuth + elevation)
    co, cross = known & ~part.cross, known & part.cross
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
    power, weights = total @ part.power, tiling.areas / (4 * np.pi)
    if tiling.upper and not _is_over_ground(part.cut[co], power, weights, tiling.directions[:, 2] < 1e-9):
        return None
    peak = np.argmax(power)
    if weights[peak] * power[peak] > _LARGEST_SHARE**2 * (weights @ power):
        return None
    near = tiling.directions @ tiling.directions[peak] > np.cos(2.1 * tiling.hole)
    near[peak] = False
    step = np.hypot(_missed_peak(to_db(power[peak] / power[near]) / 2), _DB * tiling.hole**2 / 6)
    return _Figure(*_peak_over_mean(total, part.power, weights), {"step": float(step)}, method)


def _is_over_ground(cuts: Array, gain: Array, weights: Array, horizon: Array) -> bool:
    """Half of a pattern in free space would come out 3 dB high, so a solver's gains must show the ground.

    Over a perfect one they account for all the power, and over a real one they vanish along the horizon.
    """
    solved = np.all(np.char.startswith(cuts, "phi=") | np.char.startswith(cuts, "theta=") | (cuts == "horizontal"))
    return bool(solved and (abs(weights @ gain - 1) < 0.1 or gain[horizon].max() < 1e-9 * gain.max()))


def _resampled(part: _Rows, name: str, angles: Array) -> sparse.csr_array | None:
    """Takes the rows to the power of both polarisations at these angles of a cut; None if it does not cover them."""
    total = None
    for rows in (part.cut == name, part.cut == name + CROSS):
        if rows.sum() < 2:
            return total
        cut = cut_of(part.angle[rows])
        below, above, t = cut.between(angles)
        if np.isnan(t).any() or ((cut.angles[above] - cut.angles[below]) % 360).max() > _WIDEST_GAP:
            return None
        between = sparse.diags_array(1 - t) @ cut.mean[below] + sparse.diags_array(t) @ cut.mean[above]
        total = between @ _picking(rows) + (0 if total is None else total)
    return total


def _from_cuts(part: _Rows) -> _Figure | None:
    """With E = H(a) V(e), D = [2 / integral of V^2 cos e de] [2 pi / integral of H^2 da]."""
    around, rising = (part.angle[part.cut == name] for name in ("horizontal", "vertical"))
    if len(around) < 2 or len(rising) < 2 or not cut_of(around).wraps:
        return None
    azimuths, rising = cut_of(around).angles, (rising + 180) % 360 - 180
    elevations = np.unique(np.concatenate([[-90.0, 90.0], np.round(rising[np.abs(rising) < 90], 6)]))
    horizontal, vertical = _resampled(part, "horizontal", azimuths), _resampled(part, "vertical", elevations)
    if horizontal is None or vertical is None:
        return None
    edges = np.radians([-90, *(elevations[1:] + elevations[:-1]) / 2, 90])
    value, slope, step = 0.0, np.zeros(len(part.power)), _DB * np.diff(edges).max() ** 2 / 12
    for total, weights in ((horizontal, arcs_of(azimuths) / (2 * np.pi)), (vertical, np.diff(np.sin(edges)) / 2)):
        power = total @ part.power
        peak = int(np.argmax(power))
        if weights[peak] * power[peak] > _LARGEST_SHARE * (weights @ power):
            return None
        factor, factor_slope = _peak_over_mean(total, part.power, weights)
        value, slope = value + factor, slope + factor_slope
        step = np.hypot(step, _missed_peak(to_db(power[peak] / power.take([peak - 1, peak + 1], mode="wrap")) / 2))
    doubt = _doubt_of_product(value, azimuths, horizontal @ part.power, np.diff(edges), vertical @ part.power)
    return _Figure(value, slope, {"step": float(step), "product of cuts": doubt}, _TWO_CUTS)


def _doubt_of_product(value: float, azimuths: Array, horizontal: Array, arcs: Array, vertical: Array) -> float:
    """The same cuts multiply just as well about a horizontal axis, and only a round pattern rules that out.

    For a dipole lying down it is the right way, and 1.9 dB lower.
    """
    horizontal, vertical = horizontal / horizontal.max(), vertical / vertical.max()
    across = np.abs(np.cos(np.radians(azimuths - azimuths[np.argmax(horizontal)])))
    other = _DB * np.log(4 * np.pi / ((arcs_of(azimuths) * across) @ horizontal * (arcs @ vertical)))
    return float(abs(value - other) * np.ptp(horizontal))
