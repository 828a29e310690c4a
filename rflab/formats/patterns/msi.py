"""MSI (Planet) antenna files: keywords, then attenuations around a horizontal and a vertical circle."""

import math
import re
from dataclasses import dataclass, field

import numpy as np

from rflab.core import units
from rflab.core.arrays import Array, wrap_degrees
from rflab.core.dataset import Dataset, Metric
from rflab.formats.patterns import number_lines as text
from rflab.formats.reading import Reader, Source, name_lines

DIPOLE_DBI = 2.15
#: The name of a cut, and perhaps its number of rows:  HORIZONTAL 360  or, from a spreadsheet,  "VERTICAL";360,00
_SECTION = re.compile(r'(?im)^[ \t"]*(horizontal|vertical)(?:[ \t;,:="]+(\d{1,7})(?:[.,]0*)?)?[ \t;,"]*$')
#: NAME Panel 1  or  GAIN 15.3 dBd
_KEYWORD = re.compile(r'(?im)^[ \t"]*(?:name|make|frequency|gain)\b')
#: Any keyword, and its value:  FRONT_TO_BACK: 25
_ENTRY = re.compile(r'"?([A-Za-z][\w/-]*)[\s;,:="]*(.*)')
#: The unit may come before the value, as in "GAIN (dBi) 17.5".
_VALUE = re.compile(r"(?i)(?:[(\[]([a-z]+)[)\]][\s:=]*)?([-+]?\d{1,12}(?:[.,]\d*)?)[\s;,(\[]*([a-z]*)[)\]]?")


@dataclass
class _Section:
    line: int
    count: int | None
    rows: list[tuple[int, str]] = field(default_factory=list)


def recognises(source: Source) -> bool:
    head = source.text[: text.HEAD]
    counted = [bool(found[2]) for found in _SECTION.finditer(head)]
    if source.suffix in (".msi", ".pln"):
        return bool(counted or _KEYWORD.match(head.lstrip())) and not source.columns
    # A table may have "Horizontal" for its title, but no count after that.
    return any(counted) and (len(counted) > 1 or bool(_KEYWORD.search(head))) and not source.columns


def read(source: Source) -> Dataset:
    keys, sections = _split(source)
    frequency = _frequency(source, keys.get("FREQUENCY", ""))
    parts = [_cut(source, name, section, frequency) for name, section in sections.items() if section.count != 0]
    if not parts:
        raise source.error("there are no HORIZONTAL or VERTICAL rows, so the file is cut short; copy it again")
    for name in sorted({"horizontal", "vertical"} - set(sections)):
        source.warn(f"there is no {name.upper()} section; check that the file is whole")
    text.warn_if_cut_short(source)
    _gain(source, keys.get("GAIN", ""), {} if math.isnan(frequency) else {"frequency": frequency})
    return text.pattern_of(parts)


READER = Reader("pattern", recognises, read)


def _split(source: Source) -> tuple[dict[str, str], dict[str, _Section]]:
    keys: dict[str, str] = {}
    sections: dict[str, _Section] = {}
    current, skipped = None, []
    for number, line in text.filled_lines(source.text):
        if start := _SECTION.fullmatch(line):
            if start[1].lower() in sections:
                raise source.error(f"a second {start[1]} section; keep one pattern in each file", number)
            current = sections[start[1].lower()] = _Section(number, int(start[2]) if start[2] else None)
        elif (entry := _ENTRY.fullmatch(line)) and (not current or len(current.rows) >= (current.count or 0)):
            keys.setdefault(entry[1].upper(), entry[2].strip('"'))
            skipped += [number] if current and not _KEYWORD.match(line) else []
        elif current and not line.startswith(("#", "!", "//")):
            current.rows.append((number, line))
        elif not current and text.numbers_in(line, 2):
            raise source.error("a row comes before any HORIZONTAL or VERTICAL line; put that line back", number)
        else:
            skipped.append(number)
    if skipped:
        source.warn(f"{name_lines(skipped)}: neither a keyword nor a row, so left out")
    for name, section in sections.items():
        _check_count(source, name, section)
    return keys, sections


def _check_count(source: Source, name: str, section: _Section) -> None:
    found = len(section.rows)
    # Some programs close the circle with a row that they do not count.
    closed = found > 1 and section.rows[-1][1].startswith("360") and found - 1 == section.count
    if (section.count is None and not found) or (section.count not in (None, found) and not closed):
        raise source.error(
            f"{name.upper()} should have {section.count or 'some'} rows but has {found}; "
            "copy the file again, or mend the count",
            section.line,
        )


def _cut(source: Source, name: str, section: _Section, frequency: float) -> dict[str, Array]:
    angle, loss = text.rows_of(source, section.rows, 2, "an angle and an attenuation").T
    if loss.max() <= 0 and loss.min() < 0:
        source.warn(f"no {name} value is positive, so they are read as levels, though MSI calls for attenuations")
        loss = -loss
    else:
        text.refuse_rows(source, section.rows, loss < -3, "is far above the peak, as an attenuation; mend its sign")
        source.assume("the file holds attenuations, so each level is the negative of its value")
    level = text.checked_levels(source, section.rows, angle, -loss)
    repeated = np.ones(len(angle), dtype=bool)
    repeated[np.unique(angle, return_index=True)[1]] = False
    text.refuse_rows(source, section.rows, repeated, "repeats an angle; mend the line")
    if name == "vertical":
        source.assume("MSI's vertical angle grows downward, so the elevation is its negative: 4 becomes -4, 350 is 10")
        angle = wrap_degrees(-angle)
    else:
        source.assume("the horizontal angle grows clockwise from boresight")
    return text.cut_columns(name, frequency, angle, level)


def _value(written: str) -> tuple[float, str] | None:
    found = _VALUE.fullmatch(written)
    return (float(found[2].replace(",", ".")), (found[1] or found[3]).lower()) if found else None


def _frequency(source: Source, written: str) -> float:
    value, unit = _value(written) or (0.0, "")
    if value <= 0 or unit not in ("", "hz", "khz", "mhz", "ghz"):
        if written:
            source.warn(f"FREQUENCY {written!r:.40} is not one frequency, so the frequency is left unknown")
        return math.nan
    if not unit:
        source.assume("FREQUENCY is in MHz")
    return units.parse(f"{value!r} {unit[:-2].upper().replace('K', 'k') if unit else 'M'}Hz", "Hz")


def _gain(source: Source, written: str, at: dict[str, float]) -> None:
    value, unit = _value(written) or (0.0, "none")
    if unit not in ("", "db", "dbd", "dbi", "dbic"):
        if written:
            source.warn(f"GAIN {written!r:.40} is not a number in dBd or dBi, so it is left out")
        return
    if not unit.startswith("dbi"):
        why = "is in dBd" if unit == "dbd" else "names no reference, which in MSI means dBd"
        source.assume(f"GAIN {why}, so {DIPOLE_DBI} dB is added to give dBi")
        value = round(value + DIPOLE_DBI, 10)
    source.metrics.append(Metric("gain", value, None, "dBi", at))
