"""One run over another."""

from typing import Any

import numpy as np
from scipy import sparse

from rflab.analysis.comparison.quantities import has_log_ratio
from rflab.core.dataset import Dataset


def ratio_of(residuals: Dataset) -> dict[str, Any] | None:
    """The geometric mean of measured/computed, and each point's own, from errors that are its logarithm.

    Surer points count for more. Errors that the points share do not average away, and the mean is never
    given as surer than the scatter allows. Points whose sides differ in sign have no logarithm, and are not in it.
    """
    residuals = residuals.take(has_log_ratio(residuals["measured"], residuals["computed"]))
    if not len(residuals):
        return None
    error, u, count = residuals["error"].real, residuals.u("error"), len(residuals)
    weights = 1 / u**2 if u is not None and (u > 0).all() else np.ones(count)
    weights = weights / weights.sum()
    mean = float(weights @ error)
    spreads = [float(np.sqrt(weights @ (error - mean) ** 2 / (count - 1)))] if count > 1 else []
    if u is not None:
        spreads.append(float(residuals.errors("error").mapped(sparse.csr_array(weights[None])).standard()[0]))
    places = zip(*(residuals[name].tolist() for name in residuals.axes), strict=True)
    points = [
        {"at": {name: value for name, value in zip(residuals.axes, place, strict=True) if value == value}}
        | _exponential(error[row], None if u is None else u[row])
        for row, place in enumerate(places)
    ]
    return _exponential(mean, max(spreads, default=None)) | {"points": points}


def _exponential(logarithm: float, u: float | None) -> dict[str, Any]:
    value = float(np.exp(logarithm))
    return {"value": value, "u": None if u is None else float(value * u)}
