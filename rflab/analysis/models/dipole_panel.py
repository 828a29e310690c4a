from typing import Annotated, Any

import numpy as np
from pydantic import field_validator

from rflab.analysis.pattern_model import PatternModel
from rflab.core.arrays import SPEED_OF_LIGHT, Array
from rflab.core.settings import Count, Hertz, Metres, NotNegative, Number


class DipolePanel(PatternModel):
    """A stack of thick full-wave dipoles in front of an infinite screen.

    After Tomankiewicz, Stasierski and Krysiński, Prace Instytutu Łączności 4(25), 1961. On a dipole of
    half-length h the current is r (cos bz - cos bh)/(1 - cos bh) + j sin b(h - |z|), with b = (pi/h)(f/f_res).
    """

    name = "dipole-panel"

    dipoles: Count
    dipole_length: Metres
    """From tip to tip."""
    dipole_spacing: Metres
    screen_distance: Metres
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

    def field(self, frequency: Array, direction: Array) -> Array:
        along, forward, up = direction.T
        k = 2 * np.pi * frequency / SPEED_OF_LIGHT
        # Not sqrt(1 - along^2): this stays above zero at 90 degrees, so the phase there is its limit.
        dipole = np.hypot(forward, up) * self._current_integral(frequency, k * along)
        screen = np.sin(k * self.screen_distance * np.maximum(forward, 0.0))
        # The stack factor sin(Nx)/(N sin x), with x brought within +/-90 degrees of a grating lobe.
        lobe, x = np.divmod(k * self.dipole_spacing * up / 2 + np.pi / 2, np.pi)
        stack = (-1) ** (lobe * (self.dipoles - 1) % 2) * _sinc(self.dipoles * (x - np.pi / 2)) / _sinc(x - np.pi / 2)
        return np.asarray(dipole * screen * stack)

    def _current_integral(self, frequency: Array, wavenumber: Array) -> Array:
        """The integral over 0..h of I(z) cos(wavenumber z), over h, in closed form."""
        b, q = np.pi * frequency / self.resonance, wavenumber * self.dipole_length / 2
        travelling = ((_sinc(b - q) + _sinc(b + q)) / 2 - np.cos(b) * _sinc(q)) / (1 - np.cos(b))
        standing = b / 2 * _sinc((b + q) / 2) * _sinc((b - q) / 2)
        pairs = self.travelling_wave_ratio
        ratio = np.interp(frequency, *np.transpose(pairs)) if isinstance(pairs, list) else pairs
        return np.asarray(ratio * travelling + 1j * standing)


def _sinc(x: Array) -> Array:
    return np.sinc(x / np.pi)
