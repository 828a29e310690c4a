import math
from collections.abc import Mapping
from typing import Annotated, ClassVar

from rflab.analysis.modelling.model import ModelKind
from rflab.core.arrays import Array
from rflab.core.settings import Hertz, Number, Positive


class FilteredNoise(ModelKind):
    """The power in a load of white noise behind a first-order low-pass: density^2 (pi/2) corner/R."""

    name = "filtered-noise"
    holds: ClassVar[str] = "Noise that is white, and an instrument that is flat, to far above the corner."
    inputs: ClassVar = {"resistance": "ohm"}
    outputs: ClassVar = {"power": "W"}

    density: Annotated[Number, Positive]
    """Across the load and below the corner, in volts per root hertz."""
    corner: Hertz
    """Where the low-pass is 3 dB down."""

    def compute(self, at: Mapping[str, Array]) -> Mapping[str, Array]:
        return {"power": self.density**2 * math.pi / 2 * self.corner / at["resistance"]}
