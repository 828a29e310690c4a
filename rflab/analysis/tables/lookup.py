"""One dataset's values at another's rows, whatever their kinds."""

from rflab.analysis.kinds import kind_of
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError


def look_up(table: Dataset, at: Dataset) -> Dataset:
    """Interpolated, with the table's uncertainty carried along. NaN where the table does not reach."""
    ours, theirs = kind_of(table), kind_of(at)
    if not (ours.accepts(theirs) and theirs.accepts(ours)):
        raise InputError(f"a {at.kind} cannot be compared with a {table.kind}")
    return ours.look_up(table, at)
