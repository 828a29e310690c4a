from collections.abc import Mapping
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.constants import speed_of_light

from rflab.analysis.modelling.optional_inputs import Defaulted
from rflab.core.arrays import Array
from rflab.core.settings import Degrees, Hertz, Metres, NotNegative, Number, Positive

_K, _ALPHA = 0.0212, 1.065


class RainCoupling(Defaulted):
    """The coupling Pr/Pt between two antennas whose beams cross in a column of rain.

    After Kawecki, Prace Instytutu Łączności 88, 1981, whose factor 4.33e-18 is a slip for 4.65e-18.
    """

    name = "rain-coupling"
    holds = "Single scattering in one uniform column of rain, from 10 to 12 GHz unless `k` and `alpha` are given."
    inputs: ClassVar = {"rain_rate": "mm/h"}
    optional: ClassVar = {"distance": "m", "frequency": "Hz"}
    outputs: ClassVar = {"coupling": "dB", "attenuation": "dB"}

    frequency: Hertz = 11e9
    """For a table that has none."""
    distance: Metres | None = None
    """The range R to the rain, for a table that has none."""
    beamwidth: Annotated[Degrees, Field(gt=0, lt=180)]
    """The beamwidth theta."""
    crossing_angle: Annotated[Degrees, Field(gt=0, lt=180)]
    """Between the two beams."""
    elevation: Annotated[Degrees, Field(ge=0, lt=90)]
    """Of the slanting beam."""
    diameter: Metres
    """The column's."""
    reflectivity: Annotated[Number, Positive] = 500.0
    """The rain's reflectivity is this times I^1.5, in mm^6/m^3, with I in mm/h."""
    k: Annotated[Number, NotNegative] = _K
    """The rain attenuates by k I^alpha, in dB/km."""
    alpha: Annotated[Number, Positive] = _ALPHA
    """The exponent of that law."""

    @model_validator(mode="after")
    def _needs_its_own_law_elsewhere(self) -> Self:
        if (self.k, self.alpha) == (_K, _ALPHA) and not 10e9 <= self.frequency <= 12e9:
            raise ValueError("the built-in rain attenuation is for 10 to 12 GHz; give k and alpha for this frequency")
        return self

    def compute(self, at: Mapping[str, Array]) -> Mapping[str, Array]:
        rate = self.within(at, "rain_rate", 0)
        # One k and alpha serve only near the frequency that they were given for.
        wavelength = speed_of_light / self.within(at, "frequency", self.frequency / 1.2, self.frequency * 1.2)
        path_km = self.diameter / 2e3 * (1 + 1 / np.cos(np.radians(self.elevation)))
        attenuation = self.k * rate**self.alpha * path_km
        beams = np.radians(self.beamwidth) * np.sin(np.radians(self.crossing_angle))
        scattered = 4.65e-18 * self.reflectivity * rate**1.5 / (wavelength**2 * self.within(at, "distance", 1) * beams)
        return {"coupling": 10 * np.log10(scattered) - attenuation, "attenuation": attenuation}
