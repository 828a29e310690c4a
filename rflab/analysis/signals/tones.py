"""Several sines of known frequencies in traces that share no phase."""

import math
from typing import NamedTuple

import numpy as np

from rflab.core.arrays import Array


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
        self._powers = (found[:-1] ** 2).reshape(2, len(frequencies), -1).sum(axis=0)
        self._variances = scatter * np.diag(inverse)[:-1].reshape(2, -1).mean(axis=0)

    def tone(self, *lines: int) -> Tone:
        """The rms over the traces, and over these places in the list of frequencies."""
        powers, variance = self._powers[list(lines)], float(self._variances[list(lines)].mean())
        power = max(float(powers.mean()) - 2 * variance, 0.0)
        u = math.sqrt(variance * (1 + variance / power) / powers.size) if power else math.inf
        return Tone(math.sqrt(power), u, math.sqrt(powers.mean()) + 3 * math.sqrt(variance / powers.size))
