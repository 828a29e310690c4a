"""A wound ring core.

By IEC 60205, a ring of diameters D and d and height h has the effective length, area and volume

    l = pi ln(D/d) / (1/d - 1/D),      A = l h ln(D/d) / (2 pi),      V = l A
"""

import math
from typing import Self

from pydantic import model_validator

from rflab.core.settings import Count, Metres, Settings

MU_0 = 4e-7 * math.pi


class Toroid(Settings):
    """Of rectangular section. Its effective dimensions are those of IEC 60205."""

    outer_diameter: Metres
    inner_diameter: Metres
    height: Metres
    turns: Count

    @model_validator(mode="after")
    def _is_a_ring(self) -> Self:
        if self.inner_diameter >= self.outer_diameter:
            raise ValueError("inner_diameter must be less than outer_diameter")
        return self

    @property
    def length(self) -> float:
        return math.pi * self._log_ratio / (1 / self.inner_diameter - 1 / self.outer_diameter)

    @property
    def area(self) -> float:
        return self.length * self.height * self._log_ratio / (2 * math.pi)

    @property
    def volume(self) -> float:
        return self.length * self.area

    def volts_per_tesla(self, frequency: float) -> float:
        """The winding's peak voltage over the peak flux density, for a sine."""
        return 2 * math.pi * frequency * self.turns * self.area

    @property
    def _log_ratio(self) -> float:
        return math.log(self.outer_diameter / self.inner_diameter)
