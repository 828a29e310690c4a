"""Any dataset as CSV: a row for each value, with units in the column names."""

import re
from collections.abc import Iterator
from pathlib import Path

from rflab.core.arrays import Array
from rflab.core.dataset import Dataset
from rflab.core.output import replacing
from rflab.formats.about import About
from rflab.formats.fields import field_types, fields_of, row_blocks
from rflab.formats.tables.cells import guard
from rflab.formats.text import on_one_line

#: Text that needs no quotes:  S21  or  level_db
_BARE = re.compile(r"[\w.]*")


def write(data: Dataset, path: Path, about: About) -> None:
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        file.writelines(_lines(data))


def _lines(data: Dataset) -> Iterator[str]:
    yield ",".join(_text(field.heading) for field in field_types(data)) + "\n"
    for block in row_blocks(data):
        cells = [_cells(values) for _, values in fields_of(block)]
        for row in zip(*cells, strict=True):
            yield (",".join(row) or '""') + "\n"


def _cells(column: Array) -> list[str]:
    if column.dtype.kind in "biuf":
        return [repr(value) if value == value else "" for value in column.tolist()]
    texts = list(map(str, column.tolist()))
    written = {text: _text(text) for text in set(texts)}
    return [written[text] for text in texts]


def _text(text: str) -> str:
    # Even in quotes, a line break would start a record for a program that reads by lines.
    text = guard(on_one_line(text))
    return text if _BARE.fullmatch(text) else '"' + text.replace('"', '""') + '"'
