"""An impedance kept as a table: a row for each frequency, with R and X, magnitude and phase, or another pair."""

import re

import numpy as np

from rflab.core.dataset import Dataset
from rflab.formats.cut_off_files import check_ending
from rflab.formats.data.impedance_pairs import from_pair, pair_among
from rflab.formats.reading import Reader, Source
from rflab.formats.tables.cells import Heading
from rflab.formats.tables.column_units import filled, inside, note_unread, one_of, peek, title, titled, values_in
from rflab.formats.tables.table import Column, Table, read_table

_Z = "(?:z|zs|zin|impedance)"
#: The names of each figure, and its unit.
_FIGURES = {
    "frequency": (r"f|freq|frequency|frequenz", "Hz"),
    # esr  or  z_re  or  real_z; and likewise below.
    "r": (rf"r|rs|esr|(?:series_)?resistance|{_Z}_?(?:re|real)|(?:re|real)(?:_?{_Z})?", "ohm"),
    "x": (rf"x|xs|reactance|{_Z}_?(?:im|imag)|(?:im|imag|imaginary)(?:_?{_Z})?", "ohm"),
    "z": (rf"{_Z}(?:_?(?:mag|magnitude|abs))?|(?:mag|magnitude|abs)(?:_?{_Z})?", "ohm"),
    "phase": (rf"(?:{_Z}_?)?(?:phase|theta|phi|angle|arg)(?:_?{_Z})?", "deg"),
    "y": (r"y_mag|admittance", "S"),
    "g": (r"g|conductance", "S"),
    "b": (r"b|susceptance", "S"),
    "ls": (r"l|ls|(?:series_)?inductance", "H"),
    "cs": (r"cs|series_capacitance", "F"),
    "lp": (r"lp", "H"),
    "cp": (r"cp", "F"),
    "rp": (r"rp", "ohm"),
    "d": (r"d", ""),
    "q": (r"q", ""),
}
_ROLES = {"frequency": "frequency", "resistance": "r", "reactance": "x", "magnitude": "z", "phase": "phase"}
#: Without a unit, these may be of anything:  real  or  mag
_VAGUE = re.compile(r"re|real|mag|magnitude|abs|g")
#: The start of a name in a table of core loss or of S-parameters:  flux_density  or  s21_db
_OF_ANOTHER_KIND = re.compile(r"(?:loss|flux|s\d\d|parameter)")
#: A heading whose values have their sign changed:  -Z''  or  -Phase
_NEGATED = re.compile(r"\s*[-−]")


def _figure(name: str) -> str:
    return next((figure for figure, (names, _) in _FIGURES.items() if re.fullmatch(names, name)), "")


def _expected(heading: Heading) -> bool:
    return bool(_figure(title(heading.text).name))


def _headed(table: Table) -> dict[str, list[Column]]:
    found: dict[str, list[Column]] = {}
    for column in table.columns:
        name, unit = titled(column)
        known = inside(unit)
        if column.numeric and (figure := _figure(name)) and (not known or known[0] == _FIGURES[figure][1]):
            found.setdefault(figure, []).append(column)
    # Our own export has the parts of the impedance, and then the resistance and reactance again.
    return {
        figure: [c for c in each if titled(c).name.startswith("impedance_")] or each for figure, each in found.items()
    }


def recognises(source: Source) -> bool:
    if {"reactance", "magnitude"} & {role.strip().lower() for role in source.columns}:
        return True
    table = None if source.columns else peek(source, _expected)
    found = _headed(table) if table else {}
    if table is None or "frequency" not in found or not (pair := pair_among(found)):
        return False
    # With another setting before the frequency, the rows are not one sweep.
    at = found["frequency"][0].position - 1
    if any(column.varies and len(set(column.cells)) < len(column.cells) for column in table.columns[:at]):
        return False
    name, unit = titled(found[pair[0]][0])
    others = any(_OF_ANOTHER_KIND.match(titled(column).name) for column in table.columns)
    return bool(unit or not _VAGUE.fullmatch(name)) and not others


def read(source: Source) -> Dataset:
    table = read_table(source, _expected)
    check_ending(source, typed=True)
    chosen = {_ROLES[role]: [column] for role, column in table.chosen(_ROLES).items()}
    found = _headed(table) | chosen
    if not (pair := pair_among(chosen) or pair_among(found)):
        raise source.error(
            "no two columns are headed as an impedance; name them with --columns resistance=N,reactance=N "
            "or magnitude=N,phase=N"
        )
    roles = {figure: role for role, figure in _ROLES.items()}
    columns = {f: one_of(table, roles.get(f, f), found.get(f, [])) for f in ("frequency", *pair)}
    values = {f: filled(table, c, values_in(table, c, _FIGURES[f][1])) for f, c in columns.items()}
    for figure, column in columns.items():
        if _NEGATED.match(column.heading.text):
            source.assume(f"{column} has its sign reversed, as its heading says")
            values[figure] = -values[figure]
    source.assume(f"{columns[pair[0]]} and {columns[pair[1]]} are {' and '.join(map(str.capitalize, pair))}")
    note_unread(table, list(columns.values()))
    data = from_pair(source, values.pop("frequency"), values, table.lines)
    if len(np.unique(data["frequency"])) < len(data):
        source.warn("some frequencies come more than once; if these are separate sweeps, use --kind table")
    return data


READER = Reader("impedance", recognises, read)
