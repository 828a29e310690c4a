"""The rms wander of a pulse's edges about a clock, less what the oscilloscope's noise adds."""

import math

import numpy as np

from rflab.analysis.signals.edge_fits import Unreadable, crossing
from rflab.core.arrays import Array

#: The part of a trace that is taken to lie before every edge.
_BEFORE = 0.04


def edge_times(time: Array, clocks: Array, pulses: Array) -> Array:
    """For each pulse and its two edges: the time after the clock's edge, and the variance that noise gives it."""
    (clocks, clock_noise), (pulses, pulse_noise) = _shares(clocks, 1), _shares(pulses, 2)
    found = []
    for clock, pulse in zip(clocks, pulses, strict=True):
        zero = crossing(time, clock, 0.5, 0.25)
        floor = (zero.sensitivity * clock_noise) ** 2
        both = crossing(time, pulse, 0.5, 0.25), crossing(time, 1 - pulse, 0.5, 0.25)
        found.append([(edge.time - zero.time, floor + (edge.sensitivity * pulse_noise) ** 2) for edge in both])
    return np.array(found)


def variance(edge: Array) -> float:
    """Of one edge of `edge_times`. Where the noise hides the jitter it can be negative."""
    return float(edge[:, 0].var(ddof=1) - edge[:, 1].mean())


def rms(edge: Array) -> float:
    return math.sqrt(variance(edge)) if variance(edge) > 0 else math.nan


def ratio_db(both: Array) -> float:
    return 20 * math.log10(rms(both[:, 1]) / rms(both[:, 0]))


def _shares(traces: Array, channel: int) -> tuple[Array, float]:
    """Traces and noise as parts of one height. A threshold that followed each pulse would hide the effect sought."""
    before = traces[:, : round(_BEFORE * traces.shape[1])]
    height, noise = traces.mean(axis=0).max() - before.mean(), np.diff(before).std() / math.sqrt(2)
    if height <= 10 * noise:
        raise Unreadable(f"channel {channel} shows no positive pulse; check the probe, or lower full_scale")
    return (traces - before.mean()) / height, float(noise / height)
