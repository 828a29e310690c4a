"""How today's results differ from stored ones, apart from what corrections account for."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rflab.core.dataset import Dataset, Metric
from rflab.lab.runs.stored_results import Kept, sample
from rflab.lab.upgrades.corrections import Correction

#: Numerical libraries differ between machines by about this much.
_TOLERANCE = 1e-9


def rows_differ(
    now: Dataset, stored: Kept, corrections: Sequence[Correction] = (), *, values_only: bool = False
) -> str | None:
    """A later release may add columns, but what was stored must come out again."""
    for correction in reversed(corrections):
        now = correction.undo(now) if correction.undo else now
    now, then = sample(now, stored.stride), stored.result.data
    new_columns = [name for correction in corrections for name in correction.columns]
    new_uncertainties = [name for correction in corrections for name in correction.uncertainties]
    for name in (name for name in then.columns if not _among(name, new_columns)):
        if name not in now or not _close(now[name], then[name]):
            return f"the result '{name}' differs from the stored one"
        if values_only or not then.errors(name) or _among(name, new_uncertainties):
            continue
        if not _close(now.u(name), then.u(name)):
            return f"the uncertainty of '{name}' differs from the stored one"
    return None


def metrics_differ(now: Sequence[Metric], then: Sequence[Metric], corrections: Sequence[Correction] = ()) -> str | None:
    """A later release may say more of where a metric is, so they are matched by the keys that were stored."""
    keys = {metric.name: set[str]() for metric in now}
    for stored in then:
        keys[stored.name] = keys.get(stored.name, set()) | set(stored.at)

    def place(metric: Metric) -> tuple[str, str]:
        return metric.name, str({key: value for key, value in metric.at.items() if key in keys[metric.name]})

    computed = {place(metric): metric for metric in now}
    corrected = [name for correction in corrections for name in correction.metrics]
    for stored in (metric for metric in then if not _among(metric.name, corrected)):
        metric = computed.get(place(stored))
        if metric is None or not _close(_figures(metric), _figures(stored)):
            return f"the metric {stored.name} at {stored.at} is now {metric and metric.value}, but was {stored.value}"
    return None


def _among(name: str, names: Sequence[str]) -> bool:
    return name in names or "*" in names


def _figures(metric: Metric) -> list[float]:
    return [np.nan if value is None else value for value in (metric.value, metric.u)]


def _close(now: Any, then: Any) -> bool:
    now, then = np.asarray(now), np.asarray(then)
    if now.shape != then.shape or now.dtype.kind not in "fc" or then.dtype.kind not in "fc":
        return bool(np.array_equal(now, then))
    size = np.max(np.abs(then[np.isfinite(then)]), initial=0.0)
    return bool(np.allclose(now, then, rtol=_TOLERANCE, atol=_TOLERANCE * size, equal_nan=True))
