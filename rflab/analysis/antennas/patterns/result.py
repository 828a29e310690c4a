"""A scan's stops as a pattern, with the figures that only a measured run has."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from rflab.analysis.antennas.patterns.noisy_peaks import peaks_of
from rflab.analysis.antennas.patterns.pattern_grid import ErrorsAt, PatternGrid
from rflab.analysis.antennas.patterns.scan import Correction, Scan, Stop
from rflab.core.arrays import Array, to_db
from rflab.core.cut_label import CutLabel, is_cross
from rflab.core.dataset import Dataset, Metric, metrics_from
from rflab.core.grid import Cells
from rflab.core.uncertainty import Uncertainty, term_on_grid


def scanned_pattern(
    scan: Scan, stops: Sequence[Stop], frequencies: Array, correction: Correction | None, tilted: bool
) -> PatternGrid:
    """Its angles are still the positioners' own."""

    def angle_errors(cells: Cells) -> Uncertainty:
        return Uncertainty((term_on_grid("turntable", cells, scan.angle_limit, cells.outer, len(stops), limit=True),))

    columns: dict[str, Any] = {
        "cut": np.array([stop.cut for stop in stops]),
        "angle": np.array([stop.angle for stop in stops]),
        "level_db": lambda cells: to_db(scan.magnitude(cells)),
        "phase": lambda cells: np.angle(scan.field_at(cells), deg=True),
        "s21": lambda cells: cells.of(scan.s21),
    }
    errors: dict[str, ErrorsAt] = {
        "angle": angle_errors,
        "level_db": partial(scan.errors, scan.level),
        "phase": partial(scan.errors, scan.phase),
    }
    if len(stops[0].s21) > 1:
        columns["spread"] = lambda cells: cells.of(scan.spread)
    if tilted:
        columns |= {"azimuth": columns["angle"], "elevation": np.array([stop.elevation for stop in stops])}
    if correction:
        columns["absolute_db"] = partial(scan.absolute_level, correction)
        errors["absolute_db"] = partial(scan.absolute_errors, correction)
    return PatternGrid(frequencies, columns, errors)


def cross_polar_metrics(data: Dataset, of_cuts: Sequence[Metric]) -> list[Metric]:
    """The highest cross-polar level in a cut, relative to the highest co-polar one. `of_cuts` has those levels."""
    if not is_cross(data.distinct("cut")).any():
        return []
    peaks = peaks_of(data, of_cuts)
    places, pairs = [], []
    for (cut, frequency), peak in peaks.items():
        label = CutLabel.parse(cut)
        if not label.cross and (cross := peaks.get((str(label.cross_polar), frequency))):
            places.append({"cut": cut, "frequency": frequency})
            pairs.append((peak, cross))
    if not pairs:
        return []
    # The figure's errors are those of the highest cross-polar row, less those of the highest co-polar one.
    rows = np.ravel([(co.row, cross.row) for co, cross in pairs])
    signs, starts = np.tile([-1.0, 1.0], len(pairs)), np.arange(0, len(rows) + 1, 2)
    budget = data.errors("level_db").mapped(sparse.csr_array((signs, rows, starts), (len(pairs), len(data)))).budget()
    budget["scatter"] = np.array([np.hypot(co.doubt, cross.doubt) for co, cross in pairs])
    levels = np.array([cross.level - co.level for co, cross in pairs])
    return metrics_from("cross_polar_level", levels, "dB", places, budget)
