"""Whether one side of a comparison holds anything but noise."""

import numpy as np

from rflab.analysis.comparison.quantities import Linear
from rflab.analysis.uncertainty.chi_square import Weights, consistency, scatter_of

#: A value of this many standard uncertainties is a signal, with no need of a test.
_PLAIN_SIGNAL = 30.0
#: Noise is taken for a signal this seldom.
_FALSE_SIGNAL = 1e-5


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
