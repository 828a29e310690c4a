"""Oscilloscope traces: Rigol's CSV with a time column or with an index, and any table of time and volts."""

import re

import numpy as np

from rflab.core.arrays import Array
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError
from rflab.formats.cut_off_files import check_ending
from rflab.formats.reading import Reader, Source, name_lines
from rflab.formats.tables.cells import Heading, unguard
from rflab.formats.tables.column_units import filled, inside, note_unread, one_of, peek, title, titled, values_in
from rflab.formats.tables.table import Column, Table, read_table

_UNITS = {"channel": "", "time": "s", "voltage": "V"}
_TIME = re.compile(r"t|time|zeit|seconds?|x|x_axis")
_CHANNEL = re.compile(r"(?:ch|chan|channel|c)_?(\d+)_?v?")
_VOLTAGE = re.compile(rf"{_CHANNEL.pattern}|v|u|v_?(?:in|out|\d)|volts?|voltage|spannung|math")
#: Newer Rigols give only the channels, and end the header with the first time and the step.
_TIMED_HEADER = re.compile(r"(?i)(ch\d.*?),\s*t0\s*=\s*([^,s]+)s?\s*,\s*tinc\s*=\s*([^,s]+)s?[\s,]*")


def _expected(heading: Heading) -> bool:
    name = title(heading.text).name
    return bool(_TIME.fullmatch(name) or _VOLTAGE.fullmatch(name))


def _measures(column: Column, unit: str, names: re.Pattern[str]) -> bool:
    name, written = titled(column)
    known = inside(written, "time" if unit == "s" else "")
    return column.numeric and (known[0] == unit if known else not written and bool(names.fullmatch(name)))


def _named(table: Table, name: str) -> Column | None:
    return next((column for column in table.columns if titled(column).name == name), None)


def recognises(source: Source) -> bool:
    if "time" in {role.strip().lower() for role in source.columns}:
        return True
    try:
        top = source.text[:5000]
    except InputError:
        top = ""
    if _TIMED_HEADER.match(top[:500]) or re.search(r"(?im)^[^\w\n]*x\W+(?:ch\d|math).*\bstart\W+increment", top):
        return True
    if source.columns or (table := peek(source, _expected)) is None:
        return False
    numeric = [c for c in table.columns if c.numeric and titled(c).name not in ("channel", "index")]
    first = next((c for c in numeric if _measures(c, "s", _TIME)), None)
    others = [c for c in numeric if c is not first]
    volts = [c for c in others if _measures(c, "V", _VOLTAGE) or titled(c).name in ("value", "ampl")]
    if first is None or not volts or len(volts) < len(others):
        return False
    # A bare "x" is a time only beside a scope's channels.
    return titled(first) != ("x", "") or bool(_CHANNEL.match(titled(volts[0]).name))


def read(source: Source) -> Dataset:
    table = read_table(_indexed(source), _expected)
    check_ending(source, typed=not _named(table, "increment"))
    chosen = table.chosen(("time", "voltage"))
    numeric = [c for c in table.columns if c.numeric and c is not _named(table, "channel")]
    timed = [c for c in numeric if _measures(c, "s", _TIME)] or [c for c in numeric if titled(c).name != "index"][:1]
    timed = table.columns[:1] if _named(table, "increment") else timed
    clock = chosen.get("time") or one_of(table, "time", timed)
    traces = [c for c in numeric if c is not clock and titled(c).name not in ("index", "u_voltage")]
    traces = (
        [chosen["voltage"]] if "voltage" in chosen else [c for c in traces if _measures(c, "V", _VOLTAGE)] or traces
    )
    if not traces:
        raise source.error("no column holds a voltage; name it with --columns voltage=N")
    time, labels = _time(table, clock), _named(table, "channel") if len(traces) == 1 else None
    names = np.array([unguard(cell) for cell in labels.cells]) if labels else np.repeat(_names(traces), len(time))
    note_unread(table, [clock, *traces, *filter(None, [labels])])
    columns = {"channel": names, "time": np.tile(time, len(traces))}
    columns["voltage"] = np.concatenate([values_in(table, column, "V") for column in traces])
    return _checked(
        source, Dataset("waveform", ("channel", "time"), columns, dict(_UNITS)), np.tile(table.lines, len(traces))
    )


READER = Reader("waveform", recognises, read)


def _indexed(source: Source) -> Source:
    """A file with "t0 =" and "tInc =" in its header, with the time written before each row."""
    if not (found := _TIMED_HEADER.fullmatch(source.text.partition("\n")[0][:500])):
        return source
    start, step = _timing(source, found[2], found[3])
    rows = source.text.rstrip().split("\n")[1:]
    lines = [f"Time (s),{found[1]}", *(f"{start + i * step!r},{row}" for i, row in enumerate(rows))]
    return Source("\n".join(lines).encode(), source.name, source.columns, source.assumptions, source.warnings)


def _timing(source: Source, start: str, increment: str) -> tuple[float, float]:
    try:
        first, step = float(start.replace(",", ".")), float(increment.replace(",", "."))
        if np.isfinite([first, step]).all() and step > 0:
            return first, step
    except ValueError:
        pass
    raise source.error("the header's start time or increment is missing or no number; copy the file again")


def _time(table: Table, clock: Column) -> Array:
    start, increment = _named(table, "start"), _named(table, "increment")
    if not (start and increment):
        if clock.unit.lower() == "sequence":
            raise table.source.error("the samples are numbered, but Start or Increment is missing; copy the file again")
        return filled(table, clock, values_in(table, clock, "s"))
    first, step = _timing(table.source, start.heading.unit, increment.heading.unit)
    index = filled(table, clock, table.numbers(clock).values)
    if (gaps := np.diff(index) != 1).any():
        table.source.warn(f"{name_lines(table.lines[1:][gaps].tolist())}: the sample's number does not follow the last")
    return first + step * index


def _names(traces: list[Column]) -> list[str]:
    names = [titled(column).name for column in traces]
    names = [f"CH{found[1]}" if (found := _CHANNEL.fullmatch(name)) else name for name in names]
    return [
        n if n and names.count(n) == 1 else f"{n or 'column'} {c.position}" for n, c in zip(names, traces, strict=True)
    ]


def _checked(source: Source, data: Dataset, lines: Array) -> Dataset:
    for _, rows in data.groups(["channel"]):
        if (back := np.diff(data["time"][rows]) < 0).any():
            raise source.error("the time goes back; keep one trace in a file, in order", int(lines[rows][1:][back][0]))
        if (np.diff(data["time"][rows]) == 0).any():
            source.warn("some samples have the same time, so it was saved with too few digits")
    if (empty := np.isnan(data["voltage"])).any():
        source.warn(f"{name_lines(np.unique(lines[empty]).tolist())}: a voltage is missing, and is left out")
    return data.take(~empty)
