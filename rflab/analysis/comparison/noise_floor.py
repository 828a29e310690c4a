"""Whether one side of a comparison holds anything but noise."""

import numpy as np
from scipy.ndimage import median_filter

from rflab.analysis.comparison.quantities import Linear, View
from rflab.analysis.uncertainty.chi_square import Weights, consistency, scatter_of
from rflab.core.arrays import Array
from rflab.core.dataset import Dataset

#: The highest of a few thousand samples of pure noise is about 4 standard uncertainties, so a true peak is above this.
_LEAST_PEAK = 5.0
#: A peak whose own level is this uncertain, or whose reference's is, must be borne out by so many samples around it.
_UNSURE_PEAK_DB, _NEIGHBOURS = 0.6, 5
#: A value of this many standard uncertainties is a signal, with no need of a test.
_PLAIN_SIGNAL = 30.0
#: Noise is taken for a signal this seldom.
_FALSE_SIGNAL = 1e-5


def cuts_in_noise(data: Dataset, side: View) -> Array:
    """The rows of each cut of a pattern whose peak does not stand clear of the noise. `side` is a view of `data`."""
    lost = np.zeros(len(data), dtype=bool)
    if not (side.linear and side.linear.errors):
        return lost
    u_level = data.errors("level_db").standard()
    for _, rows in data.groups(["cut", "frequency"]):
        # The field is relative to its peak, and so is its uncertainty.
        field, peak = side.linear.values[rows], 1.0
        if u_level[rows[np.argmax(field)]] > _UNSURE_PEAK_DB:
            # With the source dead, an analyser divides one noise by another, which gives tall spikes. A true beam
            # differs from those in that its neighbours are strong too.
            peak = float(median_filter(field[np.argsort(data["angle"][rows])], _NEIGHBOURS, mode="mirror").max())
        lost[rows] = np.median(side.linear.u[rows]) > peak / _LEAST_PEAK
    return lost


def is_noise(side: Linear) -> bool:
    """Whether the values could all be zero, but for their noise. Without an uncertainty, whether they are."""
    if not side.errors:
        return not side.values.any()
    if np.any(np.abs(side.values) > _PLAIN_SIGNAL * side.u):
        return False
    noise = Weights(scatter_of(side.errors))
    # With no noise in the budget, there is nothing for a signal to be lost in.
    against_zero = consistency(side.values, noise, fitted=0)
    return against_zero is not None and against_zero.probability > _FALSE_SIGNAL
