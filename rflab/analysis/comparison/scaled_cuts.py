"""What is compared of a pattern: each cut at each frequency, relative to its own peak."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse

from rflab.analysis.comparison.blocks import by_rows, made
from rflab.analysis.comparison.quantities import Quantity, View, magnitude_of, turn_between
from rflab.analysis.tables.axes import highest_rows
from rflab.core.arrays import NULL_DB, Array, wrap_degrees
from rflab.core.dataset import Dataset
from rflab.core.uncertainty import Uncertainty

#: Relative to the peak. Below the first a phase means nothing; below the second a level is a computed zero.
_PHASE_NULL_DB, _LEVEL_NULL_DB = -40.0, -100.0
#: The direction that phases count from has a field of this many standard uncertainties, since its error is in all.
_CLEAR_REFERENCE = 6.0
#: The highest of a few thousand samples of pure noise is about 4 standard uncertainties, so a true peak is above this.
_LEAST_PEAK = 5.0
#: A peak whose own level is this uncertain, or whose reference's is, must be borne out by so many samples around it.
_UNSURE_PEAK_DB, _NEIGHBOURS = 0.6, 5


def _less_rows(errors: Uncertainty, reference: Array) -> Uncertainty:
    """The uncertainty of `values - values[reference]`."""

    def of_rows(rows: Array) -> Uncertainty:
        needed, places = np.unique(np.append(rows, reference[rows]), return_inverse=True)
        picks = sparse.eye_array(len(needed), format="csr")
        return made(errors.take(needed)).mapped(picks[places[: len(rows)]] - picks[places[len(rows) :]])

    return by_rows(len(reference), of_rows) if errors else errors


def _relative_level(data: Dataset) -> tuple[Array, Array]:
    """Each row's level in dB less that of its cut's peak, and the row of that peak."""
    level = data["level_db"]
    peak = highest_rows(data, level, "cut", "frequency")
    # A field of zero stays zero. Else a fit could make a back lobe of it, by shrinking the rest of the pattern.
    return np.where(level <= NULL_DB + 1e-6, NULL_DB, level - level[peak]), peak


def _below_peak(data: Dataset) -> View:
    relative, peak = _relative_level(data)
    errors = _less_rows(data.errors("level_db"), peak)
    shown, usable = np.maximum(relative, _LEVEL_NULL_DB), relative > _LEVEL_NULL_DB
    return View(shown, errors, usable, magnitude_of(relative, errors), peak)


def _field(data: Dataset) -> View:
    relative, peak = _relative_level(data)
    field = magnitude_of(relative, _less_rows(data.errors("level_db"), peak))
    return View(field.values, field.errors, np.isfinite(field.values), field, peak)


def _phase(data: Dataset, reference: Array | None = None) -> View:
    """Each row's phase, less that of its `reference` row."""
    level = _below_peak(data)
    usable = level.values > _PHASE_NULL_DB
    reference = _nearest_boresight(data, usable) if reference is None else reference
    phase = wrap_degrees(data["phase"] - data["phase"][reference])
    return View(phase, _less_rows(data.errors("phase"), reference), usable, level.linear, reference)


def _nearest_boresight(data: Dataset, usable: Array) -> Array:
    """For each row, the usable row of its cut that is nearest to boresight."""
    nearest = np.zeros(len(data), dtype=int)
    for _, rows in data.groups(["cut", "frequency"]):
        nearest[rows] = rows[np.argmin(np.abs(wrap_degrees(data["angle"][rows])) + 360 * ~usable[rows])]
    return nearest


def _phase_from_common_reference(measured: Dataset, computed: Dataset) -> Callable[[Dataset], View]:
    """Phases count from one direction, which must be the same on both sides and a null on neither."""
    usable = np.ones(len(measured), dtype=bool)
    for side in map(_phase, (measured, computed)):
        assert side.linear is not None
        usable &= side.usable & (side.linear.values > _CLEAR_REFERENCE * side.linear.u)
    return partial(_phase, reference=_nearest_boresight(measured, usable))


QUANTITIES = {
    "field": Quantity("field", "level_db", "", "field", _field),
    "db": Quantity("db", "level_db", "dB", "level", _below_peak),
    "phase": Quantity("phase", "phase", "deg", "phase", _phase, turn_between, common_view=_phase_from_common_reference),
}


def cuts_in_noise(data: Dataset, side: View) -> Array:
    """The rows of each cut of a pattern whose peak does not stand clear of the noise. `side` is a view of `data`."""
    from scipy.ndimage import median_filter

    lost = np.zeros(len(data), dtype=bool)
    if not (side.linear and side.linear.errors):
        return lost
    cuts = [rows for _, rows in data.groups(["cut", "frequency"])]
    highest = np.array([rows[side.linear.values[rows].argmax()] for rows in cuts])
    for rows, u_of_peak in zip(cuts, data.errors("level_db").take(highest).standard(), strict=True):
        # The field is relative to its peak, and so is its uncertainty.
        field, peak = side.linear.values[rows], 1.0
        if u_of_peak > _UNSURE_PEAK_DB:
            # With the source dead, an analyser divides one noise by another, which gives tall spikes. A true beam
            # differs from those in that its neighbours are strong too.
            peak = float(median_filter(field[np.argsort(data["angle"][rows])], _NEIGHBOURS, mode="mirror").max())
        lost[rows] = np.median(side.linear.u[rows]) > peak / _LEAST_PEAK
    return lost
