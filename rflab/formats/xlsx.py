"""Any dataset as a workbook with the sheets "data", "metrics" and "about", and such a workbook read back."""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from rflab.core.arrays import Array
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError
from rflab.core.output import replacing
from rflab.formats.about import About
from rflab.formats.extras import need
from rflab.formats.fields import Field, dataset_of, fields_of, note_export
from rflab.formats.reading import Reader, Source
from rflab.formats.tables import workbook
from rflab.formats.text_arrays import text_array

_KEY = ["heading", "column", "part", "unit", "type", "axis"]
_TYPES = {"b": "yes/no", "i": "integer", "u": "integer", "f": "number"}


def write(data: Dataset, path: Path, about: About) -> None:
    if len(data) >= workbook.MAX_ROWS:
        raise InputError(f"{len(data):,} rows are more than a sheet holds; export to .csv or .nc")
    fields = dict(fields_of(data))
    rows = zip(*(values.tolist() for values in fields.values()), strict=True)
    book = need("openpyxl", "xlsx").Workbook(write_only=True)
    with replacing(path) as scratch, scratch.open("wb") as file:
        _add(book, "data", [field.heading for field in fields], rows)
        places = list(dict.fromkeys(name for metric in about.metrics for name in metric.at))
        headings = [Field(name, "axis", data.units.get(name, "")).heading for name in places]
        metrics = ([m.name, m.value, m.u, m.unit, *map(m.at.get, places)] for m in about.metrics)
        _add(book, "metrics", ["name", "value", "u", "unit", *headings], metrics)
        _add(book, "about", ["written by", "rflab"], _about(data, about, fields))
        book.save(file)


def _about(data: Dataset, about: About, fields: dict[Field, Array]) -> Iterator[list[Any]]:
    yield from ([name, getattr(about, name)] for name in ("device", "procedure", "started", "uuid"))
    yield from (["simulated", "yes" if about.simulated else "no"], ["kind", data.kind], [], _KEY)
    for field, values in fields.items():
        axis = data.axes.index(field.column) + 1 if field.part == "axis" else None
        yield [field.heading, *field, _TYPES.get(values.dtype.kind, "text"), axis]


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
        made = new_cell(sheet, re.sub(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]", " ", str(value)))
        made.data_type = "n" if isinstance(value, float) and math.isfinite(value) else "s"
        return made

    for row in chain([header], rows):
        sheet.append([cell(value) for value in row])


def recognises(source: Source) -> bool:
    """Once its headings are changed, or with --columns, it is a table like any other."""
    if source.columns or not workbook.is_workbook(source.content):
        return False
    sheets = {sheet.name: sheet.rows for sheet in workbook.sheets(source)}
    key = _key(sheets.get("about", []))
    headings = [cell for row in sheets.get("data", [])[:1] for cell in row if cell is not None]
    return bool(key) and headings == [row[0] for row in key]


def _key(about: list[list[Any]]) -> list[list[str]]:
    rows = [["" if cell is None else str(cell) for cell in _padded(row, len(_KEY))] for row in about]
    return [row for row in rows[rows.index(_KEY) + 1 :] if any(row)] if _KEY in rows else []


def _padded(row: list[Any], width: int) -> list[Any]:
    return (row + [None] * width)[:width]


def read(source: Source) -> Dataset:
    sheets = {sheet.name: sheet for sheet in workbook.sheets(source)}
    workbook.check_computed(source, sheets["data"])
    key = _key(sheets["about"].rows)
    workbook.check_cell_count(source, len(key) * len(sheets["data"].rows))
    facts = dict(_padded(row, 2) for row in reversed(sheets["about"].rows))
    numbered = enumerate(sheets["data"].rows[1:], 2)
    rows = {number: _padded(row, len(key)) for number, row in numbered if any(cell is not None for cell in row)}
    if any(cell is not None for row in sheets["data"].rows for cell in row[len(key) :]):
        source.warn("cells to the right of the last heading are not read")
    fields = {
        Field(*entry[1:4]): _column(source, entry[0], entry[4], {number: row[i] for number, row in rows.items()})
        for i, entry in enumerate(key)
    }
    axes = [entry[1] for entry in sorted(key, key=lambda entry: entry[5].zfill(5)) if entry[5]]
    data = dataset_of(source, str(facts.get("kind") or "table"), fields, axes)
    note_export(source, data, facts.get("simulated") == "yes", independent=bool(data.uncertainty))
    return data


READER = Reader("", recognises, read)


def _column(source: Source, heading: str, kind: str, cells: dict[int, Any]) -> Array:
    if kind == "text":
        return text_array(source, ["" if cell is None else str(cell) for cell in cells.values()])
    for number, cell in cells.items():
        if not isinstance(cell, int | float | None) and cell not in ("inf", "-inf"):
            raise source.error(f"{cell!r:.40} under {heading} is not a number; mend it or empty the cell", number)
    values = np.array([math.nan if cell is None else float(cell) for cell in cells.values()])
    if kind != "number" and all(isinstance(cell, int) and abs(cell) < 2**63 for cell in cells.values()):
        return np.array(list(cells.values()), dtype=bool if kind == "yes/no" else int)
    return values
