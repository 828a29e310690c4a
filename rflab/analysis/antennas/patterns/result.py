"""A scan's stops as a pattern dataset, with the figures that only a measured run has."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from rflab.analysis.antennas.patterns.noisy_peaks import peaks_of
from rflab.analysis.antennas.patterns.scan import Correction, Scan, Stop
from rflab.core.arrays import DB_PER_NEPER, Array, to_db
from rflab.core.dataset import Dataset, Metric
from rflab.core.directions import CROSS
from rflab.core.uncertainty import Uncertainty, term

_UNITS = {"frequency": "Hz", "level_db": "dB", "absolute_db": "dB"}
_UNITS |= dict.fromkeys(("angle", "phase", "azimuth", "elevation"), "deg")


def pattern_data(
    scan: Scan, stops: Sequence[Stop], frequencies: Array, correction: Correction | None, tilted: bool
) -> Dataset:
    """A row for each stop and frequency, the frequency varying fastest. Its angles are still the positioners' own."""

    def each_stop(values: Sequence[object]) -> Array:
        return np.repeat(np.array(values), len(frequencies))

    accuracy = scan.accuracy
    columns = {
        "cut": each_stop([stop.cut for stop in stops]),
        "frequency": np.tile(frequencies, len(stops)),
        "angle": each_stop([stop.angle for stop in stops]),
        "level_db": to_db(scan.field).ravel(),
        "phase": np.angle(scan.field, deg=True).ravel(),
        "s21": scan.s21.ravel(),
    }
    if len(stops[0].s21) > 1:
        columns["spread"] = scan.spread().ravel()
    if tilted:
        columns |= {"azimuth": columns["angle"], "elevation": each_stop([stop.elevation for stop in stops])}
    turntable = term("turntable", each_stop([scan.angle_limit] * len(stops)), each_stop(range(len(stops))), limit=True)
    uncertainty = {
        "angle": Uncertainty((turntable,)),
        "level_db": scan.uncertainty(np.real, DB_PER_NEPER, accuracy.linearity, accuracy.drift),
        "phase": scan.uncertainty(np.imag, 180 / np.pi, accuracy.phase_linearity, accuracy.phase_drift),
    }
    if correction:
        columns["absolute_db"], uncertainty["absolute_db"] = scan.absolute(correction)
    return Dataset(
        "pattern", ("cut", "frequency", "angle"), columns, {c: _UNITS.get(c, "") for c in columns}, uncertainty
    )


def cross_polar_metrics(data: Dataset, of_cuts: Sequence[Metric]) -> list[Metric]:
    """The highest cross-polar level in a cut, relative to the highest co-polar one. `of_cuts` has those levels."""
    level, groups = data["level_db"], {tuple(at.values()): rows for at, rows in data.groups(["cut", "frequency"])}
    places = [(cut, frequency) for cut, frequency in groups if (cut + CROSS, frequency) in groups]
    if not places:
        return []

    def highest_rows(suffix: str) -> list[int]:
        return [rows[np.argmax(level[rows])] for rows in (groups[cut + suffix, f] for cut, f in places)]

    picks = sparse.eye_array(len(data), format="csr")
    shares = data.errors("level_db").mapped(picks[highest_rows(CROSS)] - picks[highest_rows("")]).budget()
    peaks, metrics = peaks_of(data, of_cuts), []
    for i, (cut, frequency) in enumerate(places):
        co, cross = peaks[cut, frequency], peaks[cut + CROSS, frequency]
        budget = {source: share[i] for source, share in shares.items()} | {"scatter": np.hypot(co.doubt, cross.doubt)}
        at = {"cut": cut, "frequency": frequency}
        metrics.append(Metric.of("cross_polar_level", cross.level - co.level, "dB", at, budget))
    return metrics
