"""The one table reader: columns with their headings and units, whatever wrote the file."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import repeat
from typing import NamedTuple

import numpy as np

from rflab.core.arrays import Array
from rflab.core.errors import suggest
from rflab.formats.packed_texts import PackedTexts
from rflab.formats.reading import Source
from rflab.formats.tables.cells import (
    Heading,
    count_filled,
    filled_cells,
    is_figure,
    is_missing,
    is_unit,
    odd_negative,
    parse_heading,
    split_number,
    unguard,
)
from rflab.formats.tables.decimal_marks import decimal_marks, doubtful_mark, thousands_separator
from rflab.formats.tables.header import Expected
from rflab.formats.tables.layout import Layout, find_layout
from rflab.formats.text_arrays import text_array

_SAMPLE_CELLS = 200
#: A character that is in no bare number such as -1.5e3, in a block of cells.
_NOT_BARE = re.compile(r"[^-+0-9.eE\n]")
#: The same for -1,5e3. A comma needs a digit after it.
_NOT_BARE_WITH_COMMA = re.compile(r"[^-+0-9,eE\n]|,(?![0-9])")
_DECIMAL_COMMA = "a comma in a number is its decimal mark"
_UNIT_WORDS = frozenset(("unit", "units", "einheit", "unite"))


@dataclass(frozen=True, eq=False)
class Column:
    #: Counted from 1, as users do.
    position: int
    heading: Heading
    cells: PackedTexts
    #: The unit of each row, where the next column holds it.
    row_units: PackedTexts | None = None

    def __str__(self) -> str:
        return f"column {self.position}" + (f" ({self.heading.text!r:.40})" if self.heading.text else "")

    @cached_property
    def sample(self) -> list[str]:
        """Of the cells that are not empty, up to 200 at even steps."""
        step = sum(map(count_filled, self.cells.blocks())) // _SAMPLE_CELLS + 1
        sample: list[str] = []
        passed = 0
        for cells in map(filled_cells, self.cells.blocks()):
            sample += cells[-passed % step :: step]
            passed += len(cells)
        return sample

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
        first = next(iter(self.cells), "")
        return any(cell != first for cell in self.cells)


class Numbers(NamedTuple):
    #: NaN where a cell is empty.
    values: Array
    #: The unit of each value, as written. It may be read-only.
    units: Array


def distinct_units(units: Array) -> list[str]:
    """In sorted order. Mostly they are all the same, and need no sorting."""
    return list(np.unique(units[:1] if (units == units[:1]).all() else units).tolist())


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
        if (bare := self._bare_numbers(column)) is not None:
            return Numbers(bare, np.broadcast_to(np.array(column.unit), bare.shape))
        digits, units = self._digits_and_units(column)
        has_comma = "," in self._marks or any("," in block for block in digits.blocks())
        if has_comma or any(map(thousands_separator, digits)):
            digits = self._with_points(digits, column)
        return Numbers(np.fromiter(map(float, digits), float, len(digits)), text_array(self.source, units))

    def texts(self, column: Column) -> Array:
        """A column of labels, without the apostrophes that keep a spreadsheet from taking them for formulas."""
        return text_array(self.source, PackedTexts(map(unguard, column.cells)))

    def _bare_numbers(self, column: Column) -> Array | None:
        """The quick way, for numbers with no unit and with the decimal mark that the whole table uses."""
        if column.row_units or len(self._marks) > 1:
            return None
        not_bare = _NOT_BARE_WITH_COMMA if self._marks == {","} else _NOT_BARE
        values, done = np.empty(len(column.cells)), 0
        for block in column.cells.blocks():
            if not_bare.search(block):
                return None
            cells = block.replace(",", ".").split("\n")
            try:
                values[done : done + len(cells)] = [cell or "nan" for cell in cells] if "" in cells else cells
            except ValueError:
                return None
            done += len(cells)
        if any("," in block for block in column.cells.blocks()):
            self.source.assume(_DECIMAL_COMMA)
        return values

    def _digits_and_units(self, column: Column) -> tuple[PackedTexts, PackedTexts]:
        """The careful way: each cell's number and its unit, both as written."""
        digits, units = PackedTexts(), PackedTexts()
        for row, (cell, row_unit) in enumerate(zip(column.cells, column.row_units or repeat(""), strict=False)):
            parts = split_number(cell)
            if parts is None and (size := odd_negative(cell)):
                raise self.error(row, f"{cell!r:.40} in {column} has no leading sign; if negative, write -{size:.40}")
            if parts is None and not is_missing(cell):
                raise self.error(row, f"{cell!r:.40} in {column} is not a number; mend it or empty the cell")
            number, own_unit = parts or ("nan", "")
            digits.append(number)
            units.append(own_unit or row_unit or column.unit)
        return digits, units

    def error(self, row: int, what: str) -> Exception:
        return self.source.error(what, int(self.lines[row]))

    @cached_property
    def _marks(self) -> set[str]:
        cells = (split_number(cell) for column in self.columns if column.numeric for cell in column.sample)
        return decimal_marks(parts[0] for parts in cells if parts)

    def _with_points(self, digits: PackedTexts, column: Column) -> PackedTexts:
        """1,234 is a fraction or thousands according to the other numbers; if they do not say, we ask."""
        marks = decimal_marks(digits) or self._marks or ({"."} if self.separator == "," else set())
        separators = set(map(thousands_separator, digits))
        with_points = PackedTexts()
        for row, text in enumerate(digits):
            separator, doubtful = thousands_separator(text), doubtful_mark(text)
            if doubtful and doubtful in separators:
                separator = doubtful
            elif doubtful and marks - {doubtful}:
                raise self.error(
                    row,
                    f"'{text}' in {column} may be a fraction or thousands; "
                    "use one decimal mark throughout, and no thousands separator",
                )
            ungrouped = text.replace(separator, "")
            if "," in ungrouped:
                self.source.assume(_DECIMAL_COMMA)
            with_points.append(ungrouped.replace(",", "."))
        return with_points


def read_table(source: Source, expected: Expected = lambda heading: False) -> Table:
    layout = find_layout(source, expected)
    columns = source.once(layout, lambda _: _columns(layout))
    return Table(source, list(columns), layout.body.line_numbers, layout.preamble, layout.separator)


def _columns(layout: Layout) -> list[Column]:
    columns: list[Column] = []
    for i, cells in enumerate(layout.body.columns):
        heading = parse_heading(layout.header[i] if layout.header else "")
        if i < len(layout.units) and layout.units[i]:
            heading = replace(heading, unit=layout.units[i])
        column = Column(i + 1, heading, cells)
        if columns and columns[-1].numeric and _holds_units(column):
            columns[-1] = replace(columns[-1], row_units=column.cells)
        columns.append(column)
    return columns


def _holds_units(column: Column) -> bool:
    if column.heading.has(_UNIT_WORDS):
        return not column.numeric
    # "V" alone may be a polarisation.
    return bool(column.sample) and all(is_unit(cell) and not re.fullmatch("[A-Za-z]", cell) for cell in column.sample)
