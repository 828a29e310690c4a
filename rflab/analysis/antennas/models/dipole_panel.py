import numpy as np

from rflab.analysis.antennas.patterns.model import PatternModel
from rflab.analysis.antennas.thick_dipole import ThickDipole
from rflab.core.arrays import SPEED_OF_LIGHT, Array
from rflab.core.settings import Count, Metres


class DipolePanel(ThickDipole, PatternModel):
    """A stack of thick full-wave dipoles in front of an infinite screen.

    After Tomankiewicz, Stasierski and Krysiński, Prace Instytutu Łączności 4(25), 1961. On a dipole of
    half-length h the current is r (cos bz - cos bh)/(1 - cos bh) + j sin b(h - |z|), with b = (pi/h)(f/f_res).
    """

    name = "dipole-panel"
    holds = (
        "For the magnitude in front of the screen, within about 15 % of resonance; "
        "a real screen's edges bend the phase."
    )

    dipoles: Count
    dipole_spacing: Metres
    screen_distance: Metres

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
        return np.asarray(self.ratio_at(frequency) * travelling + 1j * standing)


def _sinc(x: Array) -> Array:
    return np.sinc(x / np.pi)
