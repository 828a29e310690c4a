"""One dataset's values at another's rows."""

from rflab.analysis.pattern_lookup import look_up_pattern
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError


def look_up(table: Dataset, at: Dataset) -> Dataset:
    """Interpolated, with the table's uncertainty carried along. NaN where the table does not reach."""
    if table.kind != "pattern" or at.kind != "pattern":
        raise InputError(f"a {at.kind} cannot be compared with a {table.kind}")
    return look_up_pattern(table, at)
