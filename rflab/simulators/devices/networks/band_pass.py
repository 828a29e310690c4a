import numpy as np

from rflab.core.arrays import Array
from rflab.core.settings import Hertz
from rflab.simulators.physics.two_port import TwoPort

#: The low-pass prototype of a third-order Chebyshev filter with 0.1 dB of ripple.
_PROTOTYPE = (1.0316, 1.1474, 1.0316)
_UNLOADED_Q = 150.0


class BandPass(TwoPort):
    """A 50 ohm filter of three lossy resonators: in series, in shunt, in series."""

    name = "band-pass"

    class Options(TwoPort.Options):
        centre: Hertz = 435e6
        bandwidth: Hertz = 60e6

    options: Options

    def own_scattering(self, frequencies: Array) -> Array:
        ratio = frequencies / self.options.centre
        detuning = (1j * (ratio - 1 / ratio) + 1 / _UNLOADED_Q) * self.options.centre / self.options.bandwidth
        chain = np.tile(np.eye(2, dtype=complex), (len(frequencies), 1, 1))
        for index, element in enumerate(_PROTOTYPE):
            chain[:, :, 1 - index % 2] += chain[:, :, index % 2] * (element * detuning)[:, None]
        (a, b), (c, d) = np.moveaxis(chain, 0, -1)
        two = np.full(len(frequencies), 2.0)
        s: Array = np.array([[a + b - c - d, two], [two, d + b - c - a]]) / (a + b + c + d)
        return np.moveaxis(s, -1, 0)
