"""The one table reader: columns with their headings and units, whatever wrote the file."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rflab.core.arrays import Array
from rflab.core.errors import suggest
from rflab.formats.reading import Source
from rflab.formats.tables.cells import (
    Heading,
    is_figure,
    is_missing,
    is_unit,
    odd_negative,
    parse_heading,
    split_number,
)
from rflab.formats.tables.layout import Expected, Layout, find_layout

_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_NOT_PLAIN = re.compile(r"[^-+0-9.eE\n]")
_NOT_PLAIN_COMMA = re.compile(r"[^-+0-9,eE\n]|,(?![0-9])")
_DECIMAL_COMMA = "a comma in a number is its decimal mark"
_UNIT_WORDS = frozenset(("unit", "units", "einheit", "unite"))


@dataclass(frozen=True, eq=False)
class Column:
    #: Counted from 1, as users do.
    position: int
    heading: Heading
    cells: list[str]
    #: The unit of each row, where the next column holds it.
    row_units: list[str] | None = None

    def __str__(self) -> str:
        return f"column {self.position}" + (f" ({self.heading.text!r:.40})" if self.heading.text else "")

    @cached_property
    def sample(self) -> list[str]:
        filled = [cell for cell in self.cells if not is_missing(cell)]
        return filled[:: len(filled) // 200 + 1]

    @cached_property
    def numeric(self) -> bool:
        return sum(map(is_figure, self.sample)) > len(self.sample) / 2

    @cached_property
    def unit(self) -> str:
        """As written in the heading, or else beside the numbers; empty if there is none."""
        beside = self.row_units or [parts[1] for parts in map(split_number, self.sample) if parts]
        return self.heading.unit or next(filter(None, beside), "")

    @cached_property
    def varies(self) -> bool:
        return len(set(self.cells)) > 1


class Numbers(NamedTuple):
    #: NaN where a cell is empty.
    values: Array
    #: The unit of each value, as written.
    units: Array


@dataclass(frozen=True)
class Table:
    source: Source
    columns: list[Column]
    #: The line of the file that each row came from.
    lines: Array
    preamble: list[str]
    separator: str

    def chosen(self, roles: Collection[str]) -> dict[str, Column]:
        """The columns that the user named, by role."""
        chosen: dict[str, Column] = {}
        for written, key in self.source.columns.items():
            role = written.strip().lower()
            if role not in roles:
                raise self.source.error(f"--columns has no role '{written}'; {suggest(role, roles)}")
            column = self._find(key)
            if column in chosen.values():
                raise self.source.error(f"--columns gives {column} two roles; give it one")
            chosen[role] = column
        return chosen

    def _find(self, key: str | int) -> Column:
        text = str(key).strip()
        if text.isdecimal() and len(text) < 9 and 1 <= int(text) <= len(self.columns):
            return self.columns[int(text) - 1]
        found = [c for c in self.columns if text and c.heading.text.casefold() == text.casefold()]
        words = parse_heading(text).words
        found = found or [c for c in self.columns if words and c.heading.words == words]
        if len(found) == 1:
            return found[0]
        names = [c.heading.text for c in self.columns if c.heading.text]
        cure = f"give a position from 1 to {len(self.columns)}"
        cure += f", or a name: {suggest(text, names)}" if names and not found else ""
        raise self.source.error(f"there is {'more than one' if found else 'no'} column '{text}'; {cure}")

    def numbers(self, column: Column) -> Numbers:
        """A column's values. A cell that is neither a number nor empty is an error."""
        if (plain := self._plain(column)) is not None:
            return Numbers(plain, np.full(len(plain), column.unit))
        digits, units = [], []
        for row, cell in enumerate(column.cells):
            parts = split_number(cell)
            if parts is None and (size := odd_negative(cell)):
                raise self.error(row, f"{cell!r:.40} in {column} has no leading sign; if negative, write -{size:.40}")
            if parts is None and not is_missing(cell):
                raise self.error(row, f"{cell!r:.40} in {column} is not a number; mend it or empty the cell")
            digits.append(parts[0] if parts else "nan")
            beside = (parts and parts[1]) or (column.row_units and column.row_units[row])
            units.append(beside or column.unit)
        if "," in self._marks or any(map(_grouping, digits)) or any("," in text for text in digits):
            digits = self._with_points(digits, column)
        return Numbers(np.array([float(text) for text in digits]), np.array(units))

    def _plain(self, column: Column) -> Array | None:
        """The quick way, for bare numbers with the decimal mark that the whole table uses."""
        text, comma = "\n".join(column.cells), self._marks == {","}
        if column.row_units or len(self._marks) > 1 or (_NOT_PLAIN_COMMA if comma else _NOT_PLAIN).search(text):
            return None
        try:
            values = np.array([float(cell or "nan") for cell in text.replace(",", ".").split("\n")])
        except ValueError:
            return None
        if "," in text:
            self.source.assume(_DECIMAL_COMMA)
        return values

    def error(self, row: int, what: str) -> Exception:
        return self.source.error(what, int(self.lines[row]))

    @cached_property
    def _marks(self) -> set[str]:
        cells = (split_number(cell) for column in self.columns if column.numeric for cell in column.sample)
        return _decimal_marks(parts[0] for parts in cells if parts)

    def _with_points(self, digits: list[str], column: Column) -> list[str]:
        """1,234 is a fraction or thousands according to the other numbers; if they do not say, we ask."""
        marks = _decimal_marks(digits) or self._marks or {"." if self.separator == "," else ""}
        grouping = set(map(_grouping, digits))
        plain = []
        for row, text in enumerate(digits):
            group = _grouping(text)
            if _EITHER_WAY.fullmatch(text):
                if text[-4] in grouping:
                    group = text[-4]
                elif marks - {text[-4], ""}:
                    raise self.error(
                        row,
                        f"'{text}' in {column} may be a fraction or thousands; "
                        "use one decimal mark throughout, and no thousands separator",
                    )
            plain.append(text.replace(group, ""))
        if any("," in text for text in plain):
            self.source.assume(_DECIMAL_COMMA)
        return [text.replace(",", ".") for text in plain]


def _grouping(number: str) -> str:
    """The thousands separator of a number, if it can be nothing else."""
    marks = re.findall(r"[., '’]", number)
    return marks[0] if len(marks) > 1 or (marks and marks[0] not in ".,") else ""


def _decimal_marks(numbers: Iterable[str]) -> set[str]:
    """The marks that some number shows, beyond doubt, to be decimal."""
    sure = "".join(text.replace(_grouping(text), "") for text in numbers if not _EITHER_WAY.fullmatch(text))
    return {mark for mark in ".," if mark in sure}


def read_table(source: Source, expected: Expected = lambda heading: False) -> Table:
    layout = find_layout(source, expected)
    columns = source.once(layout, lambda _: _columns(layout))
    lines = np.array([row.number for row in layout.rows])
    return Table(source, list(columns), lines, layout.preamble, layout.separator)


def _columns(layout: Layout) -> list[Column]:
    columns: list[Column] = []
    for i in range(len(layout.header) or min(len(row.cells) for row in layout.rows)):
        heading = parse_heading(layout.header[i] if layout.header else "")
        if i < len(layout.units) and layout.units[i]:
            heading = replace(heading, unit=layout.units[i])
        column = Column(i + 1, heading, [cells[i] if i < len(cells) else "" for _, cells in layout.rows])
        if columns and columns[-1].numeric and _holds_units(column):
            columns[-1] = replace(columns[-1], row_units=column.cells)
        columns.append(column)
    return columns


def _holds_units(column: Column) -> bool:
    if column.heading.has(_UNIT_WORDS):
        return not column.numeric
    # "V" alone may be a polarisation.
    return bool(column.sample) and all(is_unit(cell) and not re.fullmatch("[A-Za-z]", cell) for cell in column.sample)
