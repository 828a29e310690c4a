"""A pattern table's columns as numbers in inside units."""

from collections.abc import Callable
from decimal import Decimal

import numpy as np

from rflab.core import units
from rflab.core.arrays import NULL_DB, Array, to_db
from rflab.formats.patterns.pattern_columns import ANGLE_ROLES, Choice, angle_scale, level_role, names_angle
from rflab.formats.tables.cells import parse_heading
from rflab.formats.tables.table import Table

#: Past these a column is not what it was taken for. Solvers write -999.99 dB for a null.
MAX_DEGREES = 3600.0
LEVEL_RANGE_DB = (-1000.0, 300.0)


def refuse(table: Table, choice: Choice, wrong: Array, what: str) -> None:
    """Stops at the first row that is `wrong`."""
    if wrong.any():
        row = int(wrong.argmax())
        raise table.error(row, f"{choice.column.cells[row]!r:.40} in {choice.column} {what}")


def degrees(table: Table, choice: Choice) -> Array:
    """An angle, a phase or the uncertainty of one."""
    role = choice.role.removesuffix("_deg").removesuffix("_rad")
    values = _converted(table, choice, role, angle_scale, "deg")
    if values is None:
        values = table.numbers(choice.column).values
        _check_degrees(table, choice, role, values)
        table.source.assume(f"{choice.column} is in degrees")
    refuse(table, choice, np.isinf(values), "is not finite; mend it")
    if role in ANGLE_ROLES:
        refuse(table, choice, np.abs(values) > MAX_DEGREES, "is too large for an angle; check --columns")
    return values


def _check_degrees(table: Table, choice: Choice, role: str, values: Array) -> None:
    known, unit = values[np.isfinite(values)], choice.column.unit
    small = len(known) and np.abs(known).max() < 6.3
    # Degrees are stepped in round numbers, and radians seldom are.
    fine = small and not np.allclose(known * 20, np.round(known * 20))
    radians = fine and (role != "phase" or np.ptp(known) > 3)
    strange = unit and not names_angle(parse_heading(unit)) and role != "phase"
    if (radians or strange) and role != "u_phase":
        doubt = f"is in '{unit:.20}', which is no unit of angle" if strange else "may be in degrees or radians"
        at = choice.column.position
        raise table.source.error(
            f"{choice.column} {doubt}; settle it with --columns {role}_deg={at} or {role}_rad={at}"
        )


def hertz(table: Table, choice: Choice) -> Array:
    values = _converted(table, choice, "frequency", lambda unit: units.scale(unit, "Hz"), "Hz")
    if values is None:
        values = table.numbers(choice.column).values
        # A million of anything but hertz is beyond any antenna range.
        if (values < 1e6).any():
            raise table.source.error(
                f"{choice.column} does not say its unit; give it with --columns "
                f"frequency_mhz={choice.column.position} (or frequency_hz, frequency_khz, frequency_ghz)"
            )
        table.source.assume(f"{choice.column} is in Hz")
    refuse(table, choice, (values <= 0) | np.isinf(values), "is no frequency; mend it or empty the cell")
    if np.isnan(values).any() and not np.isnan(values).all():
        line = table.lines[np.isnan(values).argmax()]
        table.source.warn(f"some rows have no frequency, the first on line {line}; theirs is left unknown")
    return values


def _converted(
    table: Table, choice: Choice, role: str, scale: Callable[[str], float | None], unit: str
) -> Array | None:
    """The values in `unit`; None if neither the user nor the file gives a unit that is one."""
    values, written = table.numbers(choice.column)
    if stated := choice.role.removeprefix(role).lstrip("_") if choice.by_user else "":
        if scale(choice.column.unit) not in (None, scale(stated)):
            table.source.warn(f"{choice.column} says {choice.column.unit}, but is read as {choice.role}")
        written = np.full(len(values), stated)
    elif scale(choice.column.unit) is None:
        return None
    for name in np.unique(written):
        rows, size = written == name, scale(str(name))
        if size is None:
            refuse(table, choice, rows, f"is not in a multiple of {unit}; mend it")
        elif size != 1:
            # Decimal arithmetic makes 2.45 GHz the very number that 2450 MHz is.
            distinct, places = np.unique(values[rows], return_inverse=True)
            exact = [float(Decimal(repr(value)) * Decimal(repr(size))) for value in distinct.tolist()]
            values[rows] = np.array(exact)[places]
    return values


def decibels(table: Table, choice: Choice) -> Array:
    """The file's own levels, not normalised."""
    column = choice.column
    values, written = table.numbers(column)
    other = (np.char.lower(written) != column.unit.lower()) & ~np.isnan(values)
    refuse(table, choice, other, f"is not in {column.unit or 'the unit of the rest'}; use one unit throughout")
    role = choice.role or _scale_of(table, choice, values[~np.isnan(values)])
    if level_role(column.unit) not in ("", role):
        table.source.warn(f"{column} says {column.unit}, but is read as {role}")
    if role == "level_db":
        level = np.where(values == -np.inf, NULL_DB, values)
        outside = (level < LEVEL_RANGE_DB[0]) | (level > LEVEL_RANGE_DB[1])
        refuse(table, choice, outside, "is no level in dB; mend it, or check --columns")
        return level
    refuse(table, choice, np.isinf(values), "is not finite; mend it")
    cure = f"if it is in dB, use --columns level_db={column.position}"
    refuse(table, choice, values < 0, f"is negative, which a linear {role} cannot be; {cure}")
    factor = 20 if role == "field" else 10
    table.source.assume(f"{column} is a linear {role}, so the level is {factor} log10 of it")
    return to_db(values if role == "field" else np.sqrt(values))


def _scale_of(table: Table, choice: Choice, values: Array) -> str:
    """The role of a level whose unit does not settle it."""
    column, words = choice.column, set(choice.column.heading.words)
    linear = column.unit.lower().startswith(("lin", "%"))
    lowest, highest = values.min(initial=np.inf), values.max(initial=-np.inf)
    # A linear pattern may dip below zero, as noise or as a signed lobe, but not far.
    if not linear and (highest <= 0 > lowest or lowest < min(-1, -0.3 * highest)):
        table.source.assume(f"{column} is in dB, as its values go well below zero")
        return "level_db"
    if lowest >= 0:
        fraction = highest <= 1.001 and lowest < highest / 2
        if words & {"power", "leistung"} and (linear or fraction):
            return "power"
        if column.heading.words[-1:] == ("field",) and (linear or lowest < highest / 4 or highest <= 1.001):
            return "field"
        amplitude = words & {"field", "voltage", "amplitude", "magnitude", "mag"}
        if (fraction and not words & {"gain", "directivity"}) or (linear and amplitude):
            return "field"
    at = column.position
    raise table.source.error(
        f"{column} may be in dB or linear; settle it with --columns level_db={at}, field={at} or power={at}"
    )
