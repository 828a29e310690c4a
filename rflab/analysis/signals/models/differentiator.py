from collections.abc import Mapping
from typing import Annotated, ClassVar

from rflab.analysis.modelling.model import ModelKind
from rflab.analysis.signals.rise import LN_9, peak_share
from rflab.core.arrays import Array
from rflab.core.settings import NotNegative, Ohms, Positive, Seconds, Unit


class Differentiator(ModelKind):
    """The peak behind an RC differentiator, as a part of an exponential edge's height.

    B = A^(1/(1 - A)) R/(R + Rs), with A = ln 9 (R + Rs) C/T (Karwowska, 1963). The input is RC.
    """

    name = "differentiator"
    holds: ClassVar[str] = "Exponential edges, far enough apart for the differentiator to come to rest."
    inputs: ClassVar = {"time_constant": "s"}
    outputs: ClassVar = {"rising_peak": "", "falling_peak": ""}

    rise_time: Annotated[Seconds, Positive]
    """From 10 to 90 %, with nothing connected."""
    fall_time: Annotated[Seconds, Positive] | None = None
    """By default, the rise time."""
    resistance: Ohms
    """The differentiator's."""
    source_resistance: Annotated[float, NotNegative, Unit("ohm")] = 0.0
    """That of the pulse's source."""

    def compute(self, at: Mapping[str, Array]) -> Mapping[str, Array]:
        loop = 1 + self.source_resistance / self.resistance
        times = {"rising_peak": self.rise_time, "falling_peak": self.fall_time or self.rise_time}
        return {name: peak_share(LN_9 * loop * at["time_constant"] / time) / loop for name, time in times.items()}
