import numpy as np

from rflab.core.arrays import SPEED_OF_LIGHT, Array
from rflab.core.settings import Hertz, Ohms
from rflab.simulators.physics.two_port import TwoPort

_PORT = 50.0
#: The impedances of the balun's stub and of each line, and the Q of a dipole.
_STUB, _LINE, _QUALITY = 50.0, 170.0, 0.4


class DipolePair(TwoPort):
    """A 60 ohm element on port 1: a balun's shorted stub, and two air lines that end in thick full-wave dipoles.

    The stub and the lines are a quarter wave long at resonance, and a dipole is a parallel tuned circuit.
    """

    name = "dipole-pair"

    class Options(TwoPort.Options):
        resonance: Hertz = 500e6
        dipole_resistance: Ohms = 240.0

    options: Options

    def dipole(self, frequencies: Array) -> Array:
        """The true impedance of one."""
        x = frequencies / self.options.resonance
        return np.asarray(self.options.dipole_resistance / (1 + 1j * _QUALITY * (x - 1 / x)))

    def element(self, frequencies: Array) -> Array:
        """The true impedance at the connector, from the waves that come back along each line."""
        length = SPEED_OF_LIGHT / self.options.resonance / 4
        there_and_back = np.exp(-4j * np.pi * frequencies * length / SPEED_OF_LIGHT)

        def admittance(line: float, load: Array | float) -> Array:
            echo = (load - line) / (load + line) * there_and_back
            return np.asarray((1 - echo) / (1 + echo) / line)

        return np.asarray(1 / (admittance(_STUB, 0.0) + 2 * admittance(_LINE, self.dipole(frequencies))))

    def own_scattering(self, frequencies: Array) -> Array:
        s, impedance = np.tile(np.eye(2, dtype=complex), (len(frequencies), 1, 1)), self.element(frequencies)
        s[:, 0, 0] = (impedance - _PORT) / (impedance + _PORT)
        return s
