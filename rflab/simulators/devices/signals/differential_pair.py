import numpy as np

from rflab.core.arrays import Array
from rflab.core.settings import Amperes, Ohms, Volts
from rflab.simulators.device import Device
from rflab.simulators.physics.drive import open_circuit_volts


class DifferentialPair(Device):
    """Two transistors that share a tail current. Channel 1 is the input, and channel 2 the output between the loads."""

    name = "differential-pair"

    class Options(Device.Options):
        tail_current: Amperes = 1e-3
        load: Ohms = 1000.0
        thermal_voltage: Volts = 0.025

    options: Options

    def waveform(self, channel: int, times: Array) -> Array:
        volts, own = open_circuit_volts(self.world.drive, times), self.options
        if channel == 2:
            return np.asarray(own.tail_current * own.load * np.tanh(volts / (2 * own.thermal_voltage)))
        return volts * (channel == 1)
