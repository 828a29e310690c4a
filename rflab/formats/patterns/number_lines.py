"""Lines of bare numbers, as the pattern formats of planning tools and solvers hold them."""

import math
import re
from collections.abc import Iterator

import numpy as np

from rflab.core.arrays import NULL_DB, Array
from rflab.core.dataset import Dataset
from rflab.formats.patterns.pattern_values import LEVEL_RANGE_DB, MAX_DEGREES
from rflab.formats.reading import Source
from rflab.formats.tables.cells import split_number

#: How much of a file is looked at to recognise it.
HEAD = 100_000
_UNITS = {"cut": "", "frequency": "Hz", "level_db": "dB"}
#: In order of preference:  10 -3,5  or  10;-3,5  and only then  10, -3.5
_SEPARATORS = (re.compile(r"[\s;]+"), re.compile(r"\s*,\s*"))
#: A number with no thousands separator:  1234.5  but not  1 234.5  or  1.234.5
_UNGROUPED = re.compile(r"[^. '’]*\.?[^. '’]*")


def filled_lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line that holds something, with its number, and without the empty cells that a spreadsheet adds."""
    for number, line in enumerate(text.split("\n"), 1):
        if line := line.strip().rstrip(",; \t"):
            yield number, line


def numbers_in(line: str, count: int) -> list[float] | None:
    """Just `count` finite numbers, or None. A comma is a decimal mark unless it is needed as the separator."""
    for separator in _SEPARATORS:
        cells = separator.split(line, maxsplit=count)
        parts = [split_number(cell.strip('"')) for cell in cells] if len(cells) == count else [None]
        digits = [part[0].replace(",", ".") for part in parts if part and not part[1]]
        if len(digits) == count and all(_UNGROUPED.fullmatch(text) for text in digits):
            values = [float(text) for text in digits]
            return values if all(map(math.isfinite, values)) else None
    return None


def rows_of(source: Source, lines: list[tuple[int, str]], count: int, what: str) -> Array:
    """`count` numbers from each line. `what` says what a line should hold."""
    rows = []
    for number, line in lines:
        if (row := numbers_in(line, count)) is None:
            raise source.error(f"expected {what}, not {line!r:.40}; mend the line, or save the file again", number)
        rows.append(row)
    return np.array(rows).reshape(-1, count)


def refuse_rows(source: Source, lines: list[tuple[int, str]], wrong: Array, what: str) -> None:
    if wrong.any():
        number, line = lines[int(wrong.argmax())]
        raise source.error(f"{line!r:.40} {what}", number)


def checked_levels(source: Source, lines: list[tuple[int, str]], angles: Array, level: Array) -> Array:
    """The levels, with a solver's -999.99 as our own null."""
    outside = (level < LEVEL_RANGE_DB[0]) | (level > LEVEL_RANGE_DB[1])
    outside |= (np.abs(angles.reshape(len(level), -1)) > MAX_DEGREES).any(axis=1)
    refuse_rows(source, lines, outside, "is out of range for a pattern; mend the line")
    return np.asarray(np.maximum(level, NULL_DB) + 0.0)


def warn_if_cut_short(source: Source) -> None:
    """A file that ends inside its last number still has all its rows."""
    if source.text[-1] in "0123456789.":
        *others, last = (len(line.split()[-1]) for _, line in list(filled_lines(source.text[-400:]))[-4:])
        if others and last < min(others):
            source.warn("the last number is short and no line end follows it; check that the file is whole")


def cut_columns(name: str, frequency: float, angle: Array, level: Array) -> dict[str, Array]:
    count = len(angle)
    return {"cut": np.full(count, name), "frequency": np.full(count, frequency), "angle": angle, "level_db": level}


def pattern_of(parts: list[dict[str, Array]]) -> Dataset:
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return Dataset("pattern", ("cut", "frequency", "angle"), columns, {n: _UNITS.get(n, "deg") for n in columns})
