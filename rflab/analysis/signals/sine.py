"""A sine of known frequency in a sampled trace.

The fit is volts = Re(phasor exp(j omega t)) + mean. Over N samples with residuals of rms s, each part of the phasor
has the variance 2 s^2 / N, since cos^2 averages to 1/2.
"""

from typing import NamedTuple

import numpy as np

from rflab.core.arrays import Array


class Sine(NamedTuple):
    #: Peak volts.
    phasor: complex
    #: Of the phasor's magnitude.
    u: float
    #: The rms of all else but the mean: noise and harmonics.
    rest: float


def fit_sine(volts: Array, step: float, frequency: float) -> Sine:
    """By least squares, so the trace need not hold a whole number of cycles."""
    phase = 2 * np.pi * frequency * step * np.arange(len(volts))
    design = np.column_stack([np.cos(phase), -np.sin(phase), np.ones(len(volts))])
    found = np.linalg.lstsq(design, volts)[0]
    rest = float(np.linalg.norm(volts - design @ found) / np.sqrt(len(volts) - 3))
    return Sine(complex(found[0], found[1]), rest * float(np.sqrt(2 / len(volts))), rest)
