from collections.abc import Mapping
from typing import Annotated, ClassVar

import numpy as np

from rflab.analysis.cores.toroid import MU_0
from rflab.analysis.modelling.model import ModelKind
from rflab.core.arrays import Array
from rflab.core.dataset import Dataset
from rflab.core.settings import NotNegative, Number


class Legg(ModelKind):
    """Legg's equation for weak fields: R/(mu' f L) = a B + e f + c, with f in Hz and B in peak tesla.

    While tan d is small, the loss density is f B^2/(2 mu0) times that sum, whatever the permeability.
    At a run that measured mu' it gives tan d too, which is mu'/(2 pi) times the sum.
    """

    name = "legg"
    holds = "For weak fields, where the loss angle is small."
    inputs: ClassVar = {"frequency": "Hz", "flux_density": "T"}
    outputs: ClassVar = {"loss": "W/m^3"}
    coefficients = ("a", "e", "c")

    a: Annotated[Number, NotNegative]
    """Hysteresis, per tesla."""
    e: Annotated[Number, NotNegative]
    """Eddy currents, per hertz."""
    c: Annotated[Number, NotNegative]
    """Residual loss."""

    def compute(self, at: Mapping[str, Array]) -> Mapping[str, Array]:
        return {"loss": at["frequency"] * at["flux_density"] ** 2 / (2 * MU_0) * self._sum(at)}

    def predict(self, at: Dataset) -> Dataset:
        found = super().predict(at)
        if "permeability" in at:
            per_permeability = self._sum(at.columns) / (2 * np.pi)
            found.columns["tan_delta"], found.units["tan_delta"] = at["permeability"] * per_permeability, ""
            found.uncertainty["tan_delta"] = at.errors("permeability").scaled(per_permeability)
        return found

    def _sum(self, at: Mapping[str, Array]) -> Array:
        return self.a * at["flux_density"] + self.e * at["frequency"] + self.c
