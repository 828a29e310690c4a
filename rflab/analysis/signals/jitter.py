"""The rms wander of a pulse's edges about a clock, less what the oscilloscope's noise adds.

    jitter^2 = var(edge's time - clock's time) - mean(floor)

The floor of one pulse is the variance that white noise on the samples gives the fits of those two times.
"""

import math
from collections.abc import Callable

import numpy as np

from rflab.analysis.signals.edge_fits import Unreadable, crossing, scatter
from rflab.analysis.uncertainty.numbers import Uncertain
from rflab.analysis.uncertainty.sources import Sources
from rflab.core import units
from rflab.core.arrays import Array

#: The part of a trace that is taken to lie before every edge.
_BEFORE = 0.04
#: The places along the second and the third axis of `edge_times`.
_LEADING, _TRAILING = 0, 1
_TIME, _FLOOR = 0, 1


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


def figures(sources: Sources, times: Array, key: str) -> tuple[dict[str, Uncertain], list[str]]:
    """What stands out from the noise in these `edge_times`, and a word on what does not."""

    def uncertain(name: str, figure: Callable[[Array], float], rows: Array) -> Uncertain:
        error = sources.error("finite sample", scatter(figure, rows), f"{name} {key}", dof=len(rows) - 1)
        return figure(rows) + error

    found, faults = {}, []
    for name, edge in (("leading", times[:, _LEADING]), ("trailing", times[:, _TRAILING])):
        floor, variance = float(edge[:, _FLOOR].mean()), _variance(edge)
        # Nearer to the floor than this, the result would hang on the noise being exactly white.
        if variance > 2 * floor and math.isfinite(scatter(_rms, edge)):
            found[f"{name}_jitter"] = uncertain(name, _rms, edge)
        else:
            bound = units.show(math.sqrt(variance + floor + 2 * scatter(_variance, edge)), "s", 2)
            faults.append(f"the {name} jitter is below {bound}, and lost in the oscilloscope's noise")
    if not faults:
        found["ratio"] = uncertain("ratio", _ratio_db, times)
    return found, faults


def _variance(edge: Array) -> float:
    """Where the noise hides the jitter it can be negative."""
    return float(edge[:, _TIME].var(ddof=1) - edge[:, _FLOOR].mean())


def _rms(edge: Array) -> float:
    return math.sqrt(_variance(edge)) if _variance(edge) > 0 else math.nan


def _ratio_db(times: Array) -> float:
    return 20 * math.log10(_rms(times[:, _TRAILING]) / _rms(times[:, _LEADING]))


def _shares(traces: Array, channel: int) -> tuple[Array, float]:
    """Traces and noise as parts of one height. A threshold that followed each pulse would hide the effect sought."""
    before = traces[:, : round(_BEFORE * traces.shape[1])]
    height, noise = traces.mean(axis=0).max() - before.mean(), np.diff(before).std() / math.sqrt(2)
    if height <= 10 * noise:
        raise Unreadable(f"channel {channel} shows no positive pulse; check the probe, or lower full_scale")
    return (traces - before.mean()) / height, float(noise / height)
