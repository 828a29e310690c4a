"""Finds where a table lies in a text.

    Yagi, 3 elements     the preamble
    Angle;Level          the header      header.py
    (deg);(dB)           the units       header.py
    0;-1,5               the body        body.py
    10;-3
    Mean;-2,25           a closing remark

`lines.py` drops the blank lines first, and `row_shape.py` works out the separator from a sample of the rest.
"""

from dataclasses import dataclass
from typing import NamedTuple

from rflab.formats.reading import Source, name_lines
from rflab.formats.tables.body import Body, BodyReader
from rflab.formats.tables.cells import is_figure
from rflab.formats.tables.header import Expected, Header, find_header, unit_row
from rflab.formats.tables.lines import Lines, filled_lines
from rflab.formats.tables.row_shape import RowShape, find_shape


@dataclass(frozen=True, eq=False)
class Layout:
    separator: str
    #: The free text above the header.
    preamble: list[str]
    #: Either of these may be empty.
    header: list[str]
    units: list[str]
    body: Body


class _Outline(NamedTuple):
    lines: Lines
    shape: RowShape
    #: The place among the lines of the first that is surely a row.
    first_row: int


def find_layout(source: Source, expected: Expected) -> Layout:
    """Only the choice of header depends on who asks, so readers that agree on it share one parse."""
    outline = source.once("outline", _outline)
    header = find_header(outline.lines[: outline.first_row], outline.shape, expected)
    return source.once(header, lambda look: _layout(look, outline, header))


def _outline(source: Source) -> _Outline:
    lines = filled_lines(source)
    shape = find_shape(source, lines)
    for index, line in enumerate(lines):
        if not line.is_comment and shape.begins_rows(shape.split(line)):
            return _Outline(lines, shape, index)
    raise source.error("its rows have no columns in common; use one separator throughout")


def _layout(source: Source, outline: _Outline, header: Header) -> Layout:
    lines, shape, first_row = outline
    if header.place is None:
        above, below = lines[:first_row], lines[first_row:]
    else:
        above, below = lines[: header.place], lines[header.place + 1 :]
    units = unit_row(below.at(0), shape)
    _note_preamble(source, above, shape, has_header=header.place is not None)
    reader = BodyReader(source, shape, list(header.names), lines.at(first_row).number)
    body = reader.read(below[1:] if units else below)
    return Layout(shape.separator, [line.text for line in above], list(header.names), units, body)


def _note_preamble(source: Source, above: Lines, shape: RowShape, has_header: bool) -> None:
    text = [line for line in above if not line.is_comment]
    if not text:
        return
    source.assume(f"the text above the table is skipped ({name_lines([line.number for line in text])})")
    if not has_header:
        # With no header to mark where the table begins, one of these may be its first row, mistyped.
        doubtful = [line for line in text if any(map(is_figure, shape.split(line))) or line is text[-1]]
        where = name_lines([line.number for line in doubtful])
        source.warn(f"{where}: skipped as neither a header nor a row: {text[-1].text.strip()!r:.60}")
