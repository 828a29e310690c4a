"""What most rows of a table look like: their separator, their width, and which cells are numbers."""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from rflab.formats.reading import Source
from rflab.formats.tables.cells import is_figure, is_missing
from rflab.formats.tables.lines import Line, Lines

#: As a separator, it stands for any run of white space.
SPACES = " "

# In order of preference, where two split the numbers equally well.
_SEPARATORS = ("\t", ";", "|", ",", SPACES)
_SAMPLE_LINES = 200
#: A cell between spaces, quoted or bare:  "main lobe" 12.5
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+)')
#: The start of a word, as against a mistyped number:  Points, but not O or 1x
_WORD = re.compile(r"[^\W\d_][a-z]{2}")


@dataclass(frozen=True)
class RowShape:
    separator: str
    width: int
    #: The places of the cells that are numbers, from 0.
    numeric: list[int]

    def split(self, line: Line) -> list[str]:
        return split_cells(line.text, self.separator)

    def where_numbers_belong(self, cells: list[str]) -> list[str]:
        return [cells[i] for i in self.numeric if i < len(cells)]

    def has_number(self, cells: list[str]) -> bool:
        return any(map(is_figure, self.where_numbers_belong(cells)))

    def begins_rows(self, cells: list[str]) -> bool:
        """One bad cell does not make a row a title, so it is enough that the first number is in place."""
        values = self.where_numbers_belong(cells)
        if len(values) < len(self.numeric) or not is_figure(values[0]):
            return False
        return self.separator != SPACES or len(cells) == self.width

    def is_damaged_row(self, cells: list[str]) -> bool:
        """Numbers beside a bad or empty cell, as against a setting such as "Points,3", which has a word there."""
        has_word = any(_WORD.match(cell) and not is_missing(cell) for cell in self.where_numbers_belong(cells))
        return len(cells) <= self.width and self.has_number(cells) and not has_word


def split_cells(text: str, separator: str) -> list[str]:
    if '"' not in text:
        return text.split() if separator == SPACES else list(map(str.strip, text.split(separator)))
    if separator == SPACES:
        return [quoted or bare for quoted, bare in _SPACED_CELL.findall(text)]
    return [cell.strip() for cell in next(csv.reader([text], delimiter=separator, skipinitialspace=True))]


def filled_width(cells: list[str]) -> int:
    """How many cells there are, without the empty ones at the end."""
    width = len(cells)
    while width and not cells[width - 1]:
        width -= 1
    return width


def find_shape(source: Source, lines: Lines) -> RowShape:
    """The right separator is the one that leaves the most digits in cells that are whole numbers."""
    sample = [line.text for line in lines[:: len(lines) // _SAMPLE_LINES + 1] if not line.is_comment]
    rows_by_separator = {separator: _rows_of_numbers(sample, separator) for separator in _SEPARATORS}
    separator = max(_SEPARATORS, key=lambda separator: sum(map(_vote, rows_by_separator[separator])))
    rows = rows_by_separator[separator]
    numbers_at = Counter(i for cells in rows for i, cell in enumerate(cells) if is_figure(cell))
    numeric = sorted(i for i, count in numbers_at.items() if count > len(rows) / 2)
    if not numeric or not any(map(_vote, rows)):
        raise source.error(
            "found no rows of numbers; a table needs two or more columns, "
            "separated by commas, semicolons, tabs or spaces"
        )
    usual_width, _ = Counter(map(filled_width, rows)).most_common(1)[0]
    return RowShape(separator, usual_width, numeric)


def _rows_of_numbers(texts: list[str], separator: str) -> list[list[str]]:
    rows = (split_cells(text, separator) for text in texts)
    return [cells for cells in rows if sum(map(is_figure, cells)) >= 2]


def _vote(cells: list[str]) -> float:
    """The share of a row's digits that are in numbers. A share, so that a long title cannot outweigh a short table."""
    return _count_digits(filter(is_figure, cells)) / max(_count_digits(cells), 1)


def _count_digits(cells: Iterable[str]) -> int:
    return sum(map(str.isdigit, "".join(cells)))
