"""Oscilloscope traces: Rigol's CSV with a time column or with an index, and any table of time and volts."""

import re
from itertools import chain, islice
from typing import Any

import numpy as np

from rflab.core.arrays import Array
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError
from rflab.core.grid import Axis, Cells
from rflab.formats.cut_off_files import check_ending
from rflab.formats.packed_texts import PackedTexts
from rflab.formats.reading import Reader, Source, name_lines
from rflab.formats.tables.cells import Heading
from rflab.formats.tables.column_units import filled, inside, note_unread, one_of, peek, title, titled, values_in
from rflab.formats.tables.table import Column, Table, read_table
from rflab.formats.text import each_line

_UNITS = {"channel": "", "time": "s", "voltage": "V"}
#: These three match a heading's name, which is in lower case with underscores between its words.
_TIME = re.compile(r"t|time|zeit|seconds?|x|x_axis")
#: ch1  or  channel_2  or  c3_v
_CHANNEL = re.compile(r"(?:ch|chan|channel|c)_?(\d+)_?v?")
#: A channel, or  v_out  or  v2  or  voltage
_VOLTAGE = re.compile(rf"{_CHANNEL.pattern}|v|u|v_?(?:in|out|\d)|volts?|voltage|spannung|math")
#: Newer Rigols give only the channels, and end the header with the first time and the step:
#: CH1V,CH2V,t0 = -6e-06s,tInc = 1e-09s
_TIMED_HEADER = re.compile(r"(?i)(ch\d.*?),\s*t0\s*=\s*([^,s]+)s?\s*,\s*tinc\s*=\s*([^,s]+)s?[\s,]*")
#: Older ones number the samples, and give the first time and the step below this:  X,CH1,CH2,Start,Increment
_NUMBERED_HEADER = re.compile(r"(?im)^[^\w\n]*x\W+(?:ch\d|math).*\bstart\W+increment")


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
    if _TIMED_HEADER.match(top[:500]) or _NUMBERED_HEADER.search(top):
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
    table = read_table(_with_times(source), _expected)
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
    note_unread(table, [clock, *traces, *filter(None, [labels])])
    voltages = np.empty((len(traces), len(time)))
    for voltage, column in zip(voltages, traces, strict=True):
        voltage[:] = values_in(table, column, "V")
    if labels:
        data = _waveform(table.texts(labels), time, voltages[0])
        for _, rows in data.groups(["channel"]):
            _check_order(source, time[rows], table.lines[rows])
    else:
        grid = Cells.whole(voltages.shape)
        channels = Axis(grid, np.array(_names(traces)), is_outer=True)
        data = _waveform(channels, Axis(grid, time, is_outer=False), voltages.ravel())
        _check_order(source, time, table.lines)
    if (empty := np.isnan(voltages)).any():
        source.warn(f"{name_lines(table.lines[empty.any(axis=0)].tolist())}: a voltage is missing, and is left out")
    return data.take(~empty.ravel())


READER = Reader("waveform", recognises, read)


def _with_times(source: Source) -> Source:
    """A file with "t0 =" and "tInc =" in its header, with the time written before each row."""
    if not (found := _TIMED_HEADER.fullmatch(source.text[:500].partition("\n")[0])):
        return source
    start, step = _timing(source, found[2], found[3])
    source.forget_parses()
    rows = islice(each_line(source.text.rstrip()), 1, None)
    lines = chain([f"Time (s),{found[1]}"], (f"{start + i * step!r},{row}" for i, row in enumerate(rows)))
    return source.with_text("\n".join(PackedTexts(lines).blocks()))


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


def _waveform(channel: Array | Axis, time: Array | Axis, voltage: Array) -> Dataset:
    columns: dict[str, Any] = {"channel": channel, "time": time, "voltage": voltage}
    return Dataset("waveform", ("channel", "time"), columns, dict(_UNITS))


def _check_order(source: Source, time: Array, lines: Array) -> None:
    steps = np.diff(time)
    if (back := steps < 0).any():
        raise source.error("the time goes back; keep one trace in a file, in order", int(lines[1:][back][0]))
    if (steps == 0).any():
        source.warn("some samples have the same time, so it was saved with too few digits")
