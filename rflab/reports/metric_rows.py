"""Metrics as the cells of a table."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rflab.core import units
from rflab.core.dataset import Metric

#: A source this far below the whole is left out; often it is only what rounding left of one that cancels.
_SLIGHT = 0.01


class Row(NamedTuple):
    name: str
    at: str
    value: str
    #: Each source, largest first: its name, its standard uncertainty, and its percentage of the variance.
    budget: list[tuple[str, str, str]]


def metric_rows(metrics: Sequence[Metric], most: int) -> list[Row]:
    """About `most` at most, but no name is left out."""
    return [
        Row(metric.name, units.show_place(metric.at), _value(metric), _budget(metric))
        for metric in (metrics if len(metrics) <= most else _thinned(metrics, most))
    ]


def uncertain(value: float, u: float | None, unit: str) -> str:
    return units.show_uncertain(value, u, unit).replace("+/-", "±")


def _value(metric: Metric) -> str:
    return "not within the data" if metric.value is None else uncertain(metric.value, metric.u, metric.unit)


def _budget(metric: Metric) -> list[tuple[str, str, str]]:
    total = math.hypot(*metric.budget.values())
    shares = sorted((item for item in metric.budget.items() if item[1] > _SLIGHT * total), key=lambda item: -item[1])
    return [(source, units.show(u, metric.unit, 2), _percent((u / total) ** 2)) for source, u in shares]


def _percent(part: float) -> str:
    return "< 1 %" if part < 0.005 else f"{100 * part:.0f} %"


def _thinned(metrics: Sequence[Metric], most: int) -> list[Metric]:
    """An even spread of each name's values, with its extremes."""
    by_name: dict[str, list[int]] = {}
    for index, metric in enumerate(metrics):
        by_name.setdefault(metric.name, []).append(index)
    kept, each = set[int](), max(2, most // len(by_name) - 2)
    for indices in by_name.values():
        kept.update(indices[round(place)] for place in np.linspace(0, len(indices) - 1, each))
        known = [(value, i) for i in indices if (value := metrics[i].value) is not None and not math.isnan(value)]
        kept.update([min(known)[1], max(known)[1]] if known else [])
    return [metrics[index] for index in sorted(kept)]
