"""A negative-impedance repeater, after Barjasz and Bołszakow, Prace Instytutu Łączności 4(25), 1961.

Between two impedances Z, a lattice of arms Za and Zb transmits Z (Zb - Za) / ((Z + Za) (Z + Zb)). Half of a line whose
whole attenuation is a nepers shows, with its end open or shorted, between |Z0| tanh(a/2) and |Z0| / tanh(a/2). So a
repeater at the middle cannot sing if

    series < 2 |Z0| tanh(a/2)      and      shunt > |Z0| / (2 tanh(a/2))
"""

import math
from typing import Self

import numpy as np
from pydantic import model_validator

from rflab.core.arrays import DB_PER_NEPER, Array, to_db
from rflab.core.settings import Ohms, Settings

LINE_UNITS = {"attenuation": "dB", "phase": "deg", "impedance": "ohm", "impedance_angle": "deg"}
LINE_UNITS |= {"series_limit": "ohm", "shunt_limit": "ohm"}
REPEATER_UNITS = {"repeater_gain": "dB", "stability_margin": "dB"}


class Arms(Settings):
    """Two negative resistances, which act as a lattice of -series/2 and -2 shunt."""

    series: Ohms
    """The series arm's negative resistance, without its sign."""
    shunt: Ohms
    """The shunt arm's, likewise."""

    @model_validator(mode="after")
    def _has_a_gain(self) -> Self:
        if self.series >= 4 * self.shunt:
            raise ValueError("the gain is infinite once series reaches 4 times shunt; lower series, or raise shunt")
        return self

    @property
    def image_impedance(self) -> float:
        return math.sqrt(self.series * self.shunt)

    @property
    def image_gain(self) -> float:
        """In nepers."""
        return 2 * math.atanh(math.sqrt(self.series / self.shunt) / 2)

    def insertion_gain(self, impedance: Array) -> Array:
        """In dB, between two of this impedance."""
        along, across = -self.series / 2, -2 * self.shunt
        return to_db(impedance * (across - along) / ((impedance + along) * (impedance + across)))


def line_figures(impedance: Array, propagation: Array, repeater: Arms | None) -> dict[str, Array]:
    """Of a whole line. The limits are for a repeater at its middle, with the ends open or shorted."""
    size, reach = np.abs(impedance), np.tanh(propagation.real / 2)
    found = {
        "attenuation": DB_PER_NEPER * propagation.real,
        "phase": np.degrees(propagation.imag),
        "impedance": size,
        "impedance_angle": np.degrees(np.angle(impedance)),
        "series_limit": 2 * size * reach,
        "shunt_limit": size / (2 * reach),
    }
    if repeater:
        room = np.minimum(found["series_limit"] / repeater.series, repeater.shunt / found["shunt_limit"])
        found |= {"repeater_gain": repeater.insertion_gain(impedance), "stability_margin": to_db(room)}
    return found
