"""A tuning curve, taken up and down, to its slope, linearity and hysteresis."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from rflab.core.arrays import Array
from rflab.core.dataset import Dataset, Metric
from rflab.core.uncertainty import Uncertainty

_LEAST_CYCLES, _LEAST_SAMPLES = 6, 8
#: Of a period: how far a crossing may lie from its place before the signal counts as no steady tone.
_MOST_JITTER = 0.05


class Count(NamedTuple):
    frequency: float
    u: float


def count_cycles(volts: Array, step: float) -> Count | None:
    """From a line through the times of the rising crossings, for any shape. None if there is no steady tone."""
    low, high = np.quantile(volts, [0.05, 0.95])
    centred, band = volts - (low + high) / 2, (high - low) / 4
    # As in a Schmitt trigger, a rise counts only if it passes right through the band.
    clear = np.flatnonzero(np.abs(centred) > band)
    risen = clear[1:][np.diff(np.sign(centred[clear])) > 0]
    if len(risen) < _LEAST_CYCLES:
        return None
    below = np.flatnonzero(centred <= 0)
    last = below[np.searchsorted(below, risen) - 1]
    crossings, cycles = last + centred[last] / (centred[last] - centred[last + 1]), np.arange(len(last))
    (period, start), covariance = np.polyfit(cycles, crossings, 1, cov=True)
    if period < _LEAST_SAMPLES or np.abs(crossings - start - period * cycles).max() > _MOST_JITTER * period:
        return None
    return Count(1 / (period * step), np.sqrt(covariance[0, 0]) / (period**2 * step))


def tuning_metrics(data: Dataset) -> list[Metric]:
    """The rows are the rising branch and then the falling one, each in the order of the plan's currents."""
    current, frequency, half = data["current"], data["frequency"], len(data) // 2
    design = np.column_stack([np.ones(len(data)), current - current.mean()])
    solver, rows = np.linalg.pinv(design), np.eye(len(data))
    slope = float(solver[1] @ frequency)
    off_line = rows - design @ solver
    # A current that reads high moves its point below the curve.
    errors = data.errors("frequency") + data.errors("current").scaled(-slope)

    def metric(name: str, weights: Array, unit: str, values: Array, spread: Uncertainty, **at: float) -> Metric:
        budget = spread.mapped(sparse.csr_array(weights[None])).budget()
        return Metric.of(
            name, float(weights @ values), unit, at, {source: share[0] for source, share in budget.items()}
        )

    def largest(name: str, weights: Array) -> Metric:
        row = int(np.argmax(np.abs(weights @ frequency)))
        return metric(name, weights[row] * np.sign(weights[row] @ frequency), "Hz", frequency, errors)

    found = [
        metric("tuning_slope", solver[1], "Hz/A", frequency, errors),
        largest("linearity", (off_line[:half] + off_line[half:]) / 2),
        largest("hysteresis", off_line[half:] - off_line[:half]),
    ]
    if "power" in data:
        for name, row in ("min_power", data["power"].argmin()), ("max_power", data["power"].argmax()):
            found.append(metric(name, rows[row], "dBm", data["power"], data.errors("power")))
    return found
