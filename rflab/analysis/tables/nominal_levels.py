"""The nominal levels behind values that were set only roughly, or written down as measured."""

import numpy as np

from rflab.core.arrays import Array
from rflab.core.dataset import Dataset

#: Two runs that each level a drive to 1 % differ by 2 %, and tables hold 50010 Hz and 50020 Hz for 50 kHz.
_CORE_LOSS = {"frequency": 0.002, "flux_density": 0.025, "field_strength": 0.025}
_KELVINS = 1.0


def slack(data: Dataset, name: str, value: Array | float) -> Array:
    """How far from `value` a column may be, and still mean the same setting."""
    if data.kind == "core-loss" and name == "temperature":
        return np.full(np.shape(value), _KELVINS)
    return np.asarray(np.abs(value) * (_CORE_LOSS.get(name, 1e-9) if data.kind == "core-loss" else 1e-9))


def nominal(data: Dataset, name: str) -> Array:
    """A column with each tight cluster replaced by its middle value. A fine sweep is no cluster, and stays as it is."""
    if data[name].dtype.kind != "f" or data.kind != "core-loss":
        return data[name]
    values, places = np.unique(data[name], return_inverse=True)
    reach = slack(data, name, values)
    for rows in np.split(np.arange(len(values)), np.flatnonzero(~(np.diff(values) <= reach[1:])) + 1):
        if len(rows) > 1 and values[rows[-1]] - values[rows[0]] <= reach[rows[-1]]:
            values[rows] = values[rows[len(rows) // 2]]
    return np.asarray(values[places])


def levelled(data: Dataset) -> Dataset:
    """The nominal axes alone, to group rows by."""
    return Dataset(data.kind, data.axes, {name: nominal(data, name) for name in data.axes}, data.units)
