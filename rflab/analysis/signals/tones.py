"""Several sines of known frequencies in traces that share no phase.

Each trace is fitted with a cos(wt) + b sin(wt) for every line. If noise gives a and b the variance s^2 each, a line of
amplitude A has mean(a^2 + b^2) = A^2 + 2 s^2 and var(a^2 + b^2) = 4 s^2 (A^2 + s^2). Over n traces, therefore,

    A^2 = mean(a^2 + b^2) - 2 s^2,      u(A)^2 = s^2 (1 + s^2 / A^2) / n
"""

import math
from typing import NamedTuple

import numpy as np

from rflab.analysis.uncertainty.numbers import Uncertain
from rflab.analysis.uncertainty.sources import Sources
from rflab.core.arrays import Array

_HARMONICS = 9
#: A line counts as seen at this many times its uncertainty. Below that, a level in dB is not normally distributed.
_CLEAR = 10


class Tone(NamedTuple):
    #: Peak volts, with the noise's own power taken out.
    amplitude: float
    #: Infinite where nothing is left.
    u: float
    #: What the true amplitude is below, at three standard deviations.
    bound: float


class Tones:
    """By least squares, so the traces need hold no whole number of cycles. List every strong line."""

    def __init__(self, traces: Array, step: float, frequencies: Array) -> None:
        phase = 2 * np.pi * step * np.outer(np.arange(traces.shape[1]), frequencies)
        design = np.column_stack([np.cos(phase), np.sin(phase), np.ones(len(phase))])
        inverse = np.linalg.inv(design.T @ design)
        found = inverse @ (design.T @ traces.T)
        scatter = np.sum((traces.T - design @ found) ** 2) / (len(traces) * (len(phase) - len(inverse)))
        # The last coefficient is the mean. Before it come the cosines, then the sines.
        #: a^2 + b^2, shaped (line, trace).
        self._powers = (found[:-1] ** 2).reshape(2, len(frequencies), -1).sum(axis=0)
        #: s^2 of each line.
        self._variances = scatter * np.diag(inverse)[:-1].reshape(2, -1).mean(axis=0)

    def tone(self, *lines: int) -> Tone:
        """The rms over the traces, and over these places in the list of frequencies."""
        powers, variance = self._powers[list(lines)], float(self._variances[list(lines)].mean())
        power = max(float(powers.mean()) - 2 * variance, 0.0)
        u = math.sqrt(variance * (1 + variance / power) / powers.size) if power else math.inf
        return Tone(math.sqrt(power), u, math.sqrt(powers.mean()) + 3 * math.sqrt(variance / powers.size))


def fundamental(traces: Array, step: float, frequency: float) -> Tone:
    return Tones(traces, step, frequency * np.arange(1, _HARMONICS + 1)).tone(0)


def is_clear(tone: Tone) -> bool:
    return tone.amplitude > _CLEAR * tone.u


def volts_of(sources: Sources, tone: Tone, channel: int, level: float, gain_accuracy: float) -> Uncertain:
    """Its amplitude. A channel has one gain error at every `level` of a sweep, and new noise at each."""
    gain = 1 + sources.error("oscilloscope gain", gain_accuracy, f"channel {channel}", limit=True)
    return gain * (tone.amplitude + sources.error("noise", tone.u, f"channel {channel} at {level} V"))
