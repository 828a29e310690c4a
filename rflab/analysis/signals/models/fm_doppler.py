from collections.abc import Mapping
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field
from scipy.constants import speed_of_light
from scipy.special import jv

from rflab.analysis.modelling.optional_inputs import Defaulted
from rflab.core.arrays import Array
from rflab.core.errors import InputError
from rflab.core.settings import Decibels, Hertz, Metres


class FmDoppler(Defaulted):
    """The mixer lines of a radar with sinusoidal FM, and the phase that a target simulator needs for each.

    With t = 2R/c and b = 2 (dF/fm) sin(pi fm t), the lines at n fm +- the Doppler shift have |Jn(b)| of the echo.
    After Lizoń, Rozprawy Elektrotechniczne 15(3), 1969.
    """

    name = "fm-doppler"
    holds = "One point target with an echo of fixed strength, and a Doppler shift far below the modulation frequency."
    optional: ClassVar = {"distance": "m", "harmonic": ""}
    outputs: ClassVar = {"amplitude": "", "level": "dB", "modulation_index": "", "phase_setting": "deg"}
    decibels: ClassVar = {"amplitude": "level"}

    modulation_frequency: Hertz
    """The frequency fm of the modulating sine."""
    deviation: Hertz
    """The peak deviation dF."""
    distance: Metres | None = None
    """The target's, for a table that has none."""
    harmonic: Annotated[int, Field(strict=True, ge=0)] | None = None
    """The line's number n, for a table that has none."""
    echo: Decibels = 0.0
    """The level of the whole echo, which scales every line."""

    def compute(self, at: Mapping[str, Array]) -> Mapping[str, Array]:
        n = self.within(at, "harmonic", 0)
        if (n % 1 > 0).any():
            raise InputError("a harmonic is a whole number, such as 1, 2 or 3")
        turn = np.pi * self.modulation_frequency * 2 * self.within(at, "distance", 0) / speed_of_light
        index = 2 * self.deviation / self.modulation_frequency * np.sin(turn)
        amplitude = np.abs(jv(n, index)) * 10 ** (self.echo / 20)
        return {
            "amplitude": amplitude,
            "level": 20 * np.log10(amplitude),
            "modulation_index": index,
            "phase_setting": (n * np.degrees(turn) + (n - 1) * 90) % 180,
        }
