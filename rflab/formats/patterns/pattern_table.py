"""Antenna patterns kept as a table: a row for each angle."""

import numpy as np

from rflab.core.arrays import Array, to_db, wrap_degrees
from rflab.core.cut_label import is_vertical
from rflab.core.dataset import Dataset
from rflab.core.uncertainty import Uncertainty, term
from rflab.formats.patterns import pattern_values as values
from rflab.formats.patterns.exported import note_exported_angles
from rflab.formats.patterns.pattern_columns import (
    OTHER_ANGLES,
    POLARISATION,
    THETA,
    Choice,
    Roles,
    assign,
    heading_frequency,
    names_angle,
)
from rflab.formats.patterns.pattern_preamble import stated_frequency
from rflab.formats.reading import Reader, Source, name_lines
from rflab.formats.tables.cells import unguard
from rflab.formats.tables.table import Table, read_table
from rflab.formats.text_arrays import text_array

_UNITS = {"cut": "", "frequency": "Hz", "angle": "deg", "level_db": "dB", "phase": "deg"}
_PLANES = ("horizontal", "vertical")


def recognises(source: Source) -> bool:
    """SPLAT files look like plain tables, but their first line and their sense of angle are their own."""
    return bool(source.columns) or source.suffix not in (".az", ".el")


def read(source: Source) -> Dataset:
    table = read_table(source, names_angle)
    roles = assign(table)
    _note_roles(table, roles)
    parts = _parts(table, roles)
    for name in OTHER_ANGLES:
        if name in roles.others:
            parts = [part | {name: values.degrees(table, roles.others[name])} for part in parts]
    # Side by side and then flattened, so that several levels keep the file's order of rows.
    columns = {name: np.stack([part[name] for part in parts], axis=1).ravel() for name in parts[0]}
    units = {name: _UNITS.get(name, "deg") for name in columns}
    data = Dataset("pattern", ("cut", "frequency", "angle"), columns, units)
    lines = np.repeat(table.lines, len(parts))
    kept = _rows_with_level(source, data, lines)
    data = data.take(kept)
    data.uncertainty.update(_uncertainties(table, roles, data, kept))
    _check_sweeps(source, data, roles)
    _note_sense(table, roles.angle, data)
    return data


READER = Reader("pattern", recognises, read)


def _note_roles(table: Table, roles: Roles) -> None:
    choices = [roles.angle, *roles.levels, *filter(None, roles.phases), *roles.others.values()]
    guessed = sorted((c for c in choices if not c.by_user), key=lambda c: c.column.position)
    for choice in guessed:
        role = "level" if choice in roles.levels else choice.role
        table.source.assume(f"{choice.column} is the {role}")
    used = {c.column.position for c in choices} | {c.column.position + 1 for c in choices if c.column.row_units}
    if unused := [str(c) for c in table.columns if c.sample and c.position not in used]:
        table.source.assume(f"not read: {', '.join(unused)}")


def _own_angle(table: Table, choice: Choice) -> Array:
    """The azimuth, or in a vertical cut the elevation."""
    written = values.degrees(table, choice)
    if choice.role.startswith("theta"):
        return wrap_degrees(90 - written)
    if choice.role.startswith("phi"):
        # A column that runs from 0 to 360 stays within that range, as a solver's own file does.
        return 0.0 - written if (written < 0).any() else (0.0 - written) % 360
    return written


def _note_sense(table: Table, choice: Choice, data: Dataset) -> None:
    """A mirrored pattern looks as good as a right one, and few tables say which way their angle runs."""
    source, at, headings = table.source, choice.column.position, {c.heading.text for c in table.columns}
    if choice.role == "angle" and {"cut", "frequency_hz", "angle_deg", "level_db"} <= headings:
        note_exported_angles(source, data, measured="s21_re" in headings)
    elif choice.role.startswith("phi"):
        source.assume(
            "phi grows anticlockwise seen from above, as in a solver, so the azimuth is -phi "
            f"(if it grows clockwise, use --columns angle={at})"
        )
    elif choice.role.startswith("theta"):
        source.assume("theta grows downward from the zenith, as in a solver, so the elevation is 90 - theta")
    else:
        vertical = is_vertical(data["cut"])
        if vertical.any():
            source.assume("the elevation grows upward from boresight")
        if not vertical.all():
            source.assume(
                "the angle is the azimuth, clockwise from boresight seen from above (if it grows anticlockwise, "
                f"or is the reading of a table that turns clockwise, use --columns phi={at})"
            )
        if choice.column.heading.has(THETA) and not choice.by_user:
            source.assume(f"theta is counted from boresight (if it is from the zenith, use --columns theta={at})")


def _parts(table: Table, roles: Roles) -> list[dict[str, Array]]:
    """The columns of the result, for each level column of the file."""
    angle = _own_angle(table, roles.angle)
    frequency = np.full(len(angle), np.nan)
    if "frequency" in roles.others:
        frequency = values.hertz(table, roles.others["frequency"])
    elif not any(heading_frequency(level.column, table) for level in roles.levels):
        frequency[:] = stated_frequency(table)
    if not roles.levels:
        field = _complex(table, roles)
        part = {"cut": _cuts(table, roles, ""), "frequency": frequency, "angle": angle}
        return [part | {"level_db": to_db(field), "phase": np.angle(field, deg=True)}]
    headed = [heading_frequency(level.column, table) for level in roles.levels]
    parts = []
    for level, phase, hertz, label in zip(roles.levels, roles.phases, headed, _labels(roles, headed), strict=True):
        part = {"cut": _cuts(table, roles, label), "frequency": frequency, "angle": angle}
        if hertz and "frequency" not in roles.others:
            table.source.assume(f"the heading of {level.column} gives its frequency")
            part["frequency"] = np.full(len(angle), hertz)
        part["level_db"] = values.decibels(table, level)
        parts.append(part | ({"phase": values.degrees(table, phase)} if phase else {}))
    return parts


def _complex(table: Table, roles: Roles) -> Array:
    parts = []
    for choice in (roles.others["re"], roles.others["im"]):
        parts.append(table.numbers(choice.column).values)
        values.refuse(table, choice, np.isinf(parts[-1]), "is not finite; mend it")
    return np.asarray(parts[0] + 1j * parts[1])


def _labels(roles: Roles, frequencies: list[float | None]) -> list[str]:
    """What tells each level column from the others, where its frequency does not."""
    distinct = all(frequencies) and len(set(frequencies)) == len(frequencies)
    if len(roles.levels) == 1 or (distinct and "frequency" not in roles.others):
        return [""] * len(roles.levels)
    names = [level.column.heading.text for level in roles.levels]
    if len(set(names)) < len(names) or not all(names):
        return [f"{level.column.heading.text} #{level.column.position}".strip() for level in roles.levels]
    return [name.lower() if name.lower() in _PLANES else name for name in names]


def _cuts(table: Table, roles: Roles, label: str) -> Array:
    elevation = roles.angle.role.startswith(("elevation", "theta"))
    choice = roles.others.get("cut")
    if choice is None and not label:
        if not elevation:
            table.source.assume("the cut is horizontal (for a vertical one, use --columns elevation=N)")
        return np.full(len(table.lines), "vertical" if elevation else "horizontal")
    if choice is None:
        table.source.assume("each level column is a cut, named by its heading")
    cells = text_array(table.source, choice.column.cells) if choice else np.full(len(table.lines), "")
    if choice:
        values.refuse(table, choice, cells == "", "names no cut; fill in every row")
    distinct, places = np.unique(cells, return_inverse=True)
    names = [f"{_cut_name(str(cell), choice)} {label}".strip() for cell in distinct]
    if elevation:
        names = ["vertical"] if len(names) == 1 and not label else [f"vertical {name}" for name in names]
    return np.asarray(np.array(names)[places])


def _cut_name(cell: str, choice: Choice | None) -> str:
    if choice is None or cell.lower() not in _PLANES:
        return unguard(cell)
    # The cut "vertical" means that the angle is an elevation, which a polarisation does not.
    return cell.lower() + (" polarisation" if choice.column.heading.has(POLARISATION) else "")


def _rows_with_level(source: Source, data: Dataset, lines: Array) -> Array:
    empty = np.isnan(data["level_db"])
    if (lost := np.isnan(data["angle"]) & ~empty).any():
        raise source.error("a level has no angle; fill it in, or remove the row", int(lines[lost.argmax()]))
    if empty.all():
        raise source.error("no row has a level; check --columns")
    if empty.any():
        source.warn(f"{name_lines(np.unique(lines[empty]).tolist())}: a level is missing, and is left out")
    return np.asarray(~empty)


def _uncertainties(table: Table, roles: Roles, data: Dataset, kept: Array) -> dict[str, Uncertainty]:
    found = {}
    for role, name in (("u_level_db", "level_db"), ("u_phase_deg", "phase")):
        if (choice := roles.others.get(role)) is None or name not in data:
            continue
        u = values.degrees(table, choice) if name == "phase" else table.numbers(choice.column).values
        values.refuse(table, choice, (u < 0) | np.isinf(u), "is no uncertainty; mend it")
        if (np.isnan(u[kept]) & ~np.isnan(data[name])).any():
            table.source.warn(f"{choice.column} has empty cells, so it is not used")
        else:
            table.source.assume(f"{choice.column} holds standard uncertainties, independent from row to row")
            found[name] = Uncertainty((term("stated in the file", np.nan_to_num(u[kept])),))
    return found


def _check_sweeps(source: Source, data: Dataset, roles: Roles) -> None:
    """Catches a table that is no pattern, and one whose cuts were not told apart."""
    sweeps, repeats = 0, 0
    for _, rows in data.groups(("cut", "frequency")):
        distinct = len(np.unique(data["angle"][rows]))
        sweeps, repeats = sweeps + (distinct > 1), repeats + len(rows) - distinct
    if not sweeps and not roles.angle.by_user:
        raise source.error(
            f"no cut has two angles at one frequency, so {roles.angle.column} may not be a pattern's angle; "
            "name the angle with --columns angle=N"
        )
    if repeats > len(data) / 4:
        source.warn(
            f"{repeats} rows repeat an angle of their cut and frequency; "
            "if they are separate sweeps, name the column that tells them apart with --columns cut=N"
        )
