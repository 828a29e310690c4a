"""Any dataset as CSV: a row for each value, with units in the column names."""

import re
from collections.abc import Iterator
from pathlib import Path

from rflab.core.arrays import Array
from rflab.core.dataset import Dataset
from rflab.core.output import replacing
from rflab.formats.about import About
from rflab.formats.fields import fields_of
from rflab.formats.tables.cells import guard

_ROWS_AT_ONCE = 50_000


def write(data: Dataset, path: Path, about: About) -> None:
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        file.writelines(_lines(data))


def _lines(data: Dataset) -> Iterator[str]:
    names, columns = zip(*((field.heading, values) for field, values in fields_of(data)), strict=True)
    yield ",".join(map(_text, names)) + "\n"
    for start in range(0, len(data), _ROWS_AT_ONCE):
        cells = [_cells(column[start : start + _ROWS_AT_ONCE]) for column in columns]
        for row in zip(*cells, strict=True):
            yield (",".join(row) or '""') + "\n"


def _cells(column: Array) -> list[str]:
    if column.dtype.kind in "biuf":
        return [repr(value) if value == value else "" for value in column.tolist()]
    return [_text(str(value)) for value in column.tolist()]


def _text(text: str) -> str:
    # Even in quotes, a line break would start a record for a program that reads by lines.
    text = guard(re.sub(r"[\x00-\x1f\x85\u2028\u2029]+", " ", text))
    return text if re.fullmatch(r"[\w.]*", text) else '"' + text.replace('"', '""') + '"'
