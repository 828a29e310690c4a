from collections.abc import Mapping
from typing import Annotated, ClassVar

from rflab.analysis.modelling.model import ModelKind
from rflab.core.arrays import Array
from rflab.core.settings import NotNegative, Number


class TwoTerm(ModelKind):
    """Hysteresis and eddy currents: eta B^1.6 f + e B^2 f^2, in W/m^3, with f in Hz and B in peak tesla."""

    name = "two-term"
    holds = "For a sine at one temperature, below the frequency where relaxation losses set in."
    inputs: ClassVar = {"frequency": "Hz", "flux_density": "T"}
    outputs: ClassVar = {"loss": "W/m^3"}
    coefficients = ("eta", "e")

    eta: Annotated[Number, NotNegative]
    e: Annotated[Number, NotNegative]

    def compute(self, at: Mapping[str, Array]) -> Mapping[str, Array]:
        f, b = at["frequency"], at["flux_density"]
        return {"loss": self.eta * b**1.6 * f + self.e * (b * f) ** 2}
