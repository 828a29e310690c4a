"""Any dataset as a workbook with the sheets "data", "metrics" and "about"."""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from rflab.core.dataset import Dataset
from rflab.core.errors import InputError
from rflab.core.output import replacing
from rflab.formats.about import About
from rflab.formats.extras import need
from rflab.formats.fields import Field, field_types, fields_of, row_blocks
from rflab.formats.tables import workbook

#: The headings of the key in the sheet "about", which has a row for each column of the sheet "data".
KEY = ["heading", "column", "part", "unit", "type", "axis"]
_TYPES = {"b": "yes/no", "i": "integer", "u": "integer", "f": "number"}
#: Characters that a sheet's XML cannot hold: control characters but for tab and line feed, and two non-characters.
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]")


def write(data: Dataset, path: Path, about: About) -> None:
    if len(data) >= workbook.MAX_ROWS:
        raise InputError(f"{len(data):,} rows are more than a sheet holds; export to .csv or .nc")
    fields = field_types(data)
    book = need("openpyxl", "xlsx").Workbook(write_only=True)
    with replacing(path) as scratch, scratch.open("wb") as file:
        _add(book, "data", [field.heading for field in fields], _rows(data))
        places = list(dict.fromkeys(name for metric in about.metrics for name in metric.at))
        headings = [Field(name, "axis", data.units.get(name, "")).heading for name in places]
        metrics = ([m.name, m.value, m.u, m.unit, *map(m.at.get, places)] for m in about.metrics)
        _add(book, "metrics", ["name", "value", "u", "unit", *headings], metrics)
        _add(book, "about", ["written by", "rflab"], _about(data, about, fields))
        book.save(file)


def _rows(data: Dataset) -> Iterator[tuple[Any, ...]]:
    for block in row_blocks(data):
        yield from zip(*(values.tolist() for _, values in fields_of(block)), strict=True)


def _about(data: Dataset, about: About, fields: dict[Field, np.dtype]) -> Iterator[list[Any]]:
    yield from ([name, getattr(about, name)] for name in ("device", "procedure", "started", "uuid"))
    yield from (["simulated", "yes" if about.simulated else "no"], ["kind", data.kind], [], KEY)
    for field, dtype in fields.items():
        axis = data.axes.index(field.column) + 1 if field.part == "axis" else None
        yield [field.heading, *field, _TYPES.get(dtype.kind, "text"), axis]


def _add(book: Any, name: str, header: list[str], rows: Iterable[Iterable[Any]]) -> None:
    sheet, new_cell = book.create_sheet(name), need("openpyxl.cell", "xlsx").WriteOnlyCell
    sheet.freeze_panes = "A2"
    sheet.sheet_format.defaultColWidth = 20

    def cell(value: Any) -> Any:
        if value is None or isinstance(value, int):
            return value
        if value != value or value == "":
            return None
        # Left to itself, openpyxl keeps 16 digits of a number, and makes a formula of text that begins with "=".
        made = new_cell(sheet, _NOT_IN_XML.sub(" ", str(value)))
        made.data_type = "n" if isinstance(value, float) and math.isfinite(value) else "s"
        return made

    for row in chain([header], rows):
        sheet.append([cell(value) for value in row])
