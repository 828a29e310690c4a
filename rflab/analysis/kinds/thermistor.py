from dataclasses import replace

from rflab.analysis.cores.thermistor import KELVIN, thermistor_metrics
from rflab.analysis.kinds.base import Kind
from rflab.analysis.tables.laws import Geometric, Rule, Scale
from rflab.core.arrays import Array
from rflab.core.dataset import Dataset, Metric


class ReciprocalTemperature(Scale):
    """x = -T0^2/T, in kelvin, with T0 at 25 degC. There dx/dT = 1, so a step in x is the size of a kelvin."""

    def place(self, values: Array) -> Array:
        return -((25 + KELVIN) ** 2) / (values + KELVIN)


class Thermistor(Kind):
    """A `resistance` against `temperature`."""

    name = "thermistor"

    def metrics(self, data: Dataset) -> list[Metric]:
        return thermistor_metrics(data)

    def rule(self, table: Dataset, name: str, axes: list[str]) -> Rule:
        """R = R0 exp(B/T - B/T0), so ln R is straight in 1/T."""
        usual = super().rule(table, name, axes)
        law = Geometric() if self.goes_by_ratio(table, name) else usual.law
        return replace(usual, law=law, scales={**usual.scales, "temperature": ReciprocalTemperature()})
