from dataclasses import replace
from typing import ClassVar

import numpy as np

from rflab.analysis.kinds.base import Kind, has_true_zero
from rflab.analysis.kinds.plots import Plots
from rflab.analysis.tables.laws import KnownExponent, Logarithmic, Rule
from rflab.core.arrays import Array
from rflab.core.dataset import Dataset

#: Two runs that each level a drive to 1 % differ by 2 %, and tables hold 50010 Hz and 50020 Hz for 50 kHz.
_RELATIVE_SLACK = {"frequency": 0.002, "flux_density": 0.025, "field_strength": 0.025}
_KELVINS_OF_SLACK = 1.0
#: A core's loss goes as the flux density to a power of 2 to 3.
_LOSS_WITH_FLUX = KnownExponent("flux_density", exponent=2.5, limit=0.5, source="unequal flux densities")


class CoreLoss(Kind):
    """A magnetic core's `loss`, against `frequency`, `flux_density` and perhaps `temperature`.

    These are set only roughly and written down as measured, so rows that differ a little share a nominal level.
    """

    name = "core-loss"
    plots = Plots(panels=("loss",), log_log=True, swept_by_ratio=("frequency", "flux_density"))
    optional_axes: ClassVar = {"temperature": "degC"}

    def slack(self, axis: str, value: Array | float) -> Array:
        if axis == "temperature":
            return np.full(np.shape(value), _KELVINS_OF_SLACK)
        if axis in _RELATIVE_SLACK:
            return np.asarray(_RELATIVE_SLACK[axis] * np.abs(value))
        return super().slack(axis, value)

    def nominal(self, data: Dataset, axis: str) -> Array:
        """Each tight cluster is replaced by its middle value. A fine sweep is no cluster, and stays as it is."""
        if data[axis].dtype.kind != "f":
            return data[axis]
        values, places = np.unique(data[axis], return_inverse=True)
        slack = self.slack(axis, values)
        joins_previous = np.diff(values) <= slack[1:]
        for chain in np.split(np.arange(len(values)), np.flatnonzero(~joins_previous) + 1):
            if len(chain) > 1 and values[chain[-1]] - values[chain[0]] <= slack[chain[-1]]:
                values[chain] = values[chain[len(chain) // 2]]
        return np.asarray(values[places])

    def levelled(self, data: Dataset) -> Dataset:
        return Dataset(data.kind, data.axes, {axis: self.nominal(data, axis) for axis in data.axes}, data.units)

    def also_selected(self, name: str, column: Array, low: float, high: float) -> Array:
        return np.asarray(np.abs(column - np.clip(column, low, high)) <= self.slack(name, column))

    def rule(self, table: Dataset, name: str, axes: list[str]) -> Rule:
        # The slack already stands for the error of a setting, so its uncertainty takes the table no further.
        rule = replace(super().rule(table, name, axes), reach_in_u=0.0)
        if name in ("loss", "power") and isinstance(rule.scale("flux_density"), Logarithmic):
            return replace(rule, known_exponent=_LOSS_WITH_FLUX)
        return rule

    def goes_by_ratio(self, data: Dataset, name: str) -> bool:
        """A loss does, however many of its points noise has taken below zero."""
        return has_true_zero(data, name) if name == "loss" else super().goes_by_ratio(data, name)
