import numpy as np

from rflab.analysis.comparison.quantities import Quantity, by_ratio
from rflab.analysis.kinds.base import Kind, Responding
from rflab.analysis.tables.laws import MagnitudeAndPhase, Rule, logarithmic_scales
from rflab.core.dataset import Dataset, Metric


class Impedance(Kind):
    """A complex `impedance` and its series equivalent, against `frequency`."""

    name = "impedance"

    def metrics(self, data: Dataset) -> list[Metric]:
        from rflab.analysis.networks.impedance_metrics import impedance_metrics

        return impedance_metrics(data)

    def rule(self, table: Dataset, name: str, axes: list[str]) -> Rule:
        """Between resonances Z goes as a power of the frequency, so ln Z is straight in ln f."""
        # That needs a phase that does not wrap. A passive part's is within 90 degrees, and this allows 120.
        if name == "impedance" and (table[name].real > -np.abs(table[name]) / 2).all():
            return Rule(MagnitudeAndPhase(), logarithmic_scales(table, axes))
        return super().rule(table, name, axes)

    def response_of(self, model: Responding, at: Dataset) -> Dataset:
        return model.impedance_at(at)

    def comparable_columns(self, data: Dataset) -> list[str]:
        return [name for name in data.quantities if data[name].dtype.kind in "fic"]

    def goes_by_ratio(self, data: Dataset, name: str) -> bool:
        """A reactance changes its sign at a resonance, even if this sweep has none."""
        return name != "reactance" and super().goes_by_ratio(data, name)

    def column_quantity(self, data: Dataset, name: str) -> Quantity:
        """The logarithm of a complex ratio holds the errors of both the magnitude and the phase."""
        return by_ratio(name) if name == "impedance" else super().column_quantity(data, name)
