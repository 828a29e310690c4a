import numpy as np

from rflab.analysis.antennas.patterns.model import PatternModel
from rflab.core.arrays import Array


class Isotropic(PatternModel):
    """The same field in every direction."""

    name = "isotropic"
    holds = "Everywhere; it is an element for arrays."

    def field(self, frequency: Array, direction: Array) -> Array:
        return np.ones(len(direction), dtype=complex)
