"""The frequency that the free text above a pattern table states."""

import math
import re

from rflab.core import units
from rflab.formats.tables.decimal_marks import doubtful_mark
from rflab.formats.tables.table import Table

#: Not the end of a word or of another number:  435  or  2,45  or  2.4e9
_NUMBER = r"(?<![\w.,])(\d{1,12}(?:[.,]\d{1,12})?(?:e\+?\d{1,2})?)"
#: 435 MHz  or, in two cells,  2,45;GHz
_UNIT_AFTER = re.compile(rf"(?i){_NUMBER}[\s;,\"]{{0,4}}([kmg]?)hz\b")
#: Frequency (MHz): 868.3  or  f/GHz = 2.4
_UNIT_BEFORE = re.compile(rf"(?i)\bf(?:req[a-z]*)?[\s_(\[/]{{1,3}}([kmg]?)hz[)\]]?[\s:=;,\"]{{1,9}}?\s?{_NUMBER}")
#: An instrument's settings and an antenna's band are in hertz too:  RBW 10 kHz  or  Span 20 MHz
_OTHER_SETTING = re.compile(
    r"(?i)bw\b|band|span|step|\bif\b|\blo\b|rate|filter|offset|resolution|mod\w*ion|clock|\bref"
)
#: What stands before the upper end of a range:  2.4-  or  144 to
_RANGE_START = re.compile(r"(?i)\d\s*(?:-|–|\.\.+|to|bis|/)\s*$")
#: Span 20 MHz, centre 435 MHz
_CLAUSE_END = re.compile(r"[,;] ")
#: A comma that parts a label from its number, and is no decimal mark:  Frequency,435 MHz
_LABEL_AND_COMMA = re.compile(r"^(\D+),(?=\d)")


def stated_frequency(table: Table) -> float:
    """NaN unless the text gives just one."""
    found: set[float] = set()
    for line in table.preamble:
        found |= _frequencies(_LABEL_AND_COMMA.sub(r"\1 ", line[:500]))
    if len(found) == 1 and (frequency := min(found)) > 0:
        table.source.assume(f"the text above the table gives the frequency, {units.show(frequency, 'Hz')}")
        return frequency
    if found:
        table.source.assume("the text above the table gives no single frequency, so it is left unknown")
    return math.nan


def _frequencies(line: str) -> set[float]:
    found = {
        _hertz(match[2], match[1])
        for match in _UNIT_BEFORE.finditer(line)
        if not _OTHER_SETTING.search(line[: match.end()])
    }
    start = 0
    for match in _UNIT_AFTER.finditer(line):
        before, after = line[start : match.start()], line[match.end() :]
        start = match.end()
        clause = _CLAUSE_END.split(before.rstrip(",; "))[-1]
        # The setting's name may follow its value, as in "10 kHz RBW".
        if _OTHER_SETTING.search(clause) or _OTHER_SETTING.match(after.lstrip(" RrVv")):
            continue
        found.add(0.0 if _RANGE_START.search(before) else _hertz(match[1], match[2]))
    return found


def _hertz(number: str, prefix: str) -> float:
    """Zero if it is in doubt: 2,450 MHz may be a fraction or thousands."""
    if doubtful_mark(number) == "," and prefix.lower() != "g":
        return 0.0
    return units.parse(f"{number.replace(',', '.')} {prefix.upper().replace('K', 'k')}Hz", "Hz")
