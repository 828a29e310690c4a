"""Levels, edges and period of an oscilloscope's trace."""

from typing import NamedTuple

import numpy as np

from rflab.core.arrays import Array
from rflab.core.dataset import Dataset, Metric

#: Two levels lie at least this many times the scatter about them apart. Noise alone gives about 2.3.
_LEAST_STEP = 3.0


class Edges(NamedTuple):
    """For each edge, the times of its last crossing of 10 %, and its first of 50 % and 90 %."""

    start: Array
    middle: Array
    end: Array


def levels(voltage: Array) -> tuple[float, float]:
    """Low and high: the medians below and above the middle of the range."""
    middle = float(voltage.min() + voltage.max()) / 2
    below, above = voltage[voltage < middle], voltage[voltage > middle]
    return (float(np.median(below)), float(np.median(above))) if len(below) and len(above) else (middle, middle)


def edges(time: Array, voltage: Array, start: float, end: float) -> Edges:
    """The passages from the level `start` to the level `end`, so falling ones if `end` is the lower."""
    share = (voltage - start) / (end - start)
    settled = np.flatnonzero((share <= 0.1) | (share >= 0.9))
    passages = np.flatnonzero((share[settled[:-1]] <= 0.1) & (share[settled[1:]] >= 0.9))
    first, last = settled[passages], settled[passages + 1]
    upper = np.flatnonzero(share >= 0.5)

    def crossing(before: Array, level: float) -> Array:
        part = (level - share[before]) / (share[before + 1] - share[before])
        return np.asarray(time[before] + part * (time[before + 1] - time[before]))

    return Edges(crossing(first, 0.1), crossing(upper[np.searchsorted(upper, first)] - 1, 0.5), crossing(last - 1, 0.9))


def trace_metrics(time: Array, voltage: Array, at: dict[str, object]) -> list[Metric]:
    """Rise and fall are medians, and the period a mean. A figure that the trace does not show is left out."""
    low, high = levels(voltage)
    metrics = [Metric("low", low, None, "V", at), Metric("high", high, None, "V", at)]
    if not _has_edges(voltage, low, high):
        return metrics
    rising, falling = edges(time, voltage, low, high), edges(time, voltage, high, low)
    times = {"rise_time": rising.end - rising.start, "fall_time": falling.end - falling.start}
    timing = [Metric(name, float(np.median(t)), None, "s", at) for name, t in times.items() if len(t)]
    if len(gaps := np.diff((rising if len(rising.middle) > 1 else falling).middle)):
        timing.append(Metric("period", float(gaps.mean()), None, "s", at))
    return timing + metrics


def _has_edges(voltage: Array, low: float, high: float) -> bool:
    """An idle channel has levels too, but passes between them at random from one sample to the next."""
    above = voltage > (low + high) / 2
    if high == low or len(voltage) < 3:
        return False
    scatter = np.sqrt(np.mean((voltage - np.where(above, high, low)) ** 2))
    # A converter that flickers between two codes has no scatter, but most of its pulses last one sample.
    changes = np.flatnonzero(np.diff(above))
    flickers = len(changes) > 4 and np.mean(np.diff(changes) == 1) > 0.25 and len(np.unique(voltage)) < 5
    return bool(high - low > _LEAST_STEP * scatter and not flickers)


def waveform_metrics(data: Dataset) -> list[Metric]:
    known = data.take(np.isfinite(data["voltage"]))
    metrics = []
    for at, rows in known.groups(["channel"]):
        trace = known.take(rows)
        metrics += trace_metrics(trace["time"], trace["voltage"], at)
    return metrics
