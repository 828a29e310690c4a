"""Gains at rising levels to the small-signal gain and the 1 dB compression point.

A device y = g (x + c x^3) has the gain g (1 + 3 c a^2 / 4) at the fundamental of a sine of peak a, since
cos^3 = (3 cos + cos 3) / 4. So both figures come from straight lines in the level squared.
"""

import numpy as np

from rflab.analysis.uncertainty.numbers import Uncertain, log10, sqrt, total
from rflab.analysis.uncertainty.sources import Sources
from rflab.core.dataset import Metric, Result

_ONE_DB_DOWN = 10 ** (-1 / 20)
#: Levels whose gain is within this of the lowest's, about 0.2 dB, count as small.
_STILL_SMALL = 0.023


def reduce_compression(sources: Sources, levels: list[Uncertain], outputs: list[Uncertain]) -> Result:
    """The peak volts of the fundamental at the input, ascending, and at the output."""
    gains = [output / level for level, output in zip(levels, outputs, strict=True)]
    rows = list(zip(levels, gains, outputs, strict=True))
    data = sources.dataset("table", 1, {"level": "V", "gain": "", "output": "V"}, rows)
    return Result(data, *_figures(sources, levels, gains))


def _figures(sources: Sources, levels: list[Uncertain], gains: list[Uncertain]) -> tuple[list[Metric], list[str]]:
    small = _small_signal_gain(sources, levels, gains)
    if small is None:
        return [], ["no small-signal gain or 1 dB point: the two lowest levels must be within 0.2 dB; add lower ones"]
    metrics = [sources.metric("small_signal_gain", 20 * log10(small), "dB")]
    compressed = _ONE_DB_DOWN * small
    past = next((i for i, gain in enumerate(gains) if gain.value <= compressed.value), None)
    if not past:
        return metrics, ["no 1 dB point: the gain does not fall by 1 dB within the sweep; add higher levels"]
    low, high = levels[past - 1], levels[past]
    share = (gains[past - 1] - compressed) / (gains[past - 1] - gains[past])
    level = sqrt(low**2 + share * (high**2 - low**2))
    # A line in the level's logarithm is as fair a way to join the points, and shows how much the choice matters.
    other = low.value * (high.value / low.value) ** share.value
    level += sources.error("interpolation", abs(level.value - other), limit=True)
    metrics.append(sources.metric("compression_point", level, "V"))
    metrics.append(sources.metric("output_compression_point", level * compressed, "V"))
    return metrics, []


def _small_signal_gain(sources: Sources, levels: list[Uncertain], gains: list[Uncertain]) -> Uncertain | None:
    """The least-squares line, taken to zero level: the lowest level is a little compressed already."""
    count = next((i for i, gain in enumerate(gains) if abs(gain.value / gains[0].value - 1) > _STILL_SMALL), len(gains))
    if count < 2:
        return None
    squares = np.array([(level.value / levels[count - 1].value) ** 2 for level in levels[:count]])
    intercept_weights = np.linalg.pinv(np.column_stack([np.ones(count), squares]))[0]
    gain = total(weight * each for weight, each in zip(intercept_weights, gains[:count], strict=True))
    return gain + sources.error("extrapolation", abs(gain.value - gains[0].value), limit=True)
