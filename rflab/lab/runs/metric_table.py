"""Thousands of metrics as a few arrays, which are several times smaller and quicker to store than a record for each."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rflab.core.dataset import Metric


def table_of_metrics(metrics: Sequence[Metric]) -> dict[str, Any] | None:
    """What `MetricTable` reads. None if a figure is anything but a float, since it would not come back as it was.

    forms     the name, the unit, whether there is a value and an uncertainty, and the budget's sources
    places    each `at`
    indices   a row for each metric: its form and its place
    figures   for each metric in turn: its value, its uncertainty and its budget's shares
    """
    forms: dict[tuple[Any, ...], int] = {}
    place_numbers: dict[int, int] = {}
    places, indices, figures = list[dict[str, Any]](), list[int](), list[float]()
    for metric in metrics:
        value, u, budget = metric.value, metric.u, metric.budget
        form = forms.setdefault((metric.name, metric.unit, value is not None, u is not None, *budget), len(forms))
        # The metrics of one cut share one `at`.
        place = place_numbers.setdefault(id(metric.at), len(places))
        if place == len(places):
            places.append(metric.at)
        indices += (form, place)
        figures += (0.0 if value is None else value, 0.0 if u is None else u, *budget.values())
    if not all(issubclass(kind, float) for kind in set(map(type, figures))):
        return None
    pairs = np.array(indices, dtype=np.int32).reshape(-1, 2)
    return {"forms": list(forms), "places": places, "indices": pairs, "figures": np.array(figures)}


class MetricTable:
    """Making one checks the table, and may raise KeyError, TypeError or ValueError. Reading it then cannot fail."""

    def __init__(self, table: dict[str, Any]) -> None:
        self._forms = [
            (name, unit, has_value, has_u, sources) for name, unit, has_value, has_u, *sources in table["forms"]
        ]
        self._places = list(table["places"])
        self._indices = np.asarray(table["indices"]).astype(np.int64, casting="safe").reshape(-1, 2)
        self._figures = np.asarray(table["figures"]).astype(float, casting="safe")
        if np.any(self._indices < 0) or np.any(self._indices >= [len(self._forms), len(self._places)]):
            raise ValueError("a metric has a form or a place that is not listed")
        if not all(isinstance(source, str) for *_, sources in self._forms for source in sources):
            raise ValueError("a source of uncertainty has no name")
        sizes = np.array([2 + len(sources) for *_, sources in self._forms], dtype=int)
        if self._figures.shape != (sizes[self._indices[:, 0]].sum(),):
            raise ValueError("the metrics' figures are not all there")

    def metrics(self) -> list[Metric]:
        metrics, figures = [], iter(self._figures.tolist())
        for form, place in self._indices.tolist():
            name, unit, has_value, has_u, sources = self._forms[form]
            value, u = next(figures), next(figures)
            budget = dict(zip(sources, figures, strict=False))
            at = self._places[place]
            metrics.append(Metric(name, value if has_value else None, u if has_u else None, unit, at, budget))
        return metrics
