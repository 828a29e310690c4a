"""Complex impedances to the dataset of kind "impedance". The equivalent circuit is the series one."""

import numpy as np

from rflab.core.arrays import Array
from rflab.core.dataset import Dataset

UNITS = {"frequency": "Hz", "impedance": "ohm", "resistance": "ohm", "inductance": "H", "capacitance": "F"}
UNITS |= {"reactance": "ohm", "magnitude": "ohm", "phase": "deg", "q": ""}


def impedance_dataset(frequency: Array, impedance: Array) -> Dataset:
    """There is an inductance where the reactance is positive, and a capacitance where it is negative."""
    omega, r, x = 2 * np.pi * np.where(frequency > 0, frequency, np.nan), impedance.real, impedance.imag
    with np.errstate(all="ignore"):
        columns = {"frequency": frequency, "impedance": impedance, "resistance": r}
        columns["inductance"] = np.where(x >= 0, x / omega, np.nan)
        columns["capacitance"] = np.where(x < 0, -1 / (omega * x), np.nan)
        columns |= {"reactance": x, "magnitude": np.abs(impedance), "phase": np.angle(impedance, deg=True)}
        columns["q"] = np.where(r > 0, np.abs(x) / r, np.nan)
    return Dataset("impedance", ("frequency",), columns, dict(UNITS))
