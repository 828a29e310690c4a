"""The last resort: any table of numbers under a header. Its first columns are the axes."""

import re
from dataclasses import replace

import numpy as np

from rflab.core.arrays import Array
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError
from rflab.formats.cut_off_files import check_ending
from rflab.formats.patterns import pattern_table
from rflab.formats.patterns.pattern_columns import names_angle
from rflab.formats.reading import Reader, Source
from rflab.formats.tables.cells import Heading
from rflab.formats.tables.column_units import filled, inside, peek, title, titled, uncertainties, values_in
from rflab.formats.tables.table import Column, Table, read_table
from rflab.formats.tables.weather_names import weather_names

_NAMES = {"f": "frequency", "freq": "frequency", "temp": "temperature"}
#: A name with a word of a pattern's in it:  rx_level  or  gain_h  or  dbm
_OF_A_PATTERN = re.compile(r"(?:^|_)(?:level|gain|rssi|field|signal|power|amplitude|horizontal|vertical|db\w?)(?:$|_)")
#: The start of a name, as against a number:  load  but not  10
_LETTER = re.compile(r"[^\W\d]")
#: A letter that no number has:  3C90  but not  3E5
_LETTER_BUT_E = re.compile("[A-DF-Za-df-z]")


def _expected(heading: Heading) -> bool:
    name, unit = title(heading.text)
    return bool(unit) or name in ("frequency", "temperature", "parameter", *_NAMES)


def recognises(source: Source) -> bool:
    """Only under a whole header, and never what may be a pattern, whose reader says what is wrong with it."""
    table = None if source.columns else peek(source, _expected)
    if table is None or not all(_LETTER.match(titled(c).name) for c in table.columns if c.sample):
        return False
    if weather_names([titled(column) for column in table.columns]):
        return True
    first = table.columns[0]
    if any(names_angle(replace(c.heading, unit="")) for c in table.columns) or names_angle(first.heading):
        return False
    unit = (inside(titled(first).unit, titled(first).name) or ("",))[0]
    angles = [column for column in table.columns if names_angle(column.heading)]
    if unit == "Hz" and len(set(first.cells)) == len(first.cells):
        return True
    if angles:
        return False
    if not first.numeric or (unit and not unit.startswith("dB")):
        return True
    if any(_OF_A_PATTERN.search(f"{titled(c).name}_{titled(c).unit.lower()}") for c in table.columns):
        return False
    try:
        pattern_table.read(source)
    except InputError:
        return True
    return False


def read(source: Source) -> Dataset:
    if source.columns:
        raise source.error("a plain table keeps all its columns; leave out --columns, or name another --kind")
    table = read_table(source, _expected)
    check_ending(source, typed=True)
    columns, units, origins = _named_columns(table)
    names = list(columns)
    if len(names) < 2 or all(columns[name].dtype.kind == "U" for name in names[1:]):
        raise source.error("a table needs a column of numbers after its first; check the separator")
    axes = _axes(columns)
    for name in axes:
        if columns[name].dtype.kind == "f":
            filled(table, origins[name], columns[name])
    source.assume(f"this is a plain table against {' and '.join(axes)}; if it is of another kind, say so with --kind")
    return Dataset("table", axes, columns, units, uncertainties(table, units))


READER = Reader("table", recognises, read)


def _named_columns(table: Table) -> tuple[dict[str, Array], dict[str, str], dict[str, Column]]:
    """The values, the unit and the origin of each. A pair such as z_re and z_im is one complex column."""
    columns: dict[str, Array] = {}
    units, origins = dict[str, str](), dict[str, Column]()
    weather = weather_names([titled(column) for column in table.columns if column.numeric])
    for column in table.columns:
        name = _NAMES.get(titled(column).name, titled(column).name) or f"column_{column.position}"
        name, usual = weather.get(titled(column), (name, None))
        if name.startswith("u_") and (name[2:] in columns):
            continue
        if not (column.sample or column.heading.text) or any(column.cells is c.row_units for c in table.columns):
            continue
        name = f"{name}_{column.position}" if name in columns else name
        values, unit = _values(table, column, name) if usual is None else _weather(table, column, name, usual)
        real = f"{name[:-3]}_re"
        if name.endswith("_im") and units.get(real) == unit and values.dtype == columns[real].dtype == float:
            name, values = name[:-3], columns.pop(real) + 1j * values
            del units[real]
        columns[name], units[name], origins[name] = values, unit, column
    return columns, units, origins


def _values(table: Table, column: Column, name: str) -> tuple[Array, str]:
    # Labels such as 3C90 and 77 are text, though some look like numbers.
    labels = column.position == 1 and sum(bool(_LETTER_BUT_E.search(cell)) for cell in column.sample) > 1
    if column.sample and (not column.numeric or (labels and not column.unit)):
        return table.texts(column), ""
    written = titled(column).unit
    if known := inside(written, name):
        return values_in(table, column, known[0]), known[0]
    if written:
        table.source.warn(f"{column}: '{written:.20}' is no unit that rflab knows, so the numbers are as written")
    return values_in(table, column, written), written


def _weather(table: Table, column: Column, name: str, unit: str) -> tuple[Array, str]:
    if name != titled(column).name:
        table.source.assume(f"{column} is the {name}")
    values = values_in(table, column, unit)
    if name == "humidity" and not titled(column).unit and (values > 1.5).any():
        table.source.assume(f"{column} is in %")
        values = values / 100
    return values, unit


def _axes(columns: dict[str, Array]) -> tuple[str, ...]:
    """As many leading columns as it takes to tell the rows apart, if they are settings, whose values repeat."""
    names = list(columns)
    key = np.unique(columns[names[0]], return_inverse=True)[1]
    count = 1
    while key.max() + 1 < len(key) and count < len(names) - 1 and columns[names[count]].dtype.kind != "c":
        distinct, codes = np.unique(columns[names[count]], return_inverse=True)
        if len(distinct) == len(key) and key.max() + 1 > len(key) / 2:
            break
        key = np.unique(key * len(distinct) + codes, return_inverse=True)[1]
        count += 1
    return tuple(names[:count])
