"""A function generator's wave at an input that does not load it."""

import numpy as np

from rflab.core.arrays import Array
from rflab.simulators.world import Drive


def open_circuit_volts(drive: Drive | None, times: Array) -> Array:
    if drive is None:
        return np.zeros(len(times))
    wave = np.sin(2 * np.pi * drive.frequency * times)
    return np.asarray(drive.offset + drive.amplitude * (wave if drive.shape == "sine" else np.sign(wave)))
