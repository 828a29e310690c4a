from collections.abc import Mapping
from typing import Annotated, ClassVar

import numpy as np

from rflab.analysis.cores.toroid import MU_0
from rflab.analysis.modelling.model import ModelKind
from rflab.core.arrays import Array
from rflab.core.settings import NotNegative, Number, Positive, Teslas, Unit

#: 2.8 MHz for each oersted.
_HERTZ_PER_TESLA = 2.8e10


class Sphere(ModelKind):
    """A ferrite sphere's Q, and the field that tunes it to a frequency (Mikiński, 1981)."""

    name = "sphere"
    holds: ClassVar[str] = "A saturated, isotropic sphere: the field is above a third of its magnetisation."
    inputs: ClassVar = {"frequency": "Hz"}
    outputs: ClassVar = {"unloaded_q": "", "loaded_q": "", "field_strength": "A/m"}

    saturation: Teslas
    """4 pi Ms, such as "530 G"."""
    linewidth: Annotated[float, Positive, Unit("A/m")]
    """Such as "1.86 Oe"."""
    coupling: Annotated[Number, NotNegative] = 0.0
    """The power lost to the load over that lost in the sphere, taken to be the same at all frequencies."""

    def compute(self, at: Mapping[str, Array]) -> Mapping[str, Array]:
        field = at["frequency"] / (_HERTZ_PER_TESLA * MU_0)
        inner = field - self.saturation / (3 * MU_0)
        unloaded = np.where(inner > 0, inner / self.linewidth, np.nan)
        return {"unloaded_q": unloaded, "loaded_q": unloaded / (1 + self.coupling), "field_strength": field}
