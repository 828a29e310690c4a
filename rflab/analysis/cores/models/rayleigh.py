from collections.abc import Mapping
from typing import Annotated, ClassVar

import numpy as np

from rflab.analysis.modelling.model import ModelKind
from rflab.core.arrays import Array
from rflab.core.settings import NotNegative, Number, Positive


class Rayleigh(ModelKind):
    """Rayleigh's law for weak fields: mu = mu_i + nu H, with H in peak A/m.

    Its tan d, 4 nu H/(3 pi mu), is that of hysteresis alone.
    """

    name = "rayleigh"
    holds = "For weak fields, well below the coercive field, and for hysteresis alone."
    inputs: ClassVar = {"field_strength": "A/m"}
    outputs: ClassVar = {"permeability": "", "tan_delta": ""}
    coefficients = ("mu_i", "nu")

    mu_i: Annotated[Number, Positive]
    """The initial relative permeability."""
    nu: Annotated[Number, NotNegative]
    """Its rise for each A/m."""

    def compute(self, at: Mapping[str, Array]) -> Mapping[str, Array]:
        rise = self.nu * at["field_strength"]
        return {"permeability": self.mu_i + rise, "tan_delta": 4 * rise / (3 * np.pi * (self.mu_i + rise))}
