from collections.abc import Mapping
from typing import Annotated, ClassVar

from rflab.analysis.modelling.model import ModelKind
from rflab.core.arrays import Array
from rflab.core.settings import Number, Positive


class Steinmetz(ModelKind):
    """A core's loss density under a sine: k f^alpha B^beta, in W/m^3, with f in Hz and B in peak tesla."""

    name = "steinmetz"
    holds = "For a sine at one temperature, over the range of frequency and flux density that it was fitted to."
    inputs: ClassVar = {"frequency": "Hz", "flux_density": "T"}
    outputs: ClassVar = {"loss": "W/m^3"}

    k: Annotated[Number, Positive]
    """Not the k_i of iGSE tables."""
    alpha: Number
    beta: Number

    def compute(self, at: Mapping[str, Array]) -> Mapping[str, Array]:
        return {"loss": self.k * at["frequency"] ** self.alpha * at["flux_density"] ** self.beta}
