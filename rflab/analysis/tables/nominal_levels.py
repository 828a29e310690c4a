"""The nominal levels behind values that were set only roughly, or written down as measured."""

from rflab.analysis.kinds import kind_of
from rflab.core.dataset import Dataset


def levelled(data: Dataset) -> Dataset:
    """The nominal axes alone, to group rows by."""
    kind = kind_of(data)
    return Dataset(data.kind, data.axes, {name: kind.nominal(data, name) for name in data.axes}, data.units)
