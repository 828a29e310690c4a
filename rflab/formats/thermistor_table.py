"""A thermistor's table of resistance against temperature."""

import re

import numpy as np

from rflab.core import units
from rflab.core.arrays import Array
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError
from rflab.formats.cells import Heading
from rflab.formats.reading import Reader, Source, name_lines
from rflab.formats.table import Column, Table, read_table

_UNITS = {"temperature": "degC", "resistance": "ohm"}
_NAMES = {"temperature": frozenset(("t", "temp", "temperature")), "resistance": frozenset(("r", "resistance"))}


def _expected(heading: Heading) -> bool:
    return any(heading.has(names) for names in _NAMES.values())


def _find(table: Table) -> dict[str, Column]:
    headed = {role: [c for c in table.columns if c.heading.has(names)] for role, names in _NAMES.items()}
    return {role: found[0] for role, found in headed.items() if len(found) == 1}


def recognises(source: Source) -> bool:
    try:
        return len(source.content) < 1 << 20 and len(_find(read_table(Source(source.content, ""), _expected))) == 2
    except InputError:
        return False


def read(source: Source) -> Dataset:
    table = read_table(source, _expected)
    found = _find(table) | table.chosen(_UNITS)
    columns = {"temperature": _celsius(table, found["temperature"]), "resistance": _ohms(table, found["resistance"])}
    good = (columns["temperature"] > -273.15) & (columns["resistance"] > 0)
    if not good.all():
        raise source.error(f"{name_lines(table.lines[~good].tolist())}: no temperature, or no resistance above zero")
    return Dataset("thermistor", ("temperature",), columns, _UNITS)


def _celsius(table: Table, column: Column) -> Array:
    values, said = table.numbers(column).values, " ".join([column.heading.text, column.unit, *table.preamble])
    if re.search(r"(?i)fahrenheit|°F\b|degF\b", said):
        return np.asarray((values - 32) / 1.8)
    if column.unit == "K" or re.search(r"(?i)kelvin", said):
        return np.asarray(values - 273.15)
    table.source.assume(f"{column} is in degrees Celsius")
    return values


def _ohms(table: Table, column: Column) -> Array:
    size = units.scale(column.unit or "ohm", "ohm")
    if size is None:
        raise table.source.error(f"{column} is in '{column.unit}', which is no multiple of the ohm")
    table.source.assume(f"{column} is in {column.unit or 'ohm'}")
    return np.asarray(table.numbers(column).values * size)


READER = Reader("thermistor", recognises, read)
