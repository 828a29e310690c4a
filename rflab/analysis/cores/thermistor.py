"""Thermistors by Steinhart and Hart, 1/T = A + B ln R + C (ln R)^3, alone and in a bridge."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from rflab.core.arrays import Array
from rflab.core.dataset import Dataset, Metric

KELVIN = 273.15


@dataclass(frozen=True)
class Thermistor:
    a: float
    b: float
    c: float

    @classmethod
    def of_beta(cls, at_25: float, beta: float) -> Self:
        return cls(1 / (25 + KELVIN) - math.log(at_25) / beta, 1 / beta, 0.0)

    def celsius(self, resistance: ArrayLike) -> Array:
        log = np.log(resistance)
        return np.asarray(1 / (self.a + self.b * log + self.c * log**3) - KELVIN)

    def resistance(self, celsius: float) -> float:
        log = 10.0
        for _ in range(30):
            log -= (self.a + self.b * log + self.c * log**3 - 1 / (celsius + KELVIN)) / (self.b + 3 * self.c * log**2)
        return math.exp(log)

    def rise(self, imbalance: ArrayLike, arm: float, twin: float) -> Array:
        """How much warmer than its twin, at `twin` degC, the sample's thermistor is. The bridge is not linear."""
        return self.celsius(bridge_resistance(imbalance, arm, self.resistance(twin))) - twin


def bridge_resistance(imbalance: ArrayLike, arm: float, twin: float) -> Array:
    """The sample's thermistor, from the bridge's output over its excitation and the twin's resistance."""
    share = twin / (twin + arm) - np.asarray(imbalance)
    return np.asarray(arm * share / (1 - share))


def estimator(resistance: Array) -> Array:
    """The matrix that takes each 1/T to the least-squares A, B and C."""
    design = np.log(resistance)[:, None] ** np.array([0, 1, 3])
    scale = np.linalg.norm(design, axis=0)
    return np.asarray(np.linalg.pinv(design / scale) / scale[:, None])


def thermistor_metrics(data: Dataset) -> list[Metric]:
    """For a table of resistance against temperature. Three coefficients need three different rows."""
    celsius, resistance = data["temperature"], data["resistance"]
    if len(np.unique(celsius)) < 3:
        return []
    weights, inverse = estimator(resistance), 1 / (celsius + KELVIN)
    coefficients = weights @ inverse
    # The three terms nearly cancel. A second pass wins back the digits that a replay elsewhere needs.
    coefficients += weights @ (inverse - np.log(resistance)[:, None] ** np.array([0, 1, 3]) @ coefficients)
    fitted = Thermistor(*coefficients)
    log = math.log(fitted.resistance(25.0))
    beta = 1 / (fitted.b + 3 * fitted.c * log**2)
    log_slope = -beta * log ** np.array([0, 1, 3])
    beta_slope = -(beta**2) * (np.array([0, 1, 3 * log**2]) + 6 * fitted.c * log * log_slope)
    # Each figure with its slope against A, B and C.
    figures = {
        **{f"steinhart_hart_{n}": (coefficients[i], "1/K", np.eye(3)[i]) for i, n in enumerate("abc")},
        "resistance_25": (math.exp(log), "ohm", math.exp(log) * log_slope),
        "beta_25": (beta, "K", beta_slope),
    }
    # An error in a resistance moves its point off the curve as one in 1/T would.
    per_ohm = (fitted.b + 3 * fitted.c * np.log(resistance) ** 2) / resistance
    errors = data.errors("temperature").scaled(-(inverse**2)) + data.errors("resistance").scaled(-per_ohm)
    metrics = []
    for name, (value, unit, slope) in figures.items():
        shares = errors.mapped((slope @ weights)[None]).budget()
        metrics.append(Metric.of(name, value, unit, {}, {source: share[0] for source, share in shares.items()}))
    return [*metrics, Metric("max_residual", float(np.abs(fitted.celsius(resistance) - celsius).max()), None, "K")]
