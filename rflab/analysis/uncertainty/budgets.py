"""A metric's budget, which is always that of an `Uncertainty`."""

from typing import Any

from rflab.core.dataset import Metric
from rflab.core.uncertainty import Uncertainty


def metric_of(name: str, value: float, unit: str, errors: Uncertainty, **at: Any) -> Metric:
    """`errors` has one row, that of `value`. `at` says where the metric was taken."""
    budget = {source: share.item() for source, share in errors.budget().items()}
    return Metric.of(name, value, unit, at, budget)
