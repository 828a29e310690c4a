"""Some of a sweep's columns, as metrics."""

from collections.abc import Sequence

import numpy as np

from rflab.core.dataset import Dataset, Metric

_MOST_FREQUENCIES = 11


def sweep_metrics(data: Dataset, names: Sequence[str]) -> list[Metric]:
    """At every frequency, or at a few across a long sweep. A value that is not known is left out."""
    budgets, metrics = {name: data.errors(name).budget() for name in names}, []
    for at, rows in data.groups([axis for axis in data.axes if axis != "frequency"]):
        for row in rows[np.unique(np.linspace(0, len(rows) - 1, _MOST_FREQUENCIES).round().astype(int))]:
            place = at | {"frequency": float(data["frequency"][row])}
            metrics += [
                Metric.of(name, data[name][row], data.units[name], place, {s: u[row] for s, u in budgets[name].items()})
                for name in names
                if np.isfinite(data[name][row])
            ]
    return metrics
