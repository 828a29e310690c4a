from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from rflab.analysis.antennas.thick_dipole import ThickDipole, waves
from rflab.core.arrays import Array
from rflab.core.dataset import Dataset

_HALF = np.linspace(0, 1, 2001)[:, None]


class DipoleCurrent(ThickDipole):
    """The size of the current along one dipole of `dipole-panel`, relative to its peak."""

    name = "dipole-current"
    holds = "For a thick full-wave dipole, within about 15 % of its resonance."
    inputs: ClassVar = {"frequency": "Hz", "position": "m"}
    outputs: ClassVar = {"current": ""}

    def compute(self, at: Mapping[str, Array]) -> Mapping[str, Array]:
        along = 2 * at["position"] / self.dipole_length
        distinct, which = np.unique(at["frequency"], return_inverse=True)
        current = self._size(along, at["frequency"]) / self._size(_HALF, distinct).max(axis=0)[which]
        return {"current": np.where(np.abs(along) <= 1, current, np.nan)}

    def predict(self, at: Dataset) -> Dataset:
        """A run's peak is its highest sample, which may miss the true one, so the model is scaled to meet it there."""
        computed = super().predict(at)
        if "current" not in at:
            return computed
        current = computed["current"].copy()
        for _, rows in at.groups(["frequency"]):
            if len(known := rows[(current[rows] > 0) & (at["current"][rows] > 0)]):
                peak = known[np.argmax(at["current"][known])]
                # Without the run's own peak among the rows, scaling would hide a difference.
                current[rows] /= current[peak] if np.isclose(at["current"][peak], 1.0) else 1.0
        return Dataset(computed.kind, computed.axes, computed.columns | {"current": current}, computed.units)

    def _size(self, along: Array, frequency: Array) -> Array:
        travelling, standing = waves(along, frequency / self.resonance)
        return np.asarray(np.hypot(self.ratio_at(frequency) * travelling, standing))
