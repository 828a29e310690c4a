"""A tone's frequency from one trace: its period is the slope of the crossings' times against their count."""

from typing import NamedTuple

import numpy as np

from rflab.core.arrays import Array

_LEAST_CYCLES, _LEAST_SAMPLES = 6, 8
#: Of a period: how far a crossing may lie from its place before the signal counts as no steady tone.
_MOST_JITTER = 0.05


class Count(NamedTuple):
    frequency: float
    u: float


def count_cycles(volts: Array, step: float) -> Count | None:
    """From a line through the times of the rising crossings, for any shape. None if there is no steady tone."""
    low, high = np.quantile(volts, [0.05, 0.95])
    centred, band = volts - (low + high) / 2, (high - low) / 4
    # As in a Schmitt trigger, a rise counts only if it passes right through the band.
    clear = np.flatnonzero(np.abs(centred) > band)
    risen = clear[1:][np.diff(np.sign(centred[clear])) > 0]
    if len(risen) < _LEAST_CYCLES:
        return None
    below = np.flatnonzero(centred <= 0)
    last = below[np.searchsorted(below, risen) - 1]
    # In samples, along a straight line from the last one below the middle to the next.
    crossings = last + centred[last] / (centred[last] - centred[last + 1])
    cycles = np.arange(len(crossings))
    (period, start), covariance = np.polyfit(cycles, crossings, 1, cov=True)
    if period < _LEAST_SAMPLES or np.abs(crossings - start - period * cycles).max() > _MOST_JITTER * period:
        return None
    return Count(1 / (period * step), np.sqrt(covariance[0, 0]) / (period**2 * step))
