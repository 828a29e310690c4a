from collections.abc import Mapping
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from rflab.analysis.modelling.model import ModelKind
from rflab.core.arrays import Array
from rflab.core.settings import Number, Seconds


class ThermalConverter(ModelKind):
    """Iac/Idc at equal EMF, for a heater with a capacitance across it: (1 + offset) sqrt(1 + (2 pi f RC)^2)."""

    name = "thermal-converter"
    holds: ClassVar[str] = "Frequencies too high for the heater's temperature to ripple, and too low for skin effect."
    inputs: ClassVar = {"frequency": "Hz"}
    outputs: ClassVar = {"ac_dc_ratio": "", "ac_dc_difference": ""}

    time_constant: Seconds
    """The heater's resistance times the capacitance across it."""
    offset: Annotated[Number, Field(gt=-1)] = 0.0
    """The AC-DC difference at audio frequencies."""

    def compute(self, at: Mapping[str, Array]) -> Mapping[str, Array]:
        ratio = (1 + self.offset) * np.hypot(1, 2 * np.pi * at["frequency"] * self.time_constant)
        return {"ac_dc_ratio": ratio, "ac_dc_difference": ratio - 1}
