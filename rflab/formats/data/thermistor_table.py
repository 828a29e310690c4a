"""A thermistor's table of resistance against temperature."""

import re

import numpy as np

from rflab.core.arrays import Array
from rflab.core.dataset import Dataset, Metric
from rflab.formats.cut_off_files import check_ending
from rflab.formats.reading import Reader, Source, name_lines
from rflab.formats.tables.cells import Heading
from rflab.formats.tables.column_units import note_unread, one_of, peek, title, titled, uncertainties, values_in
from rflab.formats.tables.table import Column, Table, read_table

_UNITS = {"temperature": "degC", "resistance": "ohm"}
_RESISTANCE = r"(?:r|rt|r_t|r_?ntc|ntc|res|resistance|widerstand)"
_NOMINAL = r"(?:nom|nominal|typ|typical|cent|center|centre|nor)"
_NAMES = {
    # temp  or  t_deg_c  or  celsius
    "temperature": r"(?:t|temp|temperature|temperatur)(?:_?(?:deg_?)?[cfk])?|(?:deg_?)?[cf]|celsius|fahrenheit|kelvin",
    # r_nom  or  typical_resistance  or  rt  or  kohms
    "resistance": rf"{_RESISTANCE}?_?{_NOMINAL}(?:_{_RESISTANCE})?|{_RESISTANCE}|k?ohms?",
    # rmin  or  low
    "resistance_min": rf"{_RESISTANCE}?_?(?:min|minimum|low)(?:_{_RESISTANCE})?",
    "resistance_max": rf"{_RESISTANCE}?_?(?:max|maximum|high)(?:_{_RESISTANCE})?",
}
#: The label and the unit of each figure that a line above the table may give:  B constant: 3950 K  or  R25,10000
_STATED = {
    "stated_beta": (r"b[_ ]?(?:constant|value)|beta", "K"),
    "stated_resistance": (r"nominal[_ ]resistance|r25", "ohm"),
}
#: ms  or  min  or  kHz
_TIME_OR_FREQUENCY_UNIT = re.compile(r"(?i)[mun]?s|min|.?hz")
#: Resistance in kOhm  or  Unit: (k Ω)
_SAYS_KILOHMS = re.compile(r"(?i)(?:\bin|units?\W*|format\W*) ?\(?(k ?(?:ohm|Ω))")


def _role(name: str) -> str:
    name = name.removesuffix("_k")
    return next((role for role, names in _NAMES.items() if re.fullmatch(names, name)), "")


def _expected(heading: Heading) -> bool:
    return _role(title(heading.text).name) in _UNITS


def _headed(table: Table, role: str) -> list[Column]:
    # A bare "f" or "C" is more often a frequency or a capacitance than a scale of temperature.
    columns = [c for c in table.columns if c.numeric and c.heading.text.strip().lower() not in ("f", "c", "k")]
    return [column for column in columns if _role(titled(column).name) == role]


def recognises(source: Source) -> bool:
    if {role.strip().lower() for role in source.columns} == set(_UNITS):
        return True
    if (table := peek(source, _expected)) is None:
        return False
    # "t (s)" is a time, and a sweep of frequency is no thermistor's table.
    warm = [c for c in _headed(table, "temperature") if not _TIME_OR_FREQUENCY_UNIT.fullmatch(titled(c).unit)]
    swept = any(titled(column).unit.lower().endswith("hz") for column in table.columns)
    return bool(warm and _headed(table, "resistance")) and not swept


def read(source: Source) -> Dataset:
    table = read_table(source, _expected)
    check_ending(source, typed=True)
    found = table.chosen(_UNITS)
    # Where there is a column for each scale, they say the same.
    scales = _headed(table, "temperature")
    scales = [c for c in scales if len(scales) > 1 and _scale(table, c) == "degC"] or scales
    found["temperature"] = found.get("temperature") or one_of(table, "temperature", scales)
    found["resistance"] = found.get("resistance") or one_of(table, "resistance", _headed(table, "resistance"))
    columns = {"temperature": values_in(table, found["temperature"], "degC", _scale(table, found["temperature"]))}
    columns["resistance"] = _ohms(table, found["resistance"], "")
    for role in ("resistance_min", "resistance_max"):
        limits = [c for c in _headed(table, role) if _prefix(table, c).lower() in ("", "ohm", "kohm", "ω", "kω")]
        for column in [c for c in limits if c not in found.values()][:1]:
            ohms = _ohms(table, column, _prefix(table, found["resistance"]))
            # Makers head the tolerance of the temperature, or one in per cent, the same way.
            if (np.abs(ohms - columns["resistance"]) < columns["resistance"] / 2).all():
                found[role], columns[role] = column, ohms
    good = (columns["temperature"] > -273.15) & (columns["resistance"] > 0)
    if not good.all():
        raise source.error(f"{name_lines(table.lines[~good].tolist())}: no temperature, or no resistance above zero")
    note_unread(table, list(found.values()))
    source.metrics += _stated(table)
    units = {name: _UNITS.get(name, "ohm") for name in columns}
    return Dataset("thermistor", ("temperature",), columns, units, uncertainties(table, units))


READER = Reader("thermistor", recognises, read)


def _scale(table: Table, column: Column) -> str:
    """The heading's word goes before that of the text above."""
    heading, above = f"{column.heading.text} {column.unit}".lower(), " ".join(table.preamble).lower()
    # A scale's letter may stand alone in a heading, as in "t (c)" or "temp_f". In prose it needs more: "°c", "deg f".
    for said, before in ((heading, r"(?:deg|\b|_|º)"), (above, r"(?:°|º|deg_? ?)")):
        names = {"degC": rf"celsius|℃|{before}c\b", "degF": rf"fahrenheit|℉|{before}f\b", "K": rf"kelvin|{before}k\b"}
        if len(scales := [scale for scale, name in names.items() if re.search(name, said)]) == 1:
            return scales[0]
    return ""


def _prefix(table: Table, column: Column) -> str:
    name, unit = titled(column)
    if unit.lower() == "k" or name.endswith("_k") or name.startswith("kohm"):
        return "kohm"
    above = _SAYS_KILOHMS.search(" ".join(table.preamble))
    return unit or ("kohm" if above else "")


def _ohms(table: Table, column: Column, otherwise: str) -> Array:
    return values_in(table, column, "ohm", _prefix(table, column) or otherwise)


def _stated(table: Table) -> list[Metric]:
    above = "\n".join(table.preamble)
    return [
        Metric(name, float(found[1]), None, unit)
        for name, (key, unit) in _STATED.items()
        if (found := re.search(rf"(?im)^\W*(?:{key})[\s\",;:=]+(\d{{3,9}})[\s\",;]*(?:{unit})?$", above))
    ]
