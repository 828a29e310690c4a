"""Core loss kept as a table: a row for each frequency, flux density and perhaps temperature."""

import math

import numpy as np

from rflab.core.arrays import Array
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError
from rflab.core.uncertainty import Uncertainty, term
from rflab.formats.data.core_loss_columns import SUFFIXES, UNITS, meaning, size
from rflab.formats.patterns.pattern_columns import Choice, names_angle
from rflab.formats.patterns.pattern_values import refuse
from rflab.formats.reading import Reader, Source, name_lines
from rflab.formats.tables.cells import Heading
from rflab.formats.tables.table import Column, Table, read_table

_ROLES = {f"{role}_{unit}".rstrip("_"): (role, unit) for role in UNITS for unit in ("", *SUFFIXES[role])}
_TO_PEAK = {"peak-to-peak": 0.5, "rms": math.sqrt(2)}
#: No core material saturates above this, in tesla.
_MOST_FLUX = 2.5


def recognises(source: Source) -> bool:
    """By its headings. Without units, "f, B, P" needs all three: a pattern may have a power and a channel B."""
    if any(_ROLES.get(role.strip().lower(), ("",))[0] in ("flux_density", "loss") for role in source.columns):
        return True
    try:
        table = read_table(source, _expected)
    except InputError:
        return False
    found = {m.role: m for column in table.columns if (m := meaning(column.heading)).role}
    if any(role in found and size(found[role].unit, role) for role in ("flux_density", "loss")):
        # Such a unit settles it, and the reader can then name a column that is missing.
        return not any(names_angle(column.heading) and not meaning(column.heading).role for column in table.columns)
    if not {"flux_density", "loss"} <= found.keys() or found["loss"].unit.lower().startswith("db"):
        return False
    return "frequency" in found


def _expected(heading: Heading) -> bool:
    return meaning(heading).role in ("flux_density", "loss")


def read(source: Source) -> Dataset:
    table = read_table(source, _expected)
    choices = _assign(table)
    columns = {role: _values(table, choices[role], role) for role in UNITS if role in choices}
    complete = np.all([~np.isnan(columns[role]) for role in columns if role != "temperature"], axis=0)
    if not complete.any():
        raise source.error("no row has a frequency, a flux density and a loss; check --columns")
    if not complete.all():
        source.warn(f"{name_lines(table.lines[~complete].tolist())}: a value is missing, so the row is left out")
    if (low := complete & (columns["loss"] <= 0)).any():
        source.warn(f"{name_lines(table.lines[low].tolist())}: the loss is not above zero")
    uncertainty = _uncertainties(table, choices, complete)
    used = [choice.column for choice in choices.values()]
    for column in table.columns:
        if column.sample and column not in used and not any(column.cells is c.row_units for c in used):
            source.assume(f"not read: {column}")
    axes = tuple(role for role in columns if role != "loss")
    return Dataset("core-loss", axes, columns, {role: UNITS[role] for role in columns}, uncertainty).take(complete)


READER = Reader("core-loss", recognises, read)


def _assign(table: Table) -> dict[str, Choice]:
    given = table.chosen(_ROLES)
    choices = {_ROLES[role][0]: Choice(column, role, by_user=True) for role, column in given.items()}
    if len(choices) < len(given):
        raise table.source.error("--columns gives one role twice; give it once")
    for role in UNITS:
        if role in choices:
            continue
        found = [c for c in _headed(table, role, uncertainty=False) if c not in given.values()]
        found = [c for c in found if size(_unit(c), role)] or found
        if len(found) == 1:
            choices[role] = Choice(found[0], role)
            table.source.assume(f"{found[0]} is the {role.replace('_', ' ')}")
        elif found or role != "temperature":
            cause = f"{' and '.join(map(str, found[:3]))} may each be" if found else "no column is headed as"
            raise table.source.error(f"{cause} the {role.replace('_', ' ')}; name it with --columns {role}=N")
    return choices


def _headed(table: Table, role: str, uncertainty: bool) -> list[Column]:
    meanings = [(column, meaning(column.heading)) for column in table.columns if column.sample]
    return [column for column, m in meanings if (m.role, m.uncertainty) == (role, uncertainty)]


def _unit(column: Column) -> str:
    return meaning(column.heading).unit or column.unit


def _values(table: Table, choice: Choice, role: str) -> Array:
    values = _converted(table, choice, role)
    refuse(table, choice, np.isinf(values), "is not finite; mend it")
    if role in ("frequency", "flux_density"):
        refuse(table, choice, values <= 0, "is not above zero; mend it or remove the row")
    if role == "temperature":
        refuse(table, choice, values < -273.15, "is below absolute zero; mend it")
    if role == "flux_density":
        measure = meaning(choice.column.heading).measure
        if measure != "peak":
            how = f"{measure}, and is converted to the peak of a sine" if measure else "a peak value"
            table.source.assume(f"{choice.column} is {how}")
        values = values * _TO_PEAK.get(measure, 1.0)
        refuse(table, choice, values > _MOST_FLUX, "is more than any core carries; check its unit")
    return values


def _converted(table: Table, choice: Choice, role: str) -> Array:
    column, stated = choice.column, _ROLES[choice.role][1]
    values, beside = table.numbers(column)
    usual = stated or _unit(column) or _likeliest_unit(table, column, role, values)
    if stated and size(_unit(column), role) not in (None, size(stated, role)):
        table.source.warn(f"{column} says {_unit(column)}, but is read as {choice.role}")
    written = np.where((beside == column.unit) | bool(stated), usual, beside)
    for unit in np.unique(written).tolist():
        rows, factor = written == unit, size(unit, role)
        if factor is None:
            raise table.source.error(
                f"{column} is in '{unit:.20}', no multiple of {UNITS[role]}; convert it, or {_cure(column, role)}"
            )
        if role == "temperature" and unit.lower().strip("()[]").startswith("k"):
            values[rows] -= 273.15
        elif role == "temperature" and unit.lower().strip("()[]").endswith("f"):
            values[rows] = (values[rows] - 32) / 1.8
        # Rounding makes 8.8 mT the very number that 0.0088 T is.
        if factor != 1 or role == "temperature":
            values[rows] = [float(f"{value * factor:.13g}") for value in values[rows].tolist()]
    return values


def _likeliest_unit(table: Table, column: Column, role: str, values: Array) -> str:
    """A loss is as often in kW/m^3 as in W/m^3, so its unit is never guessed."""
    highest = np.nanmax(values, initial=0.0)
    plain = {"frequency": highest >= 2e4, "flux_density": highest < 1, "temperature": highest < 230, "loss": False}
    if not plain[role]:
        raise table.source.error(f"{column} does not say its unit; {_cure(column, role)}")
    table.source.assume(f"{column} is in {UNITS[role]}")
    return UNITS[role]


def _cure(column: Column, role: str) -> str:
    first, *others = (f"{role}_{unit}" for unit in SUFFIXES[role])
    return f"state the unit with --columns {first}={column.position} (or {', '.join(others)})"


def _uncertainties(table: Table, choices: dict[str, Choice], rows: Array) -> dict[str, Uncertainty]:
    """From columns such as u_loss_w_per_m3, which then join `choices`."""
    found = {}
    for role in ("flux_density", "loss"):
        for column in _headed(table, role, uncertainty=True)[:1]:
            factor, u = size(_unit(column), role), table.numbers(column).values
            if factor is None or np.isnan(u[rows]).any():
                table.source.warn(f"{column} has empty cells or is not in a multiple of {UNITS[role]}, and is not used")
                continue
            choices[f"u_{role}"] = Choice(column, role)
            refuse(table, choices[f"u_{role}"], (u < 0) | np.isinf(u), "is no uncertainty; mend it")
            table.source.assume(f"{column} holds standard uncertainties, independent from row to row")
            factor *= _TO_PEAK.get(meaning(choices[role].column.heading).measure, 1.0) if role != "loss" else 1.0
            found[role] = Uncertainty((term("stated in the file", np.nan_to_num(u) * factor),))
    return found
