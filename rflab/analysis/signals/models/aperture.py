from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator
from scipy.special import j0, jv

from rflab.analysis.modelling.optional_inputs import Defaulted
from rflab.core.arrays import Array
from rflab.core.settings import Fraction, Positive, Seconds, Unit


class Aperture(Defaulted):
    """The frequency response of a scanning spot, with a delay-line corrector if wanted.

    The corrector is (1 - k cos wt)/(1 - k), so that the whole is 1 at zero frequency.
    After Tchórzewski, Rozprawy Elektrotechniczne 15(3), 1969.
    """

    name = "aperture"
    holds = "A symmetrical spot at a steady speed in a linear system, with its constant delay left out."
    inputs: ClassVar = {"frequency": "Hz"}
    outputs: ClassVar = {"response": "", "level": "dB", "phase": "deg", "boost": ""}
    decibels: ClassVar = dict.fromkeys(("response", "gain", "magnitude"), "level")

    shape: Literal["square", "round", "cos2", "gaussian"]
    """The spot's. A Gaussian's width is taken where it has fallen to exp(-4)."""
    crossing_time: Annotated[float, Positive, Unit("s")]
    """The spot's width over its speed."""
    corrector: Fraction = 0.0
    """The corrector's k. It boosts by up to (1 + k)/(1 - k)."""
    delay: Seconds = 0.0
    """The corrector's t. The boost is greatest at 1/(2t)."""

    @model_validator(mode="after")
    def _corrector_has_a_delay(self) -> Self:
        if self.corrector and not self.delay:
            raise ValueError("a corrector needs its delay; give `delay` too")
        return self

    def compute(self, at: Mapping[str, Array]) -> Mapping[str, Array]:
        boost = (1 - self.corrector * np.cos(2 * np.pi * at["frequency"] * self.delay)) / (1 - self.corrector)
        signed = boost * self._spot(at["frequency"] * self.crossing_time)
        size = np.abs(signed)
        return {"response": size, "level": 20 * np.log10(size), "phase": 180.0 * (signed < 0), "boost": boost}

    def _spot(self, cycles: Array) -> Array:
        """In forms that have no 0/0. `cycles` is u/(2 pi)."""
        if self.shape == "square":
            return np.sinc(cycles)
        if self.shape == "round":
            return np.asarray(j0(np.pi * cycles) + jv(2, np.pi * cycles))
        if self.shape == "cos2":
            return np.asarray(np.sinc(cycles) + (np.sinc(cycles - 1) + np.sinc(cycles + 1)) / 2)
        return np.asarray(np.exp(-((np.pi * cycles / 4) ** 2)))
