from typing import Literal

import numpy as np
from scipy.special import wrightomega

from rflab.core.arrays import Array
from rflab.core.settings import Amperes, Ohms
from rflab.simulators.device import Device
from rflab.simulators.physics.drive import open_circuit_volts

_THERMAL_VOLTAGE, _CURRENT_GAIN, _LOAD = 0.026, 50.0, 5000.0
_LEAKAGE = 1e-12


class TransistorModulator(Device):
    """Exponential junctions behind a base resistance. The tone moves their bias, and the carrier their bases.

    Channel 1 is the tone. Channel 2 is the output, less the bias and the tone, as after a high-pass filter.
    """

    name = "transistor-modulator"

    class Options(Device.Options):
        circuit: Literal["single", "double-balanced"] = "single"
        bias: Amperes = 2e-3
        base_resistance: Ohms = 650.0
        tone_resistance: Ohms = 1000.0

    options: Options

    def waveform(self, channel: int, times: Array) -> Array:
        tone = open_circuit_volts(self.world.drive, times)
        if channel != 2:
            return tone * (channel == 1)
        carrier = open_circuit_volts(self.world.carrier_drive, times)
        signs = [(1, 1)] if self.options.circuit == "single" else [(1, 1), (1, -1), (-1, 1), (-1, -1)]
        return np.asarray(_LOAD * sum(c * t * self._swing(c * carrier, t * tone) for c, t in signs))

    def _swing(self, carrier: Array, tone: Array) -> Array:
        """I - I0, where UT ln(I/I0) + (I - I0) rbb/h21 is the carrier's voltage."""
        unit = _THERMAL_VOLTAGE * _CURRENT_GAIN / self.options.base_resistance
        rest = np.maximum(self.options.bias + tone / self.options.tone_resistance, _LEAKAGE) / unit
        return np.asarray(unit * (wrightomega(np.log(rest) + rest + carrier / _THERMAL_VOLTAGE).real - rest))
