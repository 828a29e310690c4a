"""Beamwidth, peak angle and level, front-to-back ratio and sidelobe level, for each cut and frequency.

`curves` estimates a cut's levels, and `lobes` reads the figures from them. Here they get their budgets and warnings.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from rflab.analysis.antennas.patterns.curves import LONG_CUT, Curves, curves_of, means_at_angles, pick
from rflab.analysis.antennas.patterns.cut import Cut
from rflab.analysis.antennas.patterns.lobes import Figure, Lobes
from rflab.analysis.antennas.patterns.metric_doubts import Doubts, doubts_of, summarised
from rflab.analysis.antennas.patterns.stated_errors import StatedErrors, stated_errors
from rflab.core.arrays import Array
from rflab.core.cut_label import CutLabel
from rflab.core.dataset import Dataset, Metric, metrics_from

_BEAM_EDGE_DB = 3.0
_UNITS = {"beamwidth": "deg", "peak_angle": "deg", "peak_level": "dB", "front_to_back": "dB", "sidelobe_level": "dB"}
#: Less noise than this, in dB, is only the rounding of a computed pattern.
_NO_NOISE_DB = 0.01
#: A fit's width is chosen from the noisy samples themselves, which a linear budget misses. This share of the fit's
#: noise allows for it. It was set so that the intervals of benchmarks/pattern_metrics.py hold the truth.
_CHOICE_OF_FIT = 0.7
#: How many cuts are worked out together. Many more would not fit in the processor's cache.
_BATCH = 200


class CutFindings(NamedTuple):
    #: A figure that the cut does not cover, such as the back of a half circle, has the value None.
    metrics: list[Metric]
    #: What a reader of those should know: one message of each kind, for all cuts and frequencies.
    warnings: list[str]


class _Plane(NamedTuple):
    """One cut at one frequency."""

    at: dict[str, Any]
    rows: Array
    angles: Array


def read_cuts(pattern: Dataset) -> CutFindings:
    data = pattern.take(np.isfinite(pattern["level_db"]))
    planes, stated = _planes(data), stated_errors(data)
    exact = not stated.whole.any() if data.errors("level_db") else _is_a_solvers(data)
    u_angle = np.zeros(len(planes))
    if planes and data.errors("angle"):
        u_angle = data.errors("angle").take(np.array([plane.rows[0] for plane in planes])).standard()
    by_plane: dict[int, tuple[Metric, ...]] = {}
    doubts: list[Doubts] = []
    for numbers in _batches(planes):
        metrics, more_doubts = _read_batch(data, [planes[n] for n in numbers], stated, exact, u_angle[numbers])
        by_plane.update(zip(numbers, zip(*metrics, strict=True), strict=True))
        doubts += more_doubts
    return CutFindings([metric for number in range(len(planes)) for metric in by_plane[number]], summarised(doubts))


def pattern_metrics(data: Dataset) -> list[Metric]:
    return read_cuts(data).metrics


def _read_batch(
    data: Dataset, planes: list[_Plane], stated: StatedErrors, exact: bool, u_angle: Array
) -> tuple[list[list[Metric]], list[Doubts]]:
    """For each figure, a metric of each of these planes; and the planes' doubts."""
    rows, places = np.array([plane.rows for plane in planes]), [plane.at for plane in planes]
    is_stated = bool(data.errors("level_db"))
    curves = curves_of(planes[0].angles, data["level_db"][rows], stated.noise[rows] if is_stated else None, exact)
    lobes = Lobes(curves, _BEAM_EDGE_DB)
    figures = {
        "beamwidth": lobes.beamwidth(),
        "peak_angle": lobes.peak_angle(means_at_angles(curves.cut, stated.whole[rows]), u_angle),
        "peak_level": lobes.peak_level(),
        "front_to_back": lobes.front_to_back(),
        "sidelobe_level": lobes.sidelobe_level(),
    }
    # A figure's error is its gradient by the levels, times their errors (JCGM 100:2008, the law of propagation).
    gradients = [curves.gradient(figure.sensitivity) for figure in figures.values()]
    shares = _stated_budget(data, rows, gradients, curves.cut) if is_stated else {}
    # The figures of a fine, smooth cut that states no uncertainty are as good as its levels, and get none.
    in_doubt = is_stated or ~curves.finely_sampled | (np.median(curves.unstated, axis=1) > _NO_NOISE_DB)
    metrics = []
    for number, (name, figure) in enumerate(figures.items()):
        budget = {source: share[number] for source, share in shares.items()}
        for source, share in _own_budget(figure, curves, gradients[number]).items():
            budget[source] = np.hypot(in_doubt * share, budget.get(source, 0.0))
        metrics.append(_metrics(name, figure.value, places, budget, is_stated))
    return metrics, doubts_of(places, curves, lobes, figures)


def _metrics(
    name: str, values: Array, places: list[dict[str, Any]], budget: dict[str, Array], is_stated: bool
) -> list[Metric]:
    unit = _UNITS[name]
    metrics = metrics_from(name, values, unit, places, budget)
    if not is_stated:
        # Where nothing is stated and nothing was found, the uncertainty is unknown and not zero.
        was_found = np.max([*budget.values()], axis=0) > 1e-9
        for i in np.flatnonzero(~was_found):
            metrics[i] = Metric(name, float(values[i]), None, unit, places[i])
    for i in np.flatnonzero(np.isnan(values)):
        metrics[i] = Metric(name, None, None, unit, places[i])
    return metrics


def _stated_budget(data: Dataset, rows: Array, gradients: list[Array], cut: Cut) -> dict[str, Array]:
    """Each stated source's share, shaped (figure, plane). `rows` has each plane's rows of the data.

    Each of `gradients` is one figure's, shaped (plane, distinct angle).
    """
    slopes = np.concatenate(gradients)
    figure_of_plane, angle = np.divmod(np.flatnonzero(slopes != 0), slopes.shape[1])
    by_angle = sparse.csr_array((slopes[figure_of_plane, angle], (figure_of_plane, angle)), slopes.shape)
    # From the distinct angles to a plane's own rows, and from those to the rows of all the planes.
    by_row = by_angle @ cut.mean
    plane = np.repeat(np.arange(len(slopes)) % len(rows), np.diff(by_row.indptr))
    columns = plane * rows.shape[1] + by_row.indices
    gradient = sparse.csr_array((by_row.data, columns, by_row.indptr), (len(slopes), rows.size))
    budget = data.errors("level_db").take(rows.ravel()).mapped(gradient).budget()
    return {source: share.reshape(len(gradients), -1) for source, share in budget.items()}


def _is_a_solvers(data: Dataset) -> bool:
    """A solver's levels have no noise, however finely they ripple. Only its rows have directions but no readings."""
    return "azimuth" in data and "s21" not in data and "table_angle" not in data


def _own_budget(figure: Figure, curves: Curves, gradient: Array) -> dict[str, Array]:
    """The shares that the data's stated uncertainty does not hold."""
    bias_of_fit, choice_of_fit = np.zeros((2, len(gradient)))
    for places, slopes in figure.sensitivity:
        bias_of_fit += slopes * pick(curves.bias, places)
        choice_of_fit += (_CHOICE_OF_FIT * slopes * pick(curves.noise, places) * pick(curves.fitted, places)) ** 2
    unstated = gradient * curves.unstated
    return {
        "step": figure.step,
        "scatter": np.sqrt(np.einsum("pa,pa->p", unstated, unstated)),
        "bias": np.sqrt(figure.bias**2 + bias_of_fit**2 + choice_of_fit),
    }


def _batches(planes: list[_Plane]) -> Iterator[list[int]]:
    """The numbers of planes that have the same angles, and so can be worked out together."""
    alike: dict[bytes, list[int]] = {}
    for number, plane in enumerate(planes):
        alike.setdefault(plane.angles.tobytes(), []).append(number)
    for numbers in alike.values():
        size = _BATCH if len(planes[numbers[0]].angles) <= LONG_CUT else 1
        for start in range(0, len(numbers), size):
            yield numbers[start : start + size]


def _planes(data: Dataset) -> list[_Plane]:
    """The rows and angles of each cut. A solver's half-plane goes on into the opposite one, unless that is higher."""
    all_angles, levels = data["angle"], data["level_db"]
    groups = list(data.groups(["cut", "frequency"]))
    phi_of = {cut: _phi(cut) for cut in {at.get("cut") for at, _ in groups}}
    halves = {}
    for at, rows in groups:
        phi = phi_of[at.get("cut")]
        if phi is not None and 0 <= all_angles[rows].min() <= all_angles[rows].max() <= 180:
            halves[phi, at.get("frequency")] = rows
    planes, distinct_angles = [], dict[bytes, Array]()
    for at, rows in groups:
        angles, phi, other = all_angles[rows], phi_of[at.get("cut")], None
        if phi is not None and angles.min() == 0 and angles.max() <= 180:
            other = halves.get((round((phi + 180) % 360, 6), at.get("frequency")))
        if other is not None and levels[other].max() <= levels[rows].max():
            other = other[all_angles[other] % 180 != 0]
            rows, angles = np.append(rows, other), np.append(angles, -all_angles[other])
        # A sweep's planes share one copy.
        planes.append(_Plane(at, rows, distinct_angles.setdefault(angles.tobytes(), angles)))
    return planes


def _phi(cut: str | None) -> float | None:
    label = CutLabel.parse(cut or "")
    return None if label.cross else label.phi
