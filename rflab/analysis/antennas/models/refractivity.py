from collections.abc import Mapping
from typing import Annotated, ClassVar

import numpy as np
from scipy.constants import speed_of_light, zero_Celsius

from rflab.analysis.modelling.optional_inputs import Defaulted
from rflab.core.arrays import Array
from rflab.core.errors import InputError
from rflab.core.settings import Hertz, Metres, Number, Positive, Unit

#: In degC.
_COLDEST, _HOTTEST = -120.0, 70.0


class Refractivity(Defaulted):
    """The air's radio refractivity N from the weather, with its sea-level value, its gradient and a path's phase.

    N = (77.6/T)(p + 4810 e/T), after Jasiński, Prace Instytutu Łączności 3(39), 1965. The gradient is the change
    of N over the first kilometre of height. A known `surface_refractivity` may stand in for the weather.
    """

    name = "refractivity"
    holds = "Clear air below about 30 GHz; the sea-level value and the gradient are mid-latitude means at the ground."
    optional: ClassVar = {
        "temperature": "degC",
        "pressure": "hPa",
        "dew_point": "degC",
        "humidity": "",
        "vapour_pressure": "hPa",
        "surface_refractivity": "",
        "height": "m",
        "distance": "m",
        "frequency": "Hz",
    }
    outputs: ClassVar = {"refractivity": "", "sea_level_refractivity": "", "gradient": "", "phase_lag": "deg"}

    height: Annotated[float, Unit("m")] | None = None
    """The station's, above sea level. The sea-level value needs it."""
    distance: Metres | None = None
    """The air path's length. With a frequency it gives the phase lag beyond that of a vacuum."""
    frequency: Hertz | None = None
    """For the phase lag."""
    dry: Annotated[Number, Positive] = 77.6
    """The factor of p/T, in K/hPa."""
    wet: Annotated[Number, Positive] = 4810.0
    """The factor of e/T, in K."""

    def compute(self, at: Mapping[str, Array]) -> Mapping[str, Array]:
        n = self.within(at, "surface_refractivity", 0, 1000) if "surface_refractivity" in at else self._of_weather(at)
        found = {"refractivity": n}
        if "height" in at:
            found["sea_level_refractivity"] = n * np.exp(0.1057e-3 * at["height"])
        found["gradient"] = -9.30 * np.exp(0.004565 * n)
        if "distance" in at and "frequency" in at:
            found["phase_lag"] = 360e-6 * n * self.within(at, "distance", 0) * at["frequency"] / speed_of_light
        return found

    def _of_weather(self, at: Mapping[str, Array]) -> Array:
        if missing := [name for name in ("temperature", "pressure") if name not in at]:
            raise InputError(f"a refractivity model needs the {missing[0]}; give it as a column or with --at")
        kelvin = self.within(at, "temperature", _COLDEST, _HOTTEST) + zero_Celsius
        pressure = self.within(at, "pressure", 150, 1200)
        return np.asarray(self.dry / kelvin * (pressure + self.wet * self._vapour(at) / kelvin))

    def _vapour(self, at: Mapping[str, Array]) -> Array:
        """In hPa, from the most direct measure that each row has."""
        measures = []
        if "vapour_pressure" in at:
            measures.append(self.within(at, "vapour_pressure", 0, 320))
        if "dew_point" in at:
            # In fog a hygrometer may read a little over saturation.
            if (at["dew_point"] > at["temperature"] + 1).any():
                raise InputError("a dew point lies above its air's temperature; check the values and their units")
            measures.append(_saturated(self.within(at, "dew_point", _COLDEST, _HOTTEST)))
        if "humidity" in at:
            if (at["humidity"] > 1.05).any():
                raise InputError(
                    f"a humidity of {np.nanmax(at['humidity']):g} is beyond saturation; write 65 % or 0.65"
                )
            measures.append(self.within(at, "humidity", 0) * _saturated(at["temperature"]))
        if not measures:
            raise InputError("a refractivity model needs the moisture; give a dew_point, humidity or vapour_pressure")
        vapour = measures[0]
        for other in measures[1:]:
            vapour = np.where(np.isnan(vapour), other, vapour)
        return vapour


def _saturated(celsius: Array) -> Array:
    """Water's vapour pressure, in hPa."""
    return np.asarray(6.105 * np.exp(5369 * (1 / 273 - 1 / (celsius + zero_Celsius))))
