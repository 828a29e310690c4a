"""Fitting a calorimeter's whole curve: before, during and after the heating.

The difference between the vessels obeys dT/dt = P/C - T/tau + a steady push from the room and the stirrers.
Whatever heat is left from earlier therefore adds just a constant and one exponential, which are fitted too.
The thermistor follows T with a lag, so a time t after the heat goes on it shows the rise

    (P/C) tau [tau (1 - exp(-t/tau)) - lag (1 - exp(-t/lag))] / (tau - lag)

and switching off subtracts the same from then on. Given tau and the lag, the fit is linear.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from rflab.analysis.uncertainty.slopes import exact_derivative
from rflab.core.arrays import Array

#: In seconds, of tau and the lag: where their fit starts, and the bounds that it stays within.
_START, _LEAST, _MOST = [3000.0, 3.0], [120, 0.05], [1e6, 60]
_MOST_STEPS = 40
#: The place of the heating among `_columns`, after the two for what is left from earlier.
_HEATING = 2


class Curve(NamedTuple):
    """Seconds and kelvin."""

    times: Array
    rise: Array
    on: float
    off: float


class Rate(NamedTuple):
    """P/C, in K/s."""

    value: float
    u: float
    dof: int
    #: The rms of the residuals, in K.
    scatter: float


class VesselFit(NamedTuple):
    #: C in J/K, then tau and the lag in seconds.
    values: Array
    #: As far as the residuals show it.
    covariance: Array
    dof: int
    #: For each curve, the slope of each of the values against each of its readings.
    weights: list[Array]


def _columns(curve: Curve, tau: Any, lag: Any) -> Array:
    """What is left from earlier (two columns), then the rise for a rate of 1 K/s seen through the thermistor's lag."""

    def step(since: Array) -> Any:
        since = np.maximum(since, 0.0)
        return tau * (lag * np.expm1(-since / lag) - tau * np.expm1(-since / tau)) / (tau - lag)

    times = curve.times
    heating = step(times - curve.on) - step(times - curve.off)
    return np.column_stack([np.ones(len(times)), tau * np.expm1((times[0] - times) / tau), heating])


def fit_rate(curve: Curve, tau: float, lag: float) -> Rate:
    design = _columns(curve, tau, lag)
    weights = np.linalg.pinv(design)
    found, dof = weights @ curve.rise, len(curve.times) - 3
    scatter = float(np.linalg.norm(curve.rise - design @ found) / np.sqrt(dof))
    return Rate(float(found[_HEATING]), scatter * float(np.linalg.norm(weights[_HEATING])), dof, scatter)


def rate_weights(curve: Curve, tau: float, lag: float) -> Array:
    """The fitted rate is the sum of the rises times these, which depend only on the curve's times."""
    return np.asarray(np.linalg.pinv(_columns(curve, tau, lag))[_HEATING])


def foreseen_u(curve: Curve, scatter: float, tau: float, lag: float) -> float:
    """The uncertainty that a rate will have from readings at these times, whatever they turn out to be."""
    return scatter * float(np.linalg.norm(rate_weights(curve, tau, lag)))


def scatter_of(curve: Curve, rises: Array, tau: float, lag: float) -> float:
    """The rms residual when each row of `rises` is fitted in place of the curve's own."""
    design = _columns(curve, tau, lag)
    residuals = rises.T - design @ (np.linalg.pinv(design) @ rises.T)
    return float(np.sqrt(np.mean(residuals**2)))


def noise_of(rise: Array) -> float:
    """From second differences, which no smooth curve enters, and by their median, which its corners do not."""
    # A second difference has 1 + 4 + 1 times the variance, and half of a normal error lies within 0.6745 deviations.
    return float(np.median(np.abs(np.diff(rise, 2))) / 0.6745 / np.sqrt(6))


def fit_vessel(curves: Sequence[Curve], powers: Sequence[float]) -> VesselFit:
    """C, tau and the lag from curves of known power."""
    rise = np.concatenate([curve.rise for curve in curves])

    def design(logs: Array) -> Array:
        """For the logarithms of tau and the lag: a column for 1/C, then each curve's own two."""
        columns = [_columns(curve, *np.exp(logs)) for curve in curves]
        heating = np.concatenate([each[:, _HEATING] * power for each, power in zip(columns, powers, strict=True)])
        return np.column_stack([heating, block_diag(*(each[:, :_HEATING] for each in columns))])

    def moved(logs: Array, linear: Array, direction: Array, change: complex) -> Array:
        return np.asarray(design(logs + change * direction) @ linear)

    # Gauss-Newton with exact slopes settles to the last digits, so a replay finds the same.
    logs = np.log(_START)
    for _ in range(_MOST_STEPS):
        linear = np.linalg.pinv(design(logs)) @ rise
        residuals = rise - design(logs) @ linear
        slopes = [exact_derivative(partial(moved, logs, linear, direction)) for direction in np.eye(len(logs))]
        weights = np.linalg.pinv(np.column_stack([*slopes, design(logs)]))
        step = weights[: len(logs)] @ residuals
        logs = np.clip(logs + np.clip(step, -1, 1), np.log(_LEAST), np.log(_MOST))
        if np.abs(step).max() < 1e-11:
            break
    dof = len(rise) - len(weights)
    capacity, (tau, lag) = 1 / linear[0], np.exp(logs)
    of_log_tau, of_log_lag, of_inverse_capacity, *_ = weights
    sensitivity = np.array([-(capacity**2) * of_inverse_capacity, tau * of_log_tau, lag * of_log_lag])
    covariance = sensitivity @ sensitivity.T * (residuals @ residuals) / dof
    ends = np.cumsum([len(curve.times) for curve in curves])
    return VesselFit(np.array([capacity, tau, lag]), covariance, dof, np.split(sensitivity, ends[:-1], axis=1))
