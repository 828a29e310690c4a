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
        return np.asarray(dipole * (screen * self._stack_factor(k * self.dipole_spacing * up / 2)))

    def _stack_factor(self, x: Array) -> Array | float:
        """sin(Nx)/(N sin x), for N dipoles whose phases differ by 2x. In the horizontal plane it is 1."""
        if not x.any():
            return 1.0
        # Brought within +/-90 degrees of a grating lobe, x needs no limit but that of sin(x)/x.
        lobe, x = np.divmod(x + np.pi / 2, np.pi)
        sign = (-1) ** (lobe * (self.dipoles - 1) % 2)
        return np.asarray(sign * _sinc(self.dipoles * (x - np.pi / 2)) / _sinc(x - np.pi / 2))

    def _current_integral(self, frequency: Array, wavenumber: Array) -> Array:
        """The integral over 0..h of I(z) cos(wavenumber z), over h, in closed form."""
        b, q = np.pi * frequency / self.resonance, wavenumber * self.dipole_length / 2
        cos_b = np.cos(b)
        travelling = ((_sinc(b - q) + _sinc(b + q)) / 2 - cos_b * _sinc(q)) / (1 - cos_b)
        standing = b / 2 * _sinc((b + q) / 2) * _sinc((b - q) / 2)
        return np.asarray(self.ratio_at(frequency) * travelling + 1j * standing)


def _sinc(x: Array) -> Array:
    """sin(x)/x."""
    x = np.where(x == 0, 1e-20, x)
    return np.asarray(np.sin(x) / x)
