"""Decides which column of a pattern table is which."""

import re
from dataclasses import dataclass

import numpy as np

from rflab.core import units
from rflab.core.arrays import Array
from rflab.formats.tables.cells import Heading, is_unit
from rflab.formats.tables.table import Column, Table

LEVEL_ROLES = ("level_db", "field", "power")
#: The azimuth, the elevation, and a solver's two angles: anticlockwise from boresight, and down from the zenith.
ANGLE_ROLES = ("angle", "elevation", "phi", "theta")
#: A role with a unit after it settles that unit too.
ROLES = (
    *LEVEL_ROLES,
    *(f"{role}{unit}" for role in (*ANGLE_ROLES, "phase") for unit in ("", "_deg", "_rad")),
    *(f"frequency{unit}" for unit in ("", "_hz", "_khz", "_mhz", "_ghz")),
    *("cut", "re", "im", "u_level_db", "u_phase_deg"),
)
#: What our own export of a pattern may hold besides each row's angle.
OTHER_ANGLES = ("azimuth", "elevation", "table_angle", "tilt_angle")
_ANGLE_UNITS = {"grad": "deg", "degs": "deg", "º": "deg", "radian": "rad", "radians": "rad", "rads": "rad"}
#: mV  or  µV/m  or  volts
_FIELD_UNIT = re.compile(r"(?i)[kmuµμn]?v(?:/m)?|volts?")
#: mW  or  watts
_POWER_UNIT = re.compile(r"(?i)[kmuµμn]?w|watts?")
#: 2400  or  2.4
_BARE_NUMBER = re.compile(r"\d+\.?\d*")
#: Frequency (MHz)
_HERTZ_IN_BRACKETS = re.compile(r"(?i)[(\[]([kmg]?hz)[)\]]")
#: 2.4 GHz  or  level_435_mhz  but not the end of  2_4_GHz  or  1 200 MHz
_FREQUENCY_WITH_UNIT = re.compile(r"(?i)(?<![\d.])(?<!\d[_ ])\d{1,12}(?:\.\d+)?[ _]?[kmg]?hz")


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_ELEVATION = _words("elevation elev el elevationswinkel elewacja elevacion")
_PHI, THETA = _words("phi φ"), _words("theta θ")
_ANGLE = _ELEVATION | _PHI | THETA
_ANGLE |= _words(
    "angle angles ang azimuth azimut azymut az azi bearing heading direction rotation "
    "turntable winkel drehwinkel drehscheibe angulo angolo kat угол 角度"
)
_PHASE = _words("phase phs faza fase arg")
_FREQUENCY = _words("frequency freq f frequenz messfrequenz frequence frecuencia czestotliwosc")
_CUT = _words("cut plane schnitt ebene")
POLARISATION = _words("polarisation polarization pol polaryzacja")
_LEVEL = _words(
    "level gain power amplitude amp ampl magnitude mag signal rssi field directivity s21 s12 pattern "
    "voltage pegel messwert gewinn leistung niveau nivel poziom "
    "h v e horizontal vertical co cross copol xpol crosspol lhcp rhcp"
)
_LOSS = _words("attenuation atten att loss dampfung")
_OTHER = _words(
    "u uncertainty error err std stdev stddev sigma spread noise floor ratio ar snr vswr s11 s22 drift "
    "tx reference ref temperature temp time index distance height step re im real imag imaginary"
)


@dataclass(frozen=True)
class Choice:
    """A column in its role. A level whose role is empty may be in dB or linear."""

    column: Column
    role: str
    by_user: bool = False


@dataclass(frozen=True)
class Roles:
    angle: Choice
    levels: list[Choice]
    #: The phase that goes with each level, if any does.
    phases: list[Choice | None]
    #: The frequency, cut, uncertainty and complex columns that there are.
    others: dict[str, Choice]


def names_angle(heading: Heading) -> bool:
    if heading.has(_PHASE | _OTHER) or heading.unit.lower().startswith("db"):
        return False
    return heading.has(_ANGLE) or angle_scale(heading.unit) is not None


def angle_scale(unit: str) -> float | None:
    """Degrees in one `unit`. "Grad" is German for degrees; nobody turns an antenna in gradians."""
    return units.scale(_ANGLE_UNITS.get(unit.lower(), unit.lower()), "deg")


def level_role(unit: str) -> str:
    """The role that a unit implies, if any."""
    if unit.lower().startswith("db"):
        return "level_db"
    if _FIELD_UNIT.fullmatch(unit):
        return "field"
    return "power" if _POWER_UNIT.fullmatch(unit) else ""


def heading_frequency(column: Column, table: Table) -> float | None:
    """The frequency that heads a level column: "2.4 GHz", or "2400" under a line that gives the unit."""
    text = column.heading.text.replace(",", ".")
    if _BARE_NUMBER.fullmatch(text) and table.preamble:
        unit = _HERTZ_IN_BRACKETS.search(table.preamble[-1])
        text += unit[1] if unit else ""
    found = _FREQUENCY_WITH_UNIT.search(text)
    return units.parse(found[0].replace("_", " "), "Hz") if found else None


def assign(table: Table) -> Roles:
    """The user's choices first; the headings, and at last the values, settle the rest."""
    given = _given(table)
    free = [c for c in table.columns if c.sample and all(c is not g.column for g in given.values())]
    others = {role: choice for role, choice in given.items() if role not in ("angle", "level", "phase")}
    for role, found in _other_candidates(table, free).items():
        if role not in others and found:
            others[role] = Choice(_only(table, found, role), role)
            free.remove(others[role].column)
    if "angle" not in given:
        exported = _exported_angles(table, free)
        others |= exported
        free = [c for c in free if all(c is not choice.column for choice in exported.values())]
    phases = [Choice(c, "phase") for c in free if c.heading.has(_PHASE) and not c.heading.has(_OTHER)]
    free = [c for c in free if c.numeric and not c.heading.has(_PHASE)]
    angle = given.get("angle") or _angle(table, free, level_given="level" in given)
    free = [c for c in free if c is not angle.column]
    levels = [given["level"]] if "level" in given else _levels(table, free, others)
    if len(levels) > 1 and any(c.varies and names_angle(c.heading) for c in free):
        # Cuts side by side each have their own angles, which must not be lent to the others.
        _only(table, [level.column for level in levels], "level_db")
    spare = (("re", "im") if levels else ()) + (("u_level_db", "u_phase_deg") if len(levels) > 1 else ())
    others = {role: choice for role, choice in others.items() if role not in spare}
    if "phase" in given:
        return Roles(angle, levels, _paired(levels, [given["phase"]]), others)
    if len(levels) == 1 and len(phases) > 1:
        _only(table, [phase.column for phase in phases], "phase")
    return Roles(angle, levels, _paired(levels, phases), others)


def _exported_angles(table: Table, free: list[Column]) -> dict[str, Choice]:
    """In our own export, a row may have its direction and the positioners' readings besides its angle."""
    if not {"cut", "angle_deg"} <= {column.heading.text for column in table.columns}:
        return {}
    found = {name: column for name in OTHER_ANGLES for column in free if column.heading.text == f"{name}_deg"}
    if ("azimuth" in found) != ("elevation" in found):
        return {}
    return {name: Choice(column, name.replace("_", " ")) for name, column in found.items()}


def _given(table: Table) -> dict[str, Choice]:
    given: dict[str, Choice] = {}
    for role, column in table.chosen(ROLES).items():
        slot = role if role.startswith("u_") else role.partition("_")[0]
        slot = "angle" if slot in ANGLE_ROLES else "level" if slot in LEVEL_ROLES else slot
        if slot in given:
            raise table.source.error(f"--columns gives both {given[slot].role} and {role}; give one of them")
        given[slot] = Choice(column, role, by_user=True)
    return given


def _other_candidates(table: Table, free: list[Column]) -> dict[str, list[Column]]:
    found: dict[str, list[Column]] = {}
    for column in free:
        found.setdefault(_other_role(table, column), []).append(column)
    found.pop("", None)
    polarisations = found.pop("polarisation", [])
    found.setdefault("cut", polarisations)
    if len(found.get("re", [])) != 1 or len(found.get("im", [])) != 1:
        found["re"] = found["im"] = []
    return found


def _other_role(table: Table, column: Column) -> str:
    heading = column.heading
    if heading.words == ("u", "level") and level_role(column.unit) == "level_db":
        return "u_level_db"
    if heading.words == ("u", "phase"):
        return "u_phase_deg"
    if heading.has(_CUT | POLARISATION) and (not column.numeric or set(heading.words) <= _CUT | POLARISATION):
        return "cut" if heading.has(_CUT) else "polarisation"
    if not column.numeric or level_role(column.unit) == "level_db" or heading_frequency(column, table):
        return ""
    if (heading.has(_FREQUENCY) and not heading.has(_OTHER | _ANGLE)) or units.scale(column.unit, "Hz"):
        return "frequency"
    return "re" if heading.has(_words("re real")) else "im" if heading.has(_words("im imag imaginary")) else ""


def _only(table: Table, found: list[Column], role: str) -> Column:
    if len(found) > 1:
        raise table.source.error(
            f"{_listed(found)} could each be the {role}; choose with --columns {role}={found[0].position}"
        )
    return found[0]


def _listed(columns: list[Column]) -> str:
    return ", ".join(map(str, columns[:4])) + (" and more" if len(columns) > 4 else "")


def _angle(table: Table, free: list[Column], level_given: bool) -> Choice:
    named = [c for c in free if names_angle(c.heading) or (not c.heading.unit and angle_scale(c.unit))]
    if named:
        column = _only(table, [c for c in named if c.varies] or named, "angle")
        if column.heading.has(_ELEVATION):
            return Choice(column, "elevation")
        return Choice(column, "phi" if column.heading.has(_PHI) and not column.heading.has(THETA) else "angle")
    unnamed = [c for c in free if not c.heading.has(_OTHER | _LEVEL) and not is_unit(c.unit)]
    if not unnamed or len(free) + level_given != 2:
        raise table.source.error(
            "cannot tell which columns hold the angle and the level of a pattern; "
            "name them, as in --columns angle=1,level_db=2"
        )
    stepped = [c for c in unnamed if _steps_like_angle(table.numbers(c).values)]
    if len(unnamed) == 2 and len(stepped) != 1:
        stepped = [c for c in stepped if _evenly_spaced(table.numbers(c).values)] or stepped[:1]
    if not stepped:
        raise table.source.error(
            "no column is named as an angle, or steps like one; name it, as in --columns angle=1,level_db=2"
        )
    return Choice(stepped[0], "angle")


def _evenly_spaced(values: Array) -> bool:
    steps = np.diff(np.unique(values[np.isfinite(values)]))
    return len(steps) >= max(len(values) // 2, 1) and bool(np.ptp(steps) <= 0.05 * steps.max())


def _steps_like_angle(values: Array) -> bool:
    steps = np.sign(np.diff(values[np.isfinite(values)]))
    return _evenly_spaced(values) or bool(abs(steps.sum()) > 0.8 * np.abs(steps).sum())


def _levels(table: Table, free: list[Column], others: dict[str, Choice]) -> list[Choice]:
    if "re" in others and "im" in others and (others["re"].by_user or others["im"].by_user):
        return []
    free = [c for c in free if not c.heading.has(_OTHER) and angle_scale(c.unit) is None]
    usable = [c for c in free if not c.heading.has(_LOSS)]
    ranks = [
        # A table that names its cuts and has our own heading is an export, whatever else it holds.
        [c for c in usable if c.heading.text == "level_db" and "cut" in others],
        [c for c in usable if level_role(c.unit) == "level_db"],
        [c for c in usable if c.heading.has(_LEVEL) or level_role(c.unit) or heading_frequency(c, table)],
    ]
    found = next(filter(None, ranks), [])
    if not found and "re" in others and "im" in others:
        return []
    if not found and len(usable) == 1 == len(free):
        found = usable
    if found:
        # A setting logged on every row, such as the source's power, is no pattern.
        return [Choice(c, level_role(c.unit)) for c in [c for c in found if c.varies] or found]
    if free and not usable:
        raise table.source.error(
            f"{free[0]} is a loss, so larger may mean weaker; if so negate it, "
            f"and if it is a level as it stands use --columns level_db={free[0].position}"
        )
    raise table.source.error(
        f"cannot tell which column holds the level{f' among {_listed(free)}' if free else ''}; "
        "name it with --columns level_db=N, or field=N if it is linear"
    )


def _paired(levels: list[Choice], phases: list[Choice]) -> list[Choice | None]:
    """Several levels have phases only if there is one for each, and then in the same order."""
    return list(phases) if len(phases) == len(levels) else [None] * len(levels)
