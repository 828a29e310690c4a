"""A tuning curve, taken up and down, to its slope, linearity and hysteresis.

The slope is that of the least-squares line of frequency against current through both branches. At each current, the
mean of the two branches' distances from that line is the nonlinearity, and their difference the hysteresis. So each
figure is a weighted sum of the frequencies, and has the same sum of their errors.

Rows are the rising branch and then the falling one, each in the order of the plan's currents.
"""

from typing import NamedTuple

import numpy as np

from rflab.analysis.uncertainty.budgets import metric_of
from rflab.core.arrays import Array
from rflab.core.dataset import Dataset, Metric, Result
from rflab.core.uncertainty import Uncertainty, term

_UNITS = {"direction": "", "current": "A", "frequency": "Hz", "power": "dBm"}


class Loops(NamedTuple):
    """Each is shaped (loop, row)."""

    current: Array
    frequency: Array
    #: What the fit of each trace says of its own frequency.
    frequency_u: Array
    #: In dBm. None without a detector.
    power: Array | None


class TuningLimits(NamedTuple):
    #: Relative, and then in amperes.
    current_gain: float
    current_offset: float
    #: Relative.
    timebase: float
    #: In dB.
    detector: float


def reduce_tuning(loops: Loops, limits: TuningLimits) -> Result:
    count, rows = loops.current.shape
    current, frequency = loops.current.mean(axis=0), loops.frequency.mean(axis=0)
    columns = {"direction": np.repeat([1.0, -1.0], rows // 2), "current": current, "frequency": frequency}
    # The scatter between loops holds the counting's own noise, and drift besides.
    noise = np.maximum(_pooled(loops.frequency), np.linalg.norm(loops.frequency_u, axis=0) / count)
    terms = {
        "current": (
            term("current gain", current * limits.current_gain, shared_by=0, limit=True),
            term("current offset", np.full(rows, limits.current_offset), shared_by=0, limit=True),
            term("current noise", _pooled(loops.current), dof=max(rows * (count - 1), 1)),
        ),
        "frequency": (
            term("timebase", frequency * limits.timebase, shared_by=0, limit=True),
            term("noise", noise, dof=rows),
        ),
    }
    if loops.power is not None:
        columns["power"] = loops.power.mean(axis=0)
        # The detector's error depends on the frequency, which the two branches nearly share at each current.
        same_current = np.tile(np.arange(rows // 2), 2)
        detector = term("detector", np.full(rows, limits.detector), same_current, limit=True)
        terms["power"] = (detector, term("noise", _pooled(loops.power)))
    errors = {name: Uncertainty(each) for name, each in terms.items()}
    data = Dataset("table", ("direction", "current"), columns, {name: _UNITS[name] for name in columns}, errors)
    alone = "one loop shows neither drift nor the current's noise, so the uncertainty lacks them; take two"
    return Result(data, _metrics(data), [alone] if count == 1 else [])


def _pooled(loops: Array) -> Array:
    """The uncertainty of each row's mean, from the scatter of all of them."""
    variance = loops.var(axis=0, ddof=1).mean() / len(loops) if len(loops) > 1 else 0.0
    return np.full(loops.shape[1], np.sqrt(variance))


def _metrics(data: Dataset) -> list[Metric]:
    current, frequency = data["current"], data["frequency"]
    design = np.column_stack([np.ones(len(data)), current - current.mean()])
    solver = np.linalg.pinv(design)
    _, slope_weights = solver
    # A row for each point: the weights that give its distance from the line.
    rising, falling = np.split(np.eye(len(data)) - design @ solver, 2)
    # A current that reads high moves its point below the curve.
    errors = data.errors("frequency") + data.errors("current").scaled(-float(slope_weights @ frequency))

    def weighted_sum(name: str, weights: Array, unit: str) -> Metric:
        return metric_of(name, float(weights @ frequency), unit, errors.mapped(weights[None]))

    def largest(name: str, candidates: Array) -> Metric:
        weights = candidates[np.argmax(np.abs(candidates @ frequency))]
        return weighted_sum(name, weights * np.sign(weights @ frequency), "Hz")

    found = [
        weighted_sum("tuning_slope", slope_weights, "Hz/A"),
        largest("linearity", (rising + falling) / 2),
        largest("hysteresis", falling - rising),
    ]
    if "power" in data:
        for name, row in ("min_power", data["power"].argmin()), ("max_power", data["power"].argmax()):
            found.append(metric_of(name, data["power"][row], "dBm", data.errors("power").take(np.array([row]))))
    return found
