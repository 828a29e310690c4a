"""Finds where a table lies in a text: its separator, its header and its rows."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from rflab.formats.reading import Source, name_lines
from rflab.formats.tables.cells import Heading, is_figure, is_missing, is_unit, parse_heading

MAX_LINES = 5_000_000
MAX_LINE_LENGTH = 100_000

#: Says whether a heading is one that the caller expects, which tells a header from a title.
Expected = Callable[[Heading], bool]

# In order of preference, where two split the numbers equally well.
_SEPARATORS = ("\t", ";", "|", ",", " ")
_COMMENT = re.compile(r"\s*(?:#(?!N/A|NV\b|[A-Z/0]+[!?])|!|%|//|;(?= ?[^\W\d][^;]*$))+")
_EMPTY = re.compile(r"[\s,;|\"]*|[\s|+:]*[-=_*]{3}[-=_*\s|+:]*")
_WORD = re.compile(r"[^\W\d_][a-z]{2}")
_SUMMARY = re.compile(r"(?i)(?:totals?|sum|summe|mean|average|avg|(?:min|max)(?:imum)?|peak|count)\b")


class Line(NamedTuple):
    number: int
    text: str


class Row(NamedTuple):
    number: int
    cells: list[str]


@dataclass(frozen=True, eq=False)
class Layout:
    separator: str
    #: The free text above the header.
    preamble: list[str]
    #: Either of these may be empty.
    header: list[str]
    units: list[str]
    rows: list[Row]


@dataclass(frozen=True)
class _Shape:
    """What most rows look like."""

    separator: str
    width: int
    numeric: list[int]

    def split(self, line: Line) -> list[str]:
        return _split(line.text, self.separator)

    def under_numbers(self, cells: list[str]) -> list[str]:
        return [cells[i] for i in self.numeric if i < len(cells)]

    def has_number(self, cells: list[str]) -> bool:
        return any(map(is_figure, self.under_numbers(cells)))

    def begins_rows(self, cells: list[str]) -> bool:
        """One bad cell does not make a row a title, so it is enough that the first number is in place."""
        values = self.under_numbers(cells)
        if len(values) < len(self.numeric) or not is_figure(values[0]):
            return False
        return self.separator != " " or len(cells) == self.width

    def is_damaged_row(self, cells: list[str]) -> bool:
        """Numbers beside a bad or empty cell, as against a setting such as "Points,3", which has a word there."""
        values = self.under_numbers(cells)
        worded = any(_WORD.match(cell) and not is_missing(cell) for cell in values)
        return len(cells) <= self.width and self.has_number(cells) and not worded


def find_layout(source: Source, expected: Expected) -> Layout:
    """Only the choice of header depends on who asks, so readers that agree on it share one parse."""
    lines, shape, first = source.once("outline", _outline)
    at, header = _header(lines[:first], shape, expected)
    return source.once(("layout", at, *header), lambda look: _layout(look, at, header))


def _outline(source: Source) -> tuple[list[Line], _Shape, int]:
    """The lines, what a row looks like, and which line is the first row."""
    lines = _lines(source)
    shape = _shape(source, lines)
    first = next(
        (i for i, line in enumerate(lines) if not _is_comment(line) and shape.begins_rows(shape.split(line))),
        None,
    )
    if first is None:
        raise source.error("its rows have no columns in common; use one separator throughout")
    return lines, shape, first


def _layout(source: Source, at: int | None, header: list[str]) -> Layout:
    lines, shape, first = source.once("outline", _outline)
    above = lines[: first if at is None else at]
    body = lines[len(above) + (at is not None) :]
    units = _unit_row(body[0], shape)
    _note_preamble(source, above, shape, headed=at is not None)
    rows = _rows(source, body[1:] if units else body, shape, header, lines[first].number)
    _check_widths(source, rows, shape, header)
    return Layout(shape.separator, [line.text for line in above], header, units, rows)


def _lines(source: Source) -> list[Line]:
    """The lines that hold anything. A quoted cell with line breaks in it becomes part of one line."""
    if source.text.count("\n") > MAX_LINES:
        raise source.error(f"over the limit of {MAX_LINES:,} lines; split the file")
    texts, lines, at = source.text.split("\n"), [], 0
    while at < len(texts):
        end = _end_of_record(texts, at) if texts[at].count('"') % 2 else at
        text = " ".join(texts[at : end + 1]) if end > at else texts[at]
        if len(text) > MAX_LINE_LENGTH:
            raise source.error(f"over {MAX_LINE_LENGTH:,} characters long; put each row on a line", at + 1)
        if end > at:
            source.warn(f"line {at + 1}: a quoted cell runs on to line {end + 1}, so they are one row")
        if text[-1:].isdigit() or not _EMPTY.fullmatch(text):
            lines.append(Line(at + 1, text))
        at = end + 1
    return lines


def _end_of_record(texts: list[str], at: int) -> int:
    if re.search(r'(?:^|[,;\t])"[^"]*$', texts[at]):
        for end in range(at + 1, min(at + 10, len(texts))):
            if '"' in texts[end]:
                return end if re.match(r'(?:[^"]|"")*+"(?:[,;\t]|$)', texts[end]) else at
    return at


def _is_comment(line: Line) -> bool:
    return bool(_COMMENT.match(line.text))


def _split(text: str, separator: str) -> list[str]:
    if separator == " " and '"' not in text:
        return text.split()
    if separator == " ":
        return [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|(\S+)', text)]
    if '"' in text:
        return [cell.strip() for cell in next(csv.reader([text], delimiter=separator, skipinitialspace=True))]
    return list(map(str.strip, text.split(separator)))


def _width(cells: list[str]) -> int:
    width = len(cells)
    while width and not cells[width - 1]:
        width -= 1
    return width


def _digits(cells: Iterable[str]) -> int:
    return sum(map(str.isdigit, "".join(cells)))


def _shape(source: Source, lines: list[Line]) -> _Shape:
    """The right separator is the one that leaves the most digits in cells that are whole numbers.

    Each line has one vote, so that a title with long numbers in it does not outweigh a short table.
    """
    sample = [line.text for line in lines[:: len(lines) // 200 + 1] if not _is_comment(line)]
    best: tuple[float, str, list[list[str]]] = (0, "", [])
    for separator in _SEPARATORS:
        split = [_split(text, separator) for text in sample]
        rows = [cells for cells in split if sum(map(is_figure, cells)) >= 2]
        votes = sum(_digits(filter(is_figure, cells)) / max(_digits(cells), 1) for cells in rows)
        if votes > best[0]:
            best = (votes, separator, rows)
    _, separator, rows = best
    counts = Counter(i for cells in rows for i, cell in enumerate(cells) if is_figure(cell))
    numeric = sorted(i for i, count in counts.items() if count > len(rows) / 2)
    if not numeric:
        raise source.error(
            "found no rows of numbers; a table needs two or more columns, "
            "separated by commas, semicolons, tabs or spaces"
        )
    return _Shape(separator, Counter(map(_width, rows)).most_common(1)[0][0], numeric)


def _header(above: list[Line], shape: _Shape, expected: Expected) -> tuple[int | None, list[str]]:
    """The nearest line with an expected heading; failing that, the nearest with a name for each column."""
    fallback: tuple[int | None, list[str]] = (None, [])
    for at in reversed(range(max(len(above) - 50, 0), len(above))):
        cells = _headings(above[at], shape)
        known = any(expected(parse_heading(cell)) for cell in cells if not is_unit(cell))
        fits = len(cells) >= shape.width and sum(map(bool, cells)) >= 2
        if fits and known:
            return at, cells
        if fits and not _is_comment(above[at]) and not shape.has_number(cells):
            units_below = fallback[0] == at + 1 and _unit_row(above[at + 1], shape)
            if units_below or all(shape.is_damaged_row(shape.split(line)) for line in above[at + 1 :]):
                fallback = (at, cells)
        elif known and len(cells) > 1 and at == len(above) - 1 and shape.separator == ",":
            # Too few names is the mark of decimal commas between commas; the width check says so.
            fallback = fallback if _is_comment(above[at]) else (at, cells)
    return fallback


def _headings(line: Line, shape: _Shape) -> list[str]:
    text = line.text[comment.end() :] if (comment := _COMMENT.match(line.text)) else line.text
    cells = _split(text, shape.separator)
    if shape.separator != " " and len(cells) > 1:
        return cells
    # Between spaces, only the number of columns says where a name such as "Level (dB)" ends.
    words = re.findall(r"(?:[^\s(\[]|\([^()]*\)|\[[^\[\]]*\])+", text)
    joined: list[str] = []
    for word in words:
        if joined and (word[0] in "([" or word == "in" or is_unit(word)):
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    ways = [_split(text, mark) for mark in "\t;,"] + [re.split(r"\s{2,}", text.strip()), joined, words, cells]
    return next((way for way in ways if len(way) == shape.width), [])


def _unit_row(line: Line, shape: _Shape) -> list[str]:
    cells = _headings(line, shape)
    named = [cell for cell in shape.under_numbers(cells) if not is_missing(cell)]
    if any(is_unit(cell) or re.fullmatch(r"\[.*\]", cell) for cell in named) and not shape.has_number(cells):
        return ["" if is_missing(unit := cell.strip("()[] ")) else unit for cell in cells]
    return []


def _note_preamble(source: Source, above: list[Line], shape: _Shape, headed: bool) -> None:
    text = [line for line in above if not _is_comment(line)]
    if text:
        source.assume(f"the text above the table is skipped ({name_lines([line.number for line in text])})")
    # With no header to mark where the table begins, this may be its first row, mistyped.
    doubtful = [line for line in text if any(map(is_figure, shape.split(line))) or line is text[-1]]
    if doubtful and not headed:
        where = name_lines([line.number for line in doubtful])
        source.warn(f"{where}: skipped as neither a header nor a row: {doubtful[-1].text.strip()!r:.60}")


def _rows(source: Source, body: list[Line], shape: _Shape, header: list[str], first: int) -> list[Row]:
    rows, skipped = [], []
    for line in body:
        cells = shape.split(line)
        if _is_comment(line) or cells == header or (line.number < first and not _has_digit(cells)):
            skipped.append(line.number)
        else:
            rows.append(Row(line.number, cells))
    while len(rows) > 1 and _is_footer(rows[-1].cells, rows[-2].cells, shape):
        skipped.append(rows.pop().number)
    if skipped:
        source.warn(f"{name_lines(sorted(skipped))}: skipped as a comment, a heading or a closing remark")
    return rows


def _has_digit(cells: list[str]) -> bool:
    return any(re.match(r"\W{0,2}\d", cell) for cell in cells)


def _is_footer(cells: list[str], before: list[str], shape: _Shape) -> bool:
    if _SUMMARY.match(cells[0]):
        # A label that the row before has too is the name of a series.
        return cells[0] != before[0]
    if shape.begins_rows(cells) or _has_digit(cells[:1]):
        return False
    return not shape.has_number(cells) or shape.separator == " "


def _check_widths(source: Source, rows: list[Row], shape: _Shape, header: list[str]) -> None:
    most = max(_width(header), min(len(header), shape.width)) or shape.width
    # Between spaces an empty cell leaves no trace, and the cells after it would shift.
    least = shape.width if shape.separator == " " else shape.numeric[-1] + 1
    for number, cells in rows:
        if len(cells) > most and _width(cells) > most:
            _drop_remark(source, Row(number, cells), most, shape)
        elif len(cells) < least:
            found = shape.separator.join(cells)
            raise source.error(f"{found!r:.60} has too few cells for {least} columns; mend or remove it", number)


def _drop_remark(source: Source, row: Row, most: int, shape: _Shape) -> None:
    if _COMMENT.match(row.cells[most]):
        source.assume("comments at the ends of rows are skipped")
        return
    cure = "if numbers have decimal commas, separate the columns with semicolons"
    cure = cure if shape.separator == "," else "mend the row, or name the extra column in the header"
    raise source.error(f"{_width(row.cells)} cells, but the table has {most} columns; {cure}", row.number)
