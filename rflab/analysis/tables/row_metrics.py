"""Values in a dataset's rows, as metrics with their budgets."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from rflab.core.dataset import Dataset, Metric

_MOST_FREQUENCIES = 11


def row_metric(name: str, data: Dataset, column: str, row: int | np.intp, at: dict[str, Any]) -> Metric:
    """One cell, under a name of its own."""
    budget = {source: share[row] for source, share in data.errors(column).budget().items()}
    return Metric.of(name, data[column][row], data.units[column], at, budget)


def row_metrics(data: Dataset, names: Sequence[str], places: Iterable[tuple[int, dict[str, Any]]]) -> list[Metric]:
    """These columns at each row and its place. A value that is not known is left out."""
    budgets = {name: data.errors(name).budget() for name in names}
    return [
        Metric.of(name, data[name][row], data.units[name], at, {s: u[row] for s, u in budgets[name].items()})
        for row, at in places
        for name in names
        if np.isfinite(data[name][row])
    ]


def sweep_metrics(data: Dataset, names: Sequence[str]) -> list[Metric]:
    """At every frequency, or at a few across a long sweep."""
    places = [
        (row, at | {"frequency": float(data["frequency"][row])})
        for at, rows in data.groups([axis for axis in data.axes if axis != "frequency"])
        for row in rows[np.unique(np.linspace(0, len(rows) - 1, _MOST_FREQUENCIES).round().astype(int))]
    ]
    return row_metrics(data, names, places)
