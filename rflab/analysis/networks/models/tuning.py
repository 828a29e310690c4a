from collections.abc import Mapping
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import model_validator

from rflab.analysis.modelling.model import ModelKind
from rflab.core.arrays import Array
from rflab.core.settings import Amperes, Number, Unit


class Tuning(ModelKind):
    """A magnet-tuned oscillator's frequency: a straight line, a bow, and Rayleigh's parabolic hysteresis loop."""

    name = "tuning"
    holds: ClassVar[str] = "A settled loop between start and stop, below saturation; direction is 1 up and -1 down."
    inputs: ClassVar = {"direction": "", "current": "A"}
    outputs: ClassVar = {"frequency": "Hz"}

    start: Amperes
    """The current at which the loop turns upward."""
    stop: Amperes
    """The current at which it turns downward."""
    slope: Number
    """From tip to tip of the loop, in hertz per ampere."""
    offset: Annotated[float, Unit("Hz")] = 0.0
    """Where the line through the tips meets zero current."""
    bow: Annotated[float, Unit("Hz")] = 0.0
    """How far the middle of the loop lies above that line."""
    hysteresis: Annotated[float, Unit("Hz")] = 0.0
    """How far the falling branch lies above the rising one, at the middle."""

    @model_validator(mode="after")
    def _has_a_span(self) -> Self:
        if self.stop <= self.start:
            raise ValueError("stop must be above start")
        return self

    def valid(self) -> dict[str, tuple[float, float]]:
        """With room for the error of the measured current."""
        return {"current": (0.99 * self.start, 1.01 * self.stop)}

    def compute(self, at: Mapping[str, Array]) -> Mapping[str, Array]:
        current = at["current"]
        arch = 4 * (current - self.start) * (self.stop - current) / (self.stop - self.start) ** 2
        height = self.bow - np.sign(at["direction"]) * self.hysteresis / 2
        return {"frequency": self.offset + self.slope * current + height * arch}
