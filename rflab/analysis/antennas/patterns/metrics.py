"""Beamwidth, peak angle and level, front-to-back ratio and sidelobe level, for each cut and frequency.

`curves` estimates a cut's levels, and `lobes` reads the figures from them. Here they get their budgets and warnings.
"""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from rflab.analysis.antennas.patterns.curves import LONG_CUT, Curves, curves_of, means_at_angles, pick
from rflab.analysis.antennas.patterns.cut import Cut
from rflab.analysis.antennas.patterns.lobes import Figure, Lobes
from rflab.analysis.antennas.patterns.metric_doubts import Doubts, doubts_of, summarised
from rflab.core.arrays import Array
from rflab.core.dataset import Dataset, Metric
from rflab.core.uncertainty import Term

_BEAM_EDGE_DB = 3.0
_UNITS = {"beamwidth": "deg", "peak_angle": "deg", "peak_level": "dB", "front_to_back": "dB", "sidelobe_level": "dB"}
#: Less noise than this, in dB, is only the rounding of a computed pattern.
_NO_NOISE_DB = 0.01
#: A fit's width is chosen from the noisy samples themselves, which a linear budget misses. This share of the fit's
#: noise allows for it. It was set so that the intervals of benchmarks/pattern_metrics.py hold the truth.
_CHOICE_OF_FIT = 0.7
#: How many cuts are worked out together. Many more would not fit in the processor's cache.
_BATCH = 100

#: The warnings come out of the same work as the metrics, and are kept so that it is not done twice.
_WARNINGS: WeakKeyDictionary[Dataset, list[str]] = WeakKeyDictionary()


class _Plane(NamedTuple):
    """One cut at one frequency."""

    at: dict[str, Any]
    rows: Array
    angles: Array


class _Drafts(NamedTuple):
    """One metric of some planes, which still lacks the stated uncertainty's share of its budget."""

    name: str
    #: The planes' numbers.
    planes: list[int]
    values: Array
    #: What the method adds, and the noise that was not stated.
    budget: dict[str, Array]
    #: A row for each plane: the metric's change for each dB in each row of the data.
    gradient: sparse.csr_array


def pattern_metrics(data: Dataset) -> list[Metric]:
    """A figure that the cut does not cover, such as the back of a half circle, has the value None."""
    known = data.take(np.isfinite(data["level_db"]))
    planes = list(_planes(known))
    drafts, doubts = _read(known, planes)
    _WARNINGS[data] = summarised(doubts)
    if not drafts:
        return []
    gradient = sparse.vstack([each.gradient for each in drafts], format="csr")
    stated = known.errors("level_db").mapped(gradient).budget()
    by_plane: list[list[Metric]] = [[] for _ in planes]
    start = 0
    for each in drafts:
        budget = {source: shares[start : start + len(each.planes)] for source, shares in stated.items()}
        budget |= {source: np.hypot(shares, budget.get(source, 0.0)) for source, shares in each.budget.items()}
        start += len(each.planes)
        for number, value, shares in zip(each.planes, each.values, np.transpose([*budget.values()]), strict=True):
            # Where nothing is stated and nothing was found, the uncertainty is unknown and not zero.
            own = dict(zip(budget, shares.tolist(), strict=True)) if stated or shares.max() > 1e-9 else {}
            by_plane[number].append(_metric(each.name, value, planes[number].at, own))
    return [metric for metrics in by_plane for metric in metrics]


def pattern_warnings(data: Dataset) -> list[str]:
    """What a reader of this pattern's metrics should know: one message of each kind, for all cuts and frequencies."""
    if data not in _WARNINGS:
        pattern_metrics(data)
    return list(_WARNINGS[data])


def _metric(name: str, value: float, at: dict[str, Any], budget: dict[str, float]) -> Metric:
    if np.isnan(value):
        return Metric(name, None, None, _UNITS[name], at)
    return Metric.of(name, value, _UNITS[name], at, budget)


def _read(data: Dataset, planes: list[_Plane]) -> tuple[list[_Drafts], list[Doubts]]:
    is_stated, u_angle = bool(data.errors("level_db")), data.u("angle")
    u_level, u_noise = _stated_errors(data)
    exact = not u_level.any() if is_stated else _is_a_solvers(data)
    drafts, doubts = [], []
    for numbers in _batches(planes):
        rows = np.array([planes[number].rows for number in numbers])
        stated_noise = u_noise[rows] if is_stated else None
        curves = curves_of(planes[numbers[0]].angles, data["level_db"][rows], stated_noise, exact)
        lobes = Lobes(curves, _BEAM_EDGE_DB)
        aim = np.zeros(len(rows)) if u_angle is None else u_angle[rows[:, 0]]
        figures = {
            "beamwidth": lobes.beamwidth(),
            "peak_angle": lobes.peak_angle(means_at_angles(curves.cut, u_level[rows]), aim),
            "peak_level": lobes.peak_level(),
            "front_to_back": lobes.front_to_back(),
            "sidelobe_level": lobes.sidelobe_level(),
        }
        # The figures of a fine, smooth cut that states no uncertainty are as good as its levels, and get none.
        in_doubt = is_stated | ~curves.finely_sampled | (np.median(curves.unstated, axis=1) > _NO_NOISE_DB)
        for name, figure in figures.items():
            gradient = curves.gradient([(places, np.nan_to_num(slopes)) for places, slopes in figure.sensitivity])
            budget = {source: in_doubt * shares for source, shares in _own_budget(figure, curves, gradient).items()}
            drafts.append(_Drafts(name, numbers, figure.value, budget, _to_rows(gradient, curves.cut, rows, len(data))))
        doubts += doubts_of([planes[number].at for number in numbers], curves, lobes, figures)
    return drafts, doubts


def _is_a_solvers(data: Dataset) -> bool:
    """A solver's levels have no noise, however finely they ripple. Only its rows have directions but no readings."""
    return "azimuth" in data and "s21" not in data and "table_angle" not in data


def _own_budget(figure: Figure, curves: Curves, gradient: Array) -> dict[str, Array]:
    """The shares that the data's stated uncertainty does not hold."""
    bias_of_fit, choice_of_fit = np.zeros((2, len(gradient)))
    for places, slopes in figure.sensitivity:
        bias_of_fit += slopes * pick(curves.bias, places)
        choice_of_fit += (_CHOICE_OF_FIT * slopes * pick(curves.noise, places) * pick(curves.fitted, places)) ** 2
    return {
        "step": figure.step,
        "scatter": np.linalg.norm(gradient * curves.unstated, axis=1),
        "bias": np.sqrt(figure.bias**2 + bias_of_fit**2 + choice_of_fit),
    }


def _to_rows(gradient: Array, cut: Cut, rows: Array, row_count: int) -> sparse.csr_array:
    """From a gradient at the distinct angles to one at the data's rows, of which `rows` has each plane's."""
    slopes = sparse.csr_array(gradient) @ cut.mean
    planes = np.repeat(np.arange(len(rows)), np.diff(slopes.indptr))
    return sparse.csr_array((slopes.data, rows[planes, slopes.indices], slopes.indptr), (len(rows), row_count))


def _stated_errors(data: Dataset) -> tuple[Array, Array]:
    """Each level's standard uncertainty, and the part of it that is noise."""
    variance, noise_variance = np.zeros((2, len(data)))
    for term in data.errors("level_db").terms:
        share = term.variance()
        variance += share
        if _is_noise(term, data["angle"]):
            noise_variance += share
    return np.sqrt(variance), np.sqrt(noise_variance)


def _is_noise(term: Term, angles: Array) -> bool:
    """Whether each of the term's errors touches one angle only. Drift and reflections are shared between angles."""
    effect = term.effect
    angle_of_entry = np.repeat(angles, np.diff(effect.indptr))
    angle_of_error = np.empty(effect.shape[1])
    angle_of_error[effect.indices] = angle_of_entry
    return bool(np.array_equal(angle_of_error[effect.indices], angle_of_entry))


def _batches(planes: list[_Plane]) -> Iterator[list[int]]:
    """The numbers of planes that have the same angles, and so can be worked out together."""
    alike: dict[bytes, list[int]] = {}
    for number, plane in enumerate(planes):
        alike.setdefault(plane.angles.tobytes(), []).append(number)
    for numbers in alike.values():
        size = _BATCH if len(planes[numbers[0]].angles) <= LONG_CUT else 1
        for start in range(0, len(numbers), size):
            yield numbers[start : start + size]


def _planes(data: Dataset) -> Iterator[_Plane]:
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
        yield _Plane(at, rows, angles)


def _phi(at: dict[str, Any]) -> float | None:
    named = re.fullmatch(r"phi=(-?\d+(?:\.\d+)?)", at.get("cut", ""))
    return round(float(named[1]) % 360, 6) if named else None
