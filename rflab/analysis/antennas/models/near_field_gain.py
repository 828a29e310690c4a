from collections.abc import Mapping
from typing import Annotated, ClassVar

import numpy as np
from scipy.constants import speed_of_light

from rflab.analysis.modelling.optional_inputs import Defaulted
from rflab.core.arrays import Array
from rflab.core.settings import Hertz, Metres, Unit


class NearFieldGain(Defaulted):
    """A tapered dish's gain on its axis at a finite distance, as a share of its far-field gain.

    With x = R/(2 D^2/lambda) and q = pi/(8x) that is (4/q^2)(1 - (2/q) sin q + (2/q^2)(1 - cos q)),
    after Kawecki, Prace Instytutu Łączności 88, 1981.
    """

    name = "near-field-gain"
    holds = "A round aperture many wavelengths wide with a parabolic taper, on its axis, beyond a few diameters."
    inputs: ClassVar = {"distance": "m"}
    optional: ClassVar = {"frequency": "Hz"}
    outputs: ClassVar = {"gain_ratio": "", "gain": "dBi"}
    decibels: ClassVar = {"gain": "gain"}

    diameter: Metres
    """The dish's."""
    frequency: Hertz | None = None
    """For a table that has none."""
    far_gain: Annotated[float, Unit("dBi")] = 0.0
    """The gain far away. Left at 0, `gain` is the change from it."""

    def compute(self, at: Mapping[str, Array]) -> Mapping[str, Array]:
        wavelength = speed_of_light / self.within(at, "frequency", 1)
        q = np.pi * self.diameter**2 / (4 * wavelength * self.within(at, "distance", 1e-6))
        # As a sum of squares, because the printed form cancels to rounding noise far away.
        ratio = (2 * (1 - np.sinc(q / np.pi)) / q) ** 2 + np.sinc(q / (2 * np.pi)) ** 4
        return {"gain_ratio": ratio, "gain": self.far_gain + 10 * np.log10(ratio)}

    def valid(self) -> dict[str, tuple[float, float]]:
        return {"distance": (2 * self.diameter, np.inf)}
