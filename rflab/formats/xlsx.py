"""A workbook that rflab wrote, read back with all its columns and uncertainties."""

import math
from typing import Any

import numpy as np

from rflab.core.arrays import Array
from rflab.core.dataset import Dataset
from rflab.formats.fields import Field
from rflab.formats.own_exports import dataset_of, note_export
from rflab.formats.reading import Reader, Source
from rflab.formats.tables import workbook
from rflab.formats.text_arrays import text_array
from rflab.formats.xlsx_export import KEY


def recognises(source: Source) -> bool:
    """Once its headings are changed, or with --columns, it is a table like any other."""
    if source.columns or not workbook.is_workbook(source.content):
        return False
    sheets = {sheet.name: sheet.rows for sheet in workbook.sheets(source)}
    key = _key(sheets.get("about", []))
    headings = [cell for row in sheets.get("data", [])[:1] for cell in row if cell is not None]
    return bool(key) and headings == [row[0] for row in key]


def _key(about: list[list[Any]]) -> list[list[str]]:
    rows = [["" if cell is None else str(cell) for cell in _padded(row, len(KEY))] for row in about]
    return [row for row in rows[rows.index(KEY) + 1 :] if any(row)] if KEY in rows else []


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
