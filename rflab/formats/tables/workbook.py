"""An .xlsx workbook as sheets of values, and its table as text for the one table reader."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any, NamedTuple

from rflab.core.errors import InputError
from rflab.core.inflation import MAX_PACKING
from rflab.formats.extras import need
from rflab.formats.reading import Source
from rflab.formats.tables.cells import is_number
from rflab.formats.text import on_one_line
from rflab.formats.zip_members import read_member

MAX_UNPACKED = 512_000_000
MAX_ROWS = 1_048_576
MAX_CELLS = 20_000_000

#: The start of a formula in a sheet's XML:  <f>  or  <x:f t="shared">
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
#: The end of a number format that shows a percentage:  0.0%  or  #,##0 %
_PERCENT_FORMAT = re.compile(r"[0#] ?%")


class Sheet(NamedTuple):
    name: str
    rows: list[list[Any]]
    hidden: bool
    active: bool
    #: The first cell that has a formula but no saved value.
    uncomputed: str


def is_workbook(content: bytes) -> bool:
    """A zip archive keeps the names of its members in plain sight, even when it is cut short."""
    return content.startswith(b"PK\x03\x04") and (b"xl/workbook.xml" in content or b"xl/worksheets/" in content)


def sheets(source: Source) -> list[Sheet]:
    return source.once("sheets", _sheets)


def as_text(source: Source) -> str:
    """Tab-separated, with a line for each row, so that a line number in a message is the sheet's row number."""
    tables = [sheet for sheet in sheets(source) if _holds_table(sheet) or sheet.uncomputed]
    if not tables:
        raise source.error("no sheet has rows of numbers; a table needs two or more columns")
    sheet = min(tables, key=lambda sheet: (sheet.hidden, not sheet.active))
    check_computed(source, sheet)
    source.assume(f"the table is on the sheet '{sheet.name}'")
    if others := [f"'{other.name}'" for other in tables if other is not sheet]:
        source.warn(f"sheets not read: {', '.join(others)}; to import one, save the workbook with that sheet showing")
    width = max(map(len, sheet.rows))
    check_cell_count(source, width * len(sheet.rows))
    return "".join("\t".join([*map(_text, row), *[""] * (width - len(row))]) + "\n" for row in sheet.rows)


def check_cell_count(source: Source, cells: int) -> None:
    """Of a table whose short rows are about to be filled up."""
    if cells > MAX_CELLS:
        raise source.error(f"over the limit of {MAX_CELLS:,} cells; copy the table to a new workbook")


def check_computed(source: Source, sheet: Sheet) -> None:
    if sheet.uncomputed:
        raise source.error(
            f"the formula in {sheet.uncomputed} of '{sheet.name}' has no saved value; "
            "open the workbook in a spreadsheet program and save it"
        )


def _holds_table(sheet: Sheet) -> bool:
    return any(sum(is_number(_text(value)) for value in row) >= 2 for row in sheet.rows)


def _text(value: Any) -> str:
    if isinstance(value, float):
        # A true number such as 1.234 must not be taken for thousands.
        return repr(value) + "0" * (repr(value)[-4:-3] == "." and "e" not in repr(value))
    text = "" if value is None else on_one_line(str(value)).strip()
    return '"' + text.replace('"', '""') + '"' if '"' in text else text


def _sheets(source: Source) -> list[Sheet]:
    openpyxl = need("openpyxl", "xlsx")
    try:
        formulas = _inspect(source)
        with warnings.catch_warnings():
            # They are about styles and extensions, which we do not read.
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(source.content), read_only=True, data_only=True, keep_links=False)
            typed = formulas and openpyxl.load_workbook(io.BytesIO(source.content), read_only=True, keep_links=False)
            return list(_read(source, book, typed))
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its zip and XML parsers raise.
        raise source.error("this workbook is damaged or cut short; copy it or save it again") from None


def _most_unpacked(source: Source) -> int:
    return min(MAX_UNPACKED, 10_000_000 + MAX_PACKING * len(source.content))


def _inspect(source: Source) -> bool:
    """Refuses an archive that would swell, and says whether it may have formulas."""
    with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if size > _most_unpacked(source):
            raise source.error(f"it unpacks to {size / 1e6:,.0f} MB, which is over the limit; save the table as CSV")
        formulas = False
        for member in archive.infolist():
            part = read_member(archive, member)
            if member.filename.endswith((".xml", ".rels")) and b"<!DOCTYPE" in part:
                raise ValueError("a workbook declares no entities")
            formulas = formulas or bool(_FORMULA.search(part))
        return formulas


def _read(source: Source, book: Any, typed: Any) -> Iterator[Sheet]:
    cells = characters = 0
    for sheet in book.worksheets:
        rows: list[list[Any]] = []
        uncomputed = ""
        formulas = _rows(typed[sheet.title]) if typed else None
        for row in _rows(sheet):
            cells += len(row) + 1
            if cells > MAX_CELLS or len(rows) >= MAX_ROWS:
                raise source.error(f"over the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells; split the file")
            for cell, formula in zip(row, next(formulas), strict=True) if formulas else ():
                if formula.data_type == "f" and cell.value is None and cell.data_type == "n":
                    uncomputed = uncomputed or formula.coordinate
            rows.append([_value(cell) for cell in row])
            # A workbook holds each text once, however many cells show it.
            characters += sum(len(value) for value in rows[-1] if isinstance(value, str))
            if characters > (most := _most_unpacked(source)):
                raise source.error(f"its cells hold over {most / 1e6:,.0f} MB of text; save the table as CSV")
        yield Sheet(sheet.title, rows, sheet.sheet_state != "visible", sheet is book.active, uncomputed)


def _rows(sheet: Any) -> Iterator[Any]:
    # Some programs state too small a size, and the rows beyond it would be lost.
    sheet.reset_dimensions()
    yield from sheet.iter_rows()


def _value(cell: Any) -> Any:
    """A percentage is read as it is shown, since its heading speaks of that."""
    if isinstance(cell.value, int | float) and cell.has_style and _PERCENT_FORMAT.search(cell.number_format):
        return f"{cell.value * 100:.12e}%"
    return cell.value
