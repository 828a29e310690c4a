"""A column's name and unit, for tables that may hold any quantity."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np

from rflab.core import units
from rflab.core.arrays import Array
from rflab.core.errors import InputError
from rflab.core.uncertainty import Uncertainty, term
from rflab.formats.reading import Source
from rflab.formats.tables.cells import WORD
from rflab.formats.tables.header import Expected
from rflab.formats.tables.table import Column, Table, distinct_units, read_table

_INSIDE = ("Hz", "s", "V", "ohm", "H", "F", "A", "W", "T", "m", "S", "J", "W/m^3", "A/m", "m^2", "m^3", "W/K", "J/K")
_WORDS = {"second": "s", "seconds": "s", "sec": "s", "volt": "V", "volts": "V", "degree": "deg", "degrees": "deg"}
_WORDS |= {"°": "deg", "grad": "deg", "percent": "%", "fahrenheit": "degF", "kelvin": "K", "celsius": "degC"}
_WORDS |= {"mm_h": "mm/h", "mm_hr": "mm/h"}
_WORDS |= {"°c": "degC", "degc": "degC", "oc": "degC", "°f": "degF", "degf": "degF", "dbi": "dBi", "dbd": "dBd"}
#: As a last word these are more often part of a name, as in "R min" and "V in".
_ONLY_IN_BRACKETS = frozenset(("min", "in", "d", "g", "ft", "as", "am", "pt", "ph", "fs", "gs", "kg", "np", "day"))
_ONLY_IN_BRACKETS |= {"pa", "mb", "bar"}
#: td  or  t_dew  or  dew point  or  dewpoint_temperature
DEW_POINT = r"td|t_?dew|dwpt|dewp|dew[_ ]?(?:point|pt)(?:_temp(?:erature)?)?"
#: The name of a temperature, or of its uncertainty:  t_air  or  core_temp  or  u_t  or  td_2m
_TEMPERATURE = re.compile(rf"(?i)(?:u_)?(?:t|ta|t_?air|dry.bulb|.*temp.*|(?:{DEW_POINT})(?:_2m)?)")
#: Lb (nH)  or  Time [in ms]
_NAME_AND_BRACKETS = re.compile(r"(.*?)[(\[](?:in )?([^()\[\]]*)[)\]]")
#: What may part a name from its unit:  R in ohm  or  lb_nh  or  f/Hz  or  T°C
_GAP = re.compile(r"(?: in |[\s_/,]+|(?=°))")
#: The mark of a real part:  μ'
_PRIME = re.compile(r"(?<=\w)['′]")
#: The mark of an imaginary part:  μ''
_DOUBLE_PRIME = re.compile(r"(?<=\w)(?:''|′′|\")")
#: |Z|
_MAGNITUDE_BARS = re.compile(r"\|(\w+)\|")
#: w_per_m3  or  mm per h
_PER = re.compile(r"(?i)[_ ]per[_ ]")
#: A name beside which H and S are hours and seconds:  t  or  run_time
_TIME = re.compile("(?i)^t$|time|duration")


class Titled(NamedTuple):
    #: In lower case, with underscores between its words.
    name: str
    #: As written; empty if there is none.
    unit: str


def peek(source: Source, expected: Expected) -> Table | None:
    """The file as a table, if it is one."""
    try:
        return read_table(source, expected)
    except InputError:
        return None


def title(text: str, below: str = "") -> Titled:
    """From a heading, and the unit that stands below it or beside the numbers."""
    text = unicodedata.normalize("NFKC", text[:200].replace("″", "''")).strip()
    name, unit = text, below
    if found := _NAME_AND_BRACKETS.fullmatch(text):
        name, unit = (found[1], found[2]) if inside(found[2], found[1].strip()) else (text, below)
        # As in "Re(Z)".
        unit = "" if unit.lower() in ("z", "y") else unit
    else:
        for gap in _GAP.finditer(text):
            stem, rest = text[: gap.start()], text[gap.end() :]
            meant = f"{stem} {rest}".lower() in ("t min", "time min", "attenuation np", "loss np", "pressure pa")
            if stem and (meant or rest.lower() not in _ONLY_IN_BRACKETS) and inside(rest, stem):
                name, unit = stem, rest
                break
    name = _PRIME.sub("_real", _DOUBLE_PRIME.sub("_imag", name))
    name = _MAGNITUDE_BARS.sub(r"\1_mag", name).replace("μ", "mu").replace("θ", "theta").replace("φ", "phi")
    return Titled("_".join(WORD.findall(name.lower())), unit)


def titled(column: Column) -> Titled:
    return title(column.heading.text, column.unit)


def inside(written: str, name: str = "") -> tuple[str, float, float] | None:
    """The inside unit, and the factor and offset that lead to it; None if `written` is no unit that we know."""
    written = _PER.sub("/", unicodedata.normalize("NFKC", written)).replace(" ", "")
    written = _WORDS.get(written.lower(), written.replace("μ", "u").replace("Ω", "ohm").replace("ω", "ohm"))
    if _TEMPERATURE.fullmatch(name):
        written = {"c": "degC", "f": "degF", "k": "kelvin", "deg": "degC"}.get(written.lower(), written)
    if written.lower() in ("h", "s") and _TIME.search(name):
        return "s", 3600.0 if written.lower() == "h" else 1.0, 0.0
    special = {"degC": (1.0, 0.0), "degF": (1 / 1.8, -32 / 1.8), "kelvin": (1.0, -273.15)}
    if written in special:
        return "degC", *special[written]
    # Neither is the picoampere or the millibar that it would be in another letter case.
    if written == "Pa" or (written.lower() == "pa" and "pres" in name.lower()):
        return "hPa", 0.01, 0.0
    if written in ("K", "dBi", "dBd", "MB"):
        return written, 1.0, 0.0
    for unit in (*_INSIDE, "deg", "dB", "dBm", "hPa", "mm/h", "") if written else ():
        # Names in one letter case are common: "lb_nh", "TIME (MS)".
        cased = written[: -len(unit)].lower() + unit if unit and written.lower().endswith(unit.lower()) else written
        spelt = [cased] if written.isupper() and len(written) > 1 and unit != "ohm" else [written, cased]
        if written.lower() == unit.lower() and written != "S":
            return unit, 1.0, 0.0
        if written not in ("h", "S") and (size := next(filter(None, (units.scale(s, unit) for s in spelt)), None)):
            return unit, size, 0.0
    return ("S", 1.0, 0.0) if written == "S" else None


def values_in(table: Table, column: Column, unit: str, written: str | None = None) -> Array:
    """A column in the inside `unit`. `written` stands in for what its heading says."""
    name, headed = titled(column)
    if not (usual := written or headed) and unit:
        table.source.assume(f"{column} is in {unit}")
    values, beside = table.numbers(column)
    if (wrong := np.isinf(values)).any():
        raise table.error(int(wrong.argmax()), f"the value in {column} is not finite; mend it")
    for each in distinct_units(beside):
        said = usual if each == column.unit else each
        if not said or said.lower() == unit.lower():
            continue
        found = inside(said, "temperature" if unit == "degC" else "time" if unit == "s" else name)
        if found is None or found[0] != unit:
            raise table.source.error(f"{column} is in '{said:.20}', no multiple of {unit or 'one'}; mend its heading")
        if found[1:] != (1.0, 0.0):
            table.source.assume(f"{column} is converted from {said} to {unit or 'a plain number'}")
            # Rounding makes 3.14 nH the very number that 3.14e-9 H is.
            rows = beside == each
            converted = values[rows] * found[1] + found[2]
            rounded = (float(f"{round(v, 10) if found[2] else v:.14g}") for v in converted)
            values[rows] = np.fromiter(rounded, float, len(converted))
    return values


def filled(table: Table, column: Column, values: Array) -> Array:
    if (empty := np.isnan(values)).any():
        raise table.error(int(empty.argmax()), f"{column} is empty; fill it in, or remove the row")
    return values


def uncertainties(table: Table, wanted: dict[str, str]) -> dict[str, Uncertainty]:
    """From columns such as u_voltage_v, for the names in `wanted`, which gives their units."""
    found = {}
    for column in table.columns:
        name = titled(column).name
        if name.startswith("u_") and name[2:] in wanted and column.sample:
            # The uncertainty of a level in dBi or dBm is in plain dB.
            plain = wanted[name[2:]].startswith("dB") and titled(column).unit.lower() == "db"
            u = values_in(table, column, "dB" if plain else wanted[name[2:]])
            if wanted[name[2:]] == "degC":
                # A difference of temperatures takes no offset.
                u = table.numbers(column).values * (inside(titled(column).unit, name) or ("", 1.0))[1]
            if (u < 0).any():
                raise table.error(int(np.argmax(u < 0)), f"the uncertainty in {column} is below zero; mend it")
            table.source.assume(f"{column} holds standard uncertainties, independent from row to row")
            found[name[2:]] = Uncertainty((term("stated in the file", np.nan_to_num(u)),))
    return found


def note_unread(table: Table, used: list[Column]) -> None:
    unread = [c for c in table.columns if c.sample and c not in used and not titled(c).name.startswith("u_")]
    if unread := [c for c in unread if not any(c.cells is each.row_units for each in used)]:
        table.source.assume(f"not read: {', '.join(map(str, unread))}")


def one_of(table: Table, role: str, found: list[Column]) -> Column:
    if len(found) != 1:
        cause = f"{' and '.join(map(str, found[:3]))} may each be" if found else "no column is headed as"
        raise table.source.error(f"{cause} the {role}; name it with --columns {role}=N")
    return found[0]
