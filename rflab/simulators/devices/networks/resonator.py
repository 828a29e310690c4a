import numpy as np

from rflab.core.arrays import Array
from rflab.core.settings import Hertz, Ohms
from rflab.simulators.physics.two_port import TwoPort

_PORT, _Q = 50.0, 8.0


class Resonator(TwoPort):
    """R, L and C in series on port 1, like a dipole near resonance. Port 2 is left open."""

    name = "resonator"

    class Options(TwoPort.Options):
        centre: Hertz = 435e6
        resistance: Ohms = 73.0

    options: Options

    def own_scattering(self, frequencies: Array) -> Array:
        ratio = frequencies / self.options.centre
        impedance = self.options.resistance * (1 + 1j * _Q * (ratio - 1 / ratio))
        s = np.tile(np.eye(2, dtype=complex), (len(frequencies), 1, 1))
        s[:, 0, 0] = (impedance - _PORT) / (impedance + _PORT)
        return s
