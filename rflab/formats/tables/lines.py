"""The lines of a table's text that hold anything, kept as places in the text."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rflab.core.arrays import Array
from rflab.formats.reading import Source
from rflab.formats.text import BLOCK_LENGTH, blocks_of_lines

MAX_LINES = 5_000_000
MAX_LINE_LENGTH = 100_000
#: A comment begins with one of these characters.
COMMENT_STARTS = "#!%/;"

_MOST_LINES_IN_A_ROW = 10
_COMMENT_MARK = re.compile(
    r"""
    \s*
    (?: \# (?! N/A | NV\b | [A-Z/0]+[!?] )  # "# note", but not a spreadsheet's #N/A, #NV, #DIV/0! or #NAME?
      | ! | % | //
      | ; (?= [ ]? [^\W\d] [^;]* $ )        # "; note", but not ";level;phase" or ";5", whose first cell is empty
    )+
    """,
    re.VERBOSE,
)
_BLANK = re.compile(
    r"""
      [\s,;|"]*                       # a row of empty cells:  ;;  or  "",""
    | [\s|+:]* [-=_*]{3} [-=_*\s|+:]*  # a ruled line:  -----  -----  or  |:---|---:|
    """,
    re.VERBOSE,
)
#: A line that ends inside a quoted cell:  0,-1.5,"two
_OPENS_QUOTED_CELL = re.compile(r'(?:^|[,;\t])"[^"]*$')
#: A line that closes one, in which "" stands for a quotation mark:  ""lines""",7
_CLOSES_QUOTED_CELL = re.compile(r'(?:[^"]|"")*+"(?:[,;\t]|$)')


class Line(NamedTuple):
    #: Counted from 1, as an editor does.
    number: int
    text: str

    @property
    def is_comment(self) -> bool:
        return starts_comment(self.text)

    @property
    def uncommented(self) -> str:
        """Its text after any comment mark."""
        mark = _COMMENT_MARK.match(self.text)
        return self.text[mark.end() :] if mark else self.text


def starts_comment(text: str) -> bool:
    return bool(_COMMENT_MARK.match(text))


@dataclass(frozen=True, eq=False)
class Lines:
    """Some lines of `text`, in order. Each array has a value for each of them."""

    text: str
    numbers: Array
    starts: Array
    ends: Array

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, which: slice | Array) -> "Lines":
        return Lines(self.text, self.numbers[which], self.starts[which], self.ends[which])

    def __iter__(self) -> Iterator[Line]:
        for block in self.blocks():
            yield from map(self._line, block.numbers.tolist(), block.starts.tolist(), block.ends.tolist())

    def at(self, index: int) -> Line:
        return self._line(int(self.numbers[index]), self.starts[index], self.ends[index])

    def blocks(self) -> Iterator["Lines"]:
        """The same lines, in groups of about `BLOCK_LENGTH` characters."""
        firsts = np.flatnonzero(np.diff(self.starts // BLOCK_LENGTH, prepend=-1)).tolist()
        return (self[first:after] for first, after in pairwise([*firsts, len(self)]))

    def texts(self) -> list[str]:
        texts = self.text[self.starts[0] : self.ends[-1]].split("\n")
        # There are more only if the stretch holds a blank line, or a quoted cell that runs over two.
        return texts if len(texts) == len(self) else [line.text for line in self]

    def _line(self, number: int, start: int, end: int) -> Line:
        return Line(number, self.text[start:end].replace("\n", " "))


def filled_lines(source: Source) -> Lines:
    """The lines that hold anything. A quoted cell with line breaks in it becomes part of one line."""
    if source.text.count("\n") > MAX_LINES:
        raise source.error(f"over the limit of {MAX_LINES:,} lines; split the file")
    lines, unusual = _every_line(source.text)
    kept = np.ones(len(lines), dtype=bool)
    for first in map(int, np.flatnonzero(unusual)):
        if not kept[first]:
            continue
        last = _last_line_of_row(lines, first)
        lines.ends[first] = lines.ends[last]
        kept[first + 1 : last + 1] = False
        number, text = lines.at(first)
        if len(text) > MAX_LINE_LENGTH:
            raise source.error(f"over {MAX_LINE_LENGTH:,} characters long; put each row on a line", number)
        if last > first:
            source.warn(f"line {number}: a quoted cell runs on to line {last + 1}, so they are one row")
        kept[first] = not _BLANK.fullmatch(text)
    return lines[kept]


def _every_line(text: str) -> tuple[Lines, Array]:
    """Also, for each line, whether it may be blank, be too long or leave a quoted cell open."""
    lengths, unusual = [], []
    for block in blocks_of_lines(text):
        # One byte for each character, so that places in the two agree.
        characters = np.frombuffer(block.encode("ascii", "replace") + b"\n", np.uint8)
        ends = np.flatnonzero(characters == ord("\n"))
        starts = np.append(0, ends[:-1] + 1)
        has_digit = np.logical_or.reduceat((characters >= ord("0")) & (characters <= ord("9")), starts)
        has_odd_quotes = np.logical_xor.reduceat(characters == ord('"'), starts)
        lengths.append((ends - starts).astype(np.int32))
        unusual.append(~has_digit | has_odd_quotes | (ends - starts > MAX_LINE_LENGTH))
    length = np.concatenate(lengths)
    end = np.cumsum(length + 1, dtype=np.int32) - 1
    return Lines(text, np.arange(1, len(end) + 1, dtype=np.int32), end - length, end), np.concatenate(unusual)


def _last_line_of_row(lines: Lines, first: int) -> int:
    """A row ends on the line where it began, unless a quoted cell runs on and is properly closed."""
    text = lines.at(first).text
    if text.count('"') % 2 and _OPENS_QUOTED_CELL.search(text):
        for later in range(first + 1, min(first + _MOST_LINES_IN_A_ROW, len(lines))):
            if '"' in (rest := lines.at(later).text):
                return later if _CLOSES_QUOTED_CELL.match(rest) else first
    return first
