from collections.abc import Mapping
from typing import Annotated, ClassVar, Self

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from pydantic import model_validator

from rflab.analysis.modelling.model import ModelKind
from rflab.core.arrays import DB_PER_NEPER, Array
from rflab.core.settings import Positive, Seconds


class IntegratedJitter(ModelKind):
    """How much of a leading edge's jitter reaches the trailing edge behind a low-pass.

    A start that is z1 late brings the end forward by z2 = t ln[(1 - e^(-T/t))/(1 - e^(-(T - z1)/t))] (Dumania, 1965).
    `ratio` is that of the rms values for Gaussian z1, `approximate_ratio` is e^(-T/t), and `shift` is z2 at `jitter`.
    """

    name = "integrated-jitter"
    holds: ClassVar[str] = "A first-order low-pass, at rest before each pulse, and a pulse whose own end is steady."
    inputs: ClassVar = {"time_constant": "s"}
    outputs: ClassVar = {"ratio": "dB", "approximate_ratio": "dB", "shift": "s"}

    width: Annotated[Seconds, Positive]
    """Of the pulse, before the low-pass."""
    jitter: Annotated[Seconds, Positive]
    """Of the leading edge, rms: at most a fifth of the width."""

    @model_validator(mode="after")
    def _leaves_a_pulse(self) -> Self:
        if self.jitter > self.width / 5:
            raise ValueError("the jitter must be at most a fifth of the width, or some pulses would vanish")
        return self

    def compute(self, at: Mapping[str, Array]) -> Mapping[str, Array]:
        constant = np.where(at["time_constant"] > 0, at["time_constant"], np.nan)
        # Nine points reach 4.5 standard deviations.
        places, weights = hermegauss(9)
        shifts = self._shift(self.jitter * places[:, None], constant)
        variance = np.average((shifts - np.average(shifts, 0, weights)) ** 2, 0, weights)
        return {
            "ratio": 10 * np.log10(variance / self.jitter**2),
            "approximate_ratio": -DB_PER_NEPER * self.width / constant,
            "shift": self._shift(self.jitter, constant),
        }

    def _shift(self, late: Array | float, constant: Array) -> Array:
        whole, cut = (np.log1p(-np.exp(-width / constant)) for width in (self.width, self.width - late))
        return np.asarray(constant * (whole - cut))
