"""The nominal levels behind values that were set only roughly, or written down as measured."""

from rflab.analysis.kinds import kind_of
from rflab.core.dataset import Dataset


def levelled(data: Dataset) -> Dataset:
    """The nominal axes alone, to group rows by."""
    return kind_of(data).levelled(data)
