"""The frequency that the free text above a pattern table states."""

import math
import re

from rflab.core import units
from rflab.formats.tables.table import Table

_NUMBER = r"(?<![\w.,])(\d{1,12}(?:[.,]\d{1,12})?(?:e\+?\d{1,2})?)"
_AFTER = re.compile(rf"(?i){_NUMBER}[\s;,\"]{{0,4}}([kmg]?)hz\b")
_BEFORE = re.compile(rf"(?i)\bf(?:req[a-z]*)?[\s_(\[/]{{1,3}}([kmg]?)hz[)\]]?[\s:=;,\"]{{1,9}}?\s?{_NUMBER}")
#: An instrument's settings and an antenna's band are in hertz too.
_OTHER = re.compile(r"(?i)bw\b|band|span|step|\bif\b|\blo\b|rate|filter|offset|resolution|mod\w*ion|clock|\bref")
_RANGE = re.compile(r"(?i)\d\s*(?:-|–|\.\.+|to|bis|/)\s*$")


def stated_frequency(table: Table) -> float:
    """NaN unless the text gives just one."""
    found: set[float] = set()
    for line in table.preamble:
        found |= _frequencies(re.sub(r"^(\D+),(?=\d)", r"\1 ", line[:500]))
    if len(found) == 1 and (frequency := min(found)) > 0:
        table.source.assume(f"the text above the table gives the frequency, {units.show(frequency, 'Hz')}")
        return frequency
    if found:
        table.source.assume("the text above the table gives no single frequency, so it is left unknown")
    return math.nan


def _frequencies(line: str) -> set[float]:
    found = {_hertz(match[2], match[1]) for match in _BEFORE.finditer(line) if not _OTHER.search(line[: match.end()])}
    start = 0
    for match in _AFTER.finditer(line):
        before, after = line[start : match.start()], line[match.end() :]
        start = match.end()
        if _OTHER.search(re.split(r"[,;] ", before.rstrip(",; "))[-1]) or _OTHER.match(after.lstrip(" RrVv")):
            continue
        found.add(0.0 if _RANGE.search(before) else _hertz(match[1], match[2]))
    return found


def _hertz(number: str, prefix: str) -> float:
    """Zero if it is in doubt: 2,450 MHz may be a fraction or thousands."""
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", number) and prefix.lower() != "g":
        return 0.0
    return units.parse(f"{number.replace(',', '.')} {prefix.upper().replace('K', 'k')}Hz", "Hz")
