import math
from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from rflab.analysis.modelling.model import ModelKind
from rflab.analysis.signals.mean_power import Bound, coverage_factor
from rflab.core.arrays import Array
from rflab.core.settings import Fraction, Number, Positive, Seconds

#: mean(x^4)/mean(x^2)^2
_KURTOSIS = {"gaussian": 3.0, "uniform": 9 / 5, "sine": 3 / 2}


class SampleCount(ModelKind):
    """The samples, and their rate, that give a mean power to a relative error.

    v^2/(e^2 (1 - P)) by Chebyshev, or (z v/e)^2 by the central limit (Dudziewicz and Białobrzeski, 1981).
    """

    name = "sample-count"
    holds: ClassVar[str] = "Stationary signals; the central limit needs some hundreds of independent samples."
    inputs: ClassVar = {"error": ""}
    outputs: ClassVar = {"samples": "", "rate": "Hz"}

    variation: Literal["gaussian", "uniform", "sine"] | Annotated[Number, Positive] = "gaussian"
    """v = std(x^2)/mean(x^2), or the distribution that sets it."""
    confidence: Annotated[Fraction, Positive] = 0.95
    """The chance of being within the error."""
    bound: Bound = "central-limit"
    """Or "chebyshev", which holds for any distribution."""
    correlation: Annotated[Number, Field(ge=1)] = 1.0
    """How many samples count as one independent one."""
    duration: Annotated[Seconds, Positive] = 1.0
    """The time in which they are to be taken."""

    def compute(self, at: Mapping[str, Array]) -> Mapping[str, Array]:
        v = math.sqrt(_KURTOSIS[self.variation] - 1) if isinstance(self.variation, str) else self.variation
        error = np.where(at["error"] > 0, at["error"], np.nan)
        samples = self.correlation * (coverage_factor(self.bound, self.confidence) * v / error) ** 2
        return {"samples": samples, "rate": samples / self.duration}
