"""Finds a table's header among the lines above its rows, and the row of units below it."""

import re
from collections.abc import Callable
from typing import NamedTuple

from rflab.formats.tables.cells import Heading, is_missing, is_unit, parse_heading
from rflab.formats.tables.lines import Line, Lines
from rflab.formats.tables.row_shape import SPACES, RowShape, split_cells

#: Says whether a heading is one that the caller expects, which tells a header from a title.
Expected = Callable[[Heading], bool]

_LINES_SEARCHED = 50
#: A word, in which spaces between brackets do not count:  Level  or  (dB re 1 V)  or  Angle[in deg]
_WORD_WITH_BRACKETS = re.compile(r"(?: [^\s(\[] | \( [^()]* \) | \[ [^\[\]]* \] )+", re.VERBOSE)
#: The gap between headings that have single spaces within them, as after "angle" in "Table angle   Rx level".
_WIDE_GAP = re.compile(r"\s{2,}")


class Header(NamedTuple):
    #: Its place among the lines; None if the table has no header.
    place: int | None = None
    names: tuple[str, ...] = ()


def find_header(above: Lines, shape: RowShape, expected: Expected) -> Header:
    """The nearest line with an expected heading; failing that, the nearest with a name for each column."""
    fallback = Header()
    for index in reversed(range(max(len(above) - _LINES_SEARCHED, 0), len(above))):
        line = above.at(index)
        cells = _headings(line, shape)
        header = Header(index, tuple(cells))
        is_expected = any(expected(parse_heading(cell)) for cell in cells if not is_unit(cell))
        names_each_column = len(cells) >= shape.width and sum(map(bool, cells)) >= 2
        if names_each_column and is_expected:
            return header
        if line.is_comment:
            continue
        if names_each_column and not shape.has_number(cells):
            has_units_below = fallback.place == index + 1 and unit_row(above.at(index + 1), shape)
            if has_units_below or all(shape.is_damaged_row(shape.split(below)) for below in above[index + 1 :]):
                fallback = header
        elif is_expected and len(cells) > 1 and index == len(above) - 1 and shape.separator == ",":
            # Too few names is the mark of decimal commas between commas; the check of the rows' widths says so.
            fallback = header
    return fallback


def unit_row(line: Line, shape: RowShape) -> list[str]:
    """The units in a line such as "(deg);(dB)" or "[Hz] [furlong]"; none if it is no such line."""
    cells = _headings(line, shape)
    filled = [cell for cell in shape.where_numbers_belong(cells) if not is_missing(cell)]
    has_unit = any(is_unit(cell) or (cell.startswith("[") and cell.endswith("]")) for cell in filled)
    if not has_unit or shape.has_number(cells):
        return []
    units = [cell.strip("()[] ") for cell in cells]
    return ["" if is_missing(unit) else unit for unit in units]


def _headings(line: Line, shape: RowShape) -> list[str]:
    text = line.uncommented
    cells = split_cells(text, shape.separator)
    if shape.separator != SPACES and len(cells) > 1:
        return cells
    # Between spaces, only the number of columns says where a name such as "Level (dB)" ends.
    words = _WORD_WITH_BRACKETS.findall(text)
    ways = [split_cells(text, separator) for separator in "\t;,"]
    ways += [_WIDE_GAP.split(text.strip()), _with_units_attached(words), words, cells]
    return next((way for way in ways if len(way) == shape.width), [])


def _with_units_attached(words: list[str]) -> list[str]:
    """Makes "Angle in deg" and "Level (dB)" of the five words in them."""
    headings: list[str] = []
    for word in words:
        if headings and (word[0] in "([" or word == "in" or is_unit(word)):
            headings[-1] += f" {word}"
        else:
            headings.append(word)
    return headings
