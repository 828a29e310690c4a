from typing import Literal

import numpy as np

from rflab.analysis.antennas.patterns.model import PatternModel
from rflab.core.arrays import SPEED_OF_LIGHT, Array
from rflab.core.settings import Metres


class Dipole(PatternModel):
    """A thin centre-fed dipole with a sinusoidal current: (cos(kh cos t) - cos kh)/sin t, t from its axis."""

    name = "dipole"
    holds = "For a thin wire with a sinusoidal current, in free space."

    length: Metres
    """From tip to tip."""
    orientation: Literal["horizontal", "vertical"] = "horizontal"
    """A horizontal dipole lies along x, broadside to angle 0."""

    def field(self, frequency: Array, direction: Array) -> Array:
        along, forward, across = (direction if self.orientation == "horizontal" else direction[:, ::-1]).T
        arm = frequency * self.length / SPEED_OF_LIGHT / 2  # In wavelengths.
        # As a product, which needs no limit along the axis.
        shape = np.sinc(arm * (1 + along)) * np.sinc(arm * (1 - along))
        return np.asarray(2 * (np.pi * arm) ** 2 * np.hypot(forward, across) * shape, dtype=complex)
