"""Splits the lines below a header into columns of cells, leaving out comments and closing remarks.

The lines are taken in blocks. A regular block, in which no line needs a decision, is split all at once.
Any other is read line by line, which gives the same cells and is the only way that warns or refuses.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from typing import NamedTuple

import numpy as np

from rflab.core.arrays import Array
from rflab.formats.packed_texts import PackedTexts
from rflab.formats.reading import Source, name_lines
from rflab.formats.tables.lines import COMMENT_STARTS, Line, Lines, starts_comment
from rflab.formats.tables.row_shape import SPACES, RowShape, filled_width, split_cells

#: A file of the largest size has room for no more filled cells. Short rows under a long header could claim more.
MAX_CELLS = 128_000_000

#: The label of a row of totals:  Mean  or  Max. level
_SUMMARY = re.compile(r"(?i)(?:totals?|sum|summe|mean|average|avg|(?:min|max)(?:imum)?|peak|count)\b")
#: The start of a number, sound or not:  2O  or  -.5
_NUMBER_START = re.compile(r"\W{0,2}\d")
#: Among first cells, each between line feeds: one that is empty or may begin a comment.
_DOUBTFUL_FIRST_CELL = re.compile(rf"\n[\n{COMMENT_STARTS}]")


class Body(NamedTuple):
    #: The line of the file that each row came from.
    line_numbers: Array
    columns: list[PackedTexts]


@dataclass(frozen=True)
class BodyReader:
    source: Source
    shape: RowShape
    header: list[str]
    #: The number of the first line that is surely a row.
    first_row: int

    def read(self, lines: Lines) -> Body:
        if len(lines) * len(self.header) > MAX_CELLS:
            raise self.source.error(f"over the limit of {MAX_CELLS:,} cells; split the file")
        is_row = np.ones(len(lines), dtype=bool)
        end = self._start_of_footer(lines)
        is_row[end:] = False
        columns: list[PackedTexts] = []
        done = 0
        for block in lines[:end].blocks():
            joined = self._split_at_once(block)
            if joined is None:
                joined, is_row[done : done + len(block)] = self._split_line_by_line(block)
            done += len(block)
            if joined:
                # With no header, the table has as many columns as its shortest row.
                columns = columns[: len(joined)] or [PackedTexts() for _ in joined]
                for column, cells in zip(columns, joined, strict=False):
                    column.add_block(cells)
        if skipped := lines.numbers[~is_row].tolist():
            self.source.warn(f"{name_lines(skipped)}: skipped as a comment, a heading or a closing remark")
        return Body(lines.numbers[is_row], columns or [PackedTexts() for _ in self.header])

    @cached_property
    def _most_cells(self) -> int:
        return max(filled_width(self.header), min(len(self.header), self.shape.width)) or self.shape.width

    @cached_property
    def _fewest_cells(self) -> int:
        # Between spaces an empty cell leaves no trace, and the cells after it would shift.
        return self.shape.width if self.shape.separator == SPACES else self.shape.numeric[-1] + 1

    def _split_at_once(self, block: Lines) -> list[str] | None:
        """Each column's cells, joined by line feeds. None unless every line is surely a row of the right width."""
        separator, texts = self.shape.separator, block.texts()
        text = separator.join(texts)
        if '"' in text or block.numbers[0] < self.first_row:
            return None
        if separator == SPACES:
            widths = set(map(len, map(str.split, texts)))
        else:
            widths = {count + 1 for count in set(map(str.count, texts, repeat(separator)))}
        width = widths.pop()
        if widths or width < self._fewest_cells:
            return None
        cells = split_cells(text, separator)
        columns = ["\n".join(cells[i::width]) for i in range(width)]
        first_cells = f"\n{columns[0]}\n"
        may_repeat_header = bool(self.header) and f"\n{self.header[0]}\n" in first_cells
        has_extra_cells = any(column.strip("\n") for column in columns[self._most_cells :])
        if may_repeat_header or has_extra_cells or _DOUBTFUL_FIRST_CELL.search(first_cells):
            return None
        columns += ["\n" * (len(block) - 1)] * (len(self.header) - width)
        return columns[: len(self.header) or width]

    def _split_line_by_line(self, block: Lines) -> tuple[list[str], list[bool]]:
        """Each column's cells, joined by line feeds, and whether each line is a row."""
        rows, is_row = [], []
        for line in block:
            cells = self.shape.split(line)
            is_row.append(not self._is_skipped(line, cells))
            if is_row[-1]:
                self._check_width(line, cells)
                rows.append(cells)
        width = (len(self.header) or min(map(len, rows))) if rows else 0
        return ["\n".join([row[i] if i < len(row) else "" for row in rows]) for i in range(width)], is_row

    def _is_skipped(self, line: Line, cells: list[str]) -> bool:
        is_subheading = line.number < self.first_row and not any(map(_NUMBER_START.match, cells))
        return line.is_comment or cells == self.header or is_subheading

    def _check_width(self, line: Line, cells: list[str]) -> None:
        most, fewest = self._most_cells, self._fewest_cells
        if filled_width(cells) > most and starts_comment(cells[most]):
            self.source.assume("comments at the ends of rows are skipped")
        elif filled_width(cells) > most:
            cure = "mend the row, or name the extra column in the header"
            if self.shape.separator == ",":
                cure = "if numbers have decimal commas, separate the columns with semicolons"
            problem = f"{filled_width(cells)} cells, but the table has {most} columns"
            raise self.source.error(f"{problem}; {cure}", line.number)
        elif len(cells) < fewest:
            problem = f"{self.shape.separator.join(cells)!r:.60} has too few cells for {fewest} columns"
            raise self.source.error(f"{problem}; mend or remove it", line.number)

    def _start_of_footer(self, lines: Lines) -> int:
        """The place of the first closing remark; the number of lines if there is none. The first row is never one."""
        start, rows = len(lines), self._rows_from_the_end(lines)
        index, cells = next(rows, (0, []))
        for index_before, before in rows:
            if not self._is_footer(cells, before):
                break
            start = index
            index, cells = index_before, before
        return start

    def _rows_from_the_end(self, lines: Lines) -> Iterator[tuple[int, list[str]]]:
        for index in reversed(range(len(lines))):
            line = lines.at(index)
            if not self._is_skipped(line, cells := self.shape.split(line)):
                yield index, cells

    def _is_footer(self, cells: list[str], before: list[str]) -> bool:
        if _SUMMARY.match(cells[0]):
            # A label that the row before has too is the name of a series.
            return cells[0] != before[0]
        if self.shape.begins_rows(cells) or _NUMBER_START.match(cells[0]):
            return False
        return not self.shape.has_number(cells) or self.shape.separator == SPACES
