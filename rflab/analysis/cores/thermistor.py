"""Thermistors by Steinhart and Hart, 1/T = A + B ln R + C (ln R)^3, alone and in a bridge."""

import math
from dataclasses import astuple, dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from rflab.analysis.uncertainty.budgets import metric_of
from rflab.core.arrays import Array
from rflab.core.dataset import Dataset, Metric
from rflab.core.uncertainty import Uncertainty

KELVIN = 273.15
#: The powers of ln R that A, B and C multiply.
_POWERS = np.array([0, 1, 3])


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
        """By Newton's method on ln R."""
        log = 10.0
        for _ in range(30):
            log -= (self.a + self.b * log + self.c * log**3 - 1 / (celsius + KELVIN)) / (self.b + 3 * self.c * log**2)
        return math.exp(log)

    def rise(self, imbalance: ArrayLike, arm: float, twin: float) -> Array:
        """How much warmer than its twin, at `twin` degC, the sample's thermistor is. The bridge is not linear."""
        return self.celsius(bridge_resistance(imbalance, arm, self.resistance(twin))) - twin


def bridge_resistance(imbalance: ArrayLike, arm: float, twin: float) -> Array:
    """The sample's thermistor, from the bridge's output over its excitation and the twin's resistance.

    Each half is a divider, so imbalance = twin / (twin + arm) - R / (R + arm).
    """
    share = twin / (twin + arm) - np.asarray(imbalance)
    return np.asarray(arm * share / (1 - share))


class ThermistorFit:
    """The least-squares A, B and C of a table of resistance against temperature, with three or more different rows."""

    def __init__(self, data: Dataset) -> None:
        self._data = data
        inverse, logs = 1 / (data["temperature"] + KELVIN), np.log(data["resistance"])
        design = logs[:, None] ** _POWERS
        # Columns of like size keep the least squares well conditioned.
        sizes = np.linalg.norm(design, axis=0)
        #: Takes each 1/T to A, B and C.
        self._weights = np.linalg.pinv(design / sizes) / sizes[:, None]
        coefficients = self._weights @ inverse
        # The three terms nearly cancel. A second pass wins back the digits that a replay elsewhere needs.
        coefficients += self._weights @ (inverse - design @ coefficients)
        self.thermistor = fitted = Thermistor(*coefficients)

        # An error in a resistance moves its point off the curve as one in 1/T would.
        per_ohm = (fitted.b + 3 * fitted.c * logs**2) / data["resistance"]
        self._errors = data.errors("temperature").scaled(-(inverse**2)) + data.errors("resistance").scaled(-per_ohm)

        # At 25 degC, beta = d(ln R)/d(1/T) = 1 / (B + 3 C (ln R)^2). Each slope here is against A, B and C.
        self._log_at_25 = log = math.log(fitted.resistance(25.0))
        self.beta = 1 / (fitted.b + 3 * fitted.c * log**2)
        self._log_slopes = -self.beta * log**_POWERS
        inverse_beta_slopes = np.array([0, 1, 3 * log**2]) + 6 * fitted.c * log * self._log_slopes
        self.beta_errors = self._errors_of(-(self.beta**2) * inverse_beta_slopes)

    @property
    def max_residual(self) -> float:
        """In kelvin."""
        return float(np.abs(self.thermistor.celsius(self._data["resistance"]) - self._data["temperature"]).max())

    def metrics(self) -> list[Metric]:
        coefficients = zip("abc", astuple(self.thermistor), np.eye(3), strict=True)
        at_25 = math.exp(self._log_at_25)
        return [
            *(
                metric_of(f"steinhart_hart_{name}", value, "1/K", self._errors_of(slopes))
                for name, value, slopes in coefficients
            ),
            metric_of("resistance_25", at_25, "ohm", self._errors_of(at_25 * self._log_slopes)),
            metric_of("beta_25", self.beta, "K", self.beta_errors),
            Metric("max_residual", self.max_residual, None, "K"),
        ]

    def _errors_of(self, slopes: Array) -> Uncertainty:
        """Those of a figure with these slopes against A, B and C."""
        return self._errors.mapped((slopes @ self._weights)[None])


def can_fit(data: Dataset) -> bool:
    return len(np.unique(data["temperature"])) >= len(_POWERS)


def thermistor_metrics(data: Dataset) -> list[Metric]:
    """For a table of resistance against temperature."""
    return ThermistorFit(data).metrics() if can_fit(data) else []
