"""The current on a thick full-wave dipole, after Tomankiewicz, Stasierski and Krysiński, 1961.

With half-length h it is r (cos bz - cos bh)/(1 - cos bh) + j sin b(h - |z|), where b = (pi/h)(f/f_res).
"""

from typing import Annotated, Any

import numpy as np
from pydantic import field_validator

from rflab.analysis.modelling.model import ModelKind
from rflab.core.arrays import Array
from rflab.core.settings import Hertz, Metres, NotNegative, Number


def waves(along: Array, detuning: Array | float) -> tuple[Array, Array]:
    """The travelling and the standing wave, for z/h and f/f_res."""
    b = np.pi * detuning
    return (np.cos(b * along) - np.cos(b)) / (1 - np.cos(b)), np.sin(b * (1 - np.abs(along)))


class ThickDipole(ModelKind):
    """The base of the models that rest on this current."""

    dipole_length: Metres
    """From tip to tip."""
    resonance: Hertz
    """Where the dipole is a full wave long."""
    travelling_wave_ratio: list[tuple[Hertz, Annotated[Number, NotNegative]]] | Annotated[Number, NotNegative] = 0.0
    """r: a number, or [frequency, value] pairs to interpolate."""

    @field_validator("travelling_wave_ratio")
    @classmethod
    def _in_order(cls, ratio: Any) -> Any:
        if ratio == []:
            raise ValueError("give a number, or at least one [frequency, value] pair")
        return sorted(ratio) if isinstance(ratio, list) else ratio

    def valid(self) -> dict[str, tuple[float, float]]:
        pairs = self.travelling_wave_ratio
        return {"frequency": (pairs[0][0], pairs[-1][0])} if isinstance(pairs, list) else {}

    def ratio_at(self, frequency: Array) -> Array:
        pairs = self.travelling_wave_ratio
        return np.asarray(np.interp(frequency, *np.transpose(pairs)) if isinstance(pairs, list) else pairs)
