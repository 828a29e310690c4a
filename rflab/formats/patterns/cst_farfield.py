"""CST Studio's far-field text export: theta, phi, the total, and then two components that are not read."""

import math
import re

import numpy as np

from rflab.core import units
from rflab.core.arrays import Array, to_db
from rflab.core.dataset import Dataset
from rflab.formats.patterns import number_lines as text
from rflab.formats.patterns.sphere import Block, sphere_of
from rflab.formats.reading import Reader, Source, name_lines

#: Theta [deg.]  Phi   [deg.]  Abs(Dir.)[dBi   ]
_HEADER = re.compile(r'(?im)^[ \t#"]*(?:(?:theta|phi) *\[deg\.? *\][ \t;,"]*){2}abs *\(')
#: One name in that line, and its unit:  Abs(Dir.)[dBi   ]
_COLUMN = re.compile(r"([^\[\]]{1,80})\[([^\[\]]{0,20})\]")
_FIGURES = {"dir": "directivity", "directivity": "directivity", "gain": "gain", "grlz": "gain", "realizedgain": "gain"}
#: farfield (f=2.4GHz).txt
_FREQUENCY_IN_NAME = re.compile(r"f=(\d{1,12}(?:\.\d+)?) ?([kMG]?Hz)")
#: What is left between the names by a spreadsheet or a comment mark:  ";" Abs(Dir.)
_AROUND_A_NAME = re.compile(r'[\s;,"#]')


def recognises(source: Source) -> bool:
    return not source.columns and bool(_HEADER.search(source.text[: text.HEAD]))


def read(source: Source) -> Dataset:
    tables: list[list[tuple[int, str]]] = []
    above = []
    for number, line in text.filled_lines(source.text):
        if _HEADER.match(line):
            tables.append([(number, line)])
        elif not tables:
            above.append(number)
        elif line.strip('-#" '):
            tables[-1].append((number, line))
    if above:
        source.assume(f"the text above the table is skipped ({name_lines(above)})")
    frequency = _frequency(source)
    return sphere_of(source, [_block(source, *table[0], table[1:], frequency) for table in tables])


READER = Reader("pattern", recognises, read)


def _frequency(source: Source) -> float:
    """CST names a far field like "farfield (f=2.4)", in the project's unit, which the file does not state."""
    if named := _FREQUENCY_IN_NAME.search(source.name):
        source.assume(f"the file's name gives the frequency, {named[1]} {named[2]}")
        return units.parse(f"{named[1]} {named[2]}", "Hz")
    source.assume("the frequency is unknown; to give it, put it in the file's name, as in 'f=2.4GHz'")
    return math.nan


def _block(source: Source, start: int, header: str, lines: list[tuple[int, str]], frequency: float) -> Block:
    columns = [(_AROUND_A_NAME.sub("", name), unit.replace(" ", "")) for name, unit in _COLUMN.findall(header)]
    if len(columns) < 3 or not lines:
        raise source.error("this far-field table is cut short; export it again", start)
    rows = text.rows_of(source, lines, len(columns), f"{len(columns)} numbers")
    theta, phi = rows[:, :2].T if columns[0][0].lower() == "theta" else rows[:, 1::-1].T
    name, unit = columns[2]
    quantity = name[4:].strip(").").lower()
    source.assume(f"the level is {name}; the columns after it are not read")
    if quantity in ("grlz", "realizedgain"):
        source.assume("the gain is the realised gain, which includes the mismatch")
    level = text.checked_levels(source, lines, rows[:, :2], _decibels(source, lines, rows[:, 2], quantity, unit))
    return Block(start, frequency, theta, phi, level, _FIGURES.get(quantity, ""))


def _decibels(source: Source, lines: list[tuple[int, str]], values: Array, quantity: str, unit: str) -> Array:
    if unit.lower().startswith("db"):
        return values
    field = unit.lower() in ("v/m", "a/m", "v", "a")
    if not field and quantity not in _FIGURES and not unit.lower().startswith(("w", "va", "m")):
        raise source.error(f"cannot tell if '{quantity}' in [{unit}] is a field or a power; export it in dB")
    text.refuse_rows(source, lines, values < 0, "has a negative magnitude, but the header is not in dB; export again")
    kind, factor = ("field", 20) if field else ("power", 10)
    source.assume(f"the total is a linear {kind}, so the level is {factor} log10 of it")
    return to_db(values if field else np.sqrt(values))
