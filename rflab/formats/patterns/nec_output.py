"""What NEC-2 prints, in the layouts of the Fortran program (and so 4nec2), nec2c and nec2++."""

import math
import re
from decimal import Decimal

import numpy as np

from rflab.core.dataset import Dataset, Metric
from rflab.formats.patterns import number_lines as text
from rflab.formats.patterns.sphere import Block, sphere_of
from rflab.formats.reading import Reader, Source

# Fortran's fields may touch, as in 1.9E+01-1.3E+01, and may drop the zero before a point.
_NUMBER = r"[-+]?\d{0,9}\.\d{1,20}(?:E[-+]?\d{1,2})?"
_NEXT_NUMBER = rf"(?:\s+|(?=-))({_NUMBER})"
#: Theta, phi, then the vertical, horizontal and total gain, and more:  90.00  0.00  2.14 -999.99  2.14  0.00000 ...
_GAINS_ROW = re.compile(rf"({_NUMBER}){_NEXT_NUMBER * 4}\s+[-+.\d].*")
#: Tag and segment, then voltage, current, impedance and admittance as pairs, and the power:  1  6  1.0E+00 ...
_FEED_ROW = re.compile(rf"(\d+)\s+(\d+)[\s*]*({_NUMBER}){_NEXT_NUMBER * 8}")
#: FREQUENCY= 2.9980E+02 MHZ
_FREQUENCY = re.compile(rf"(?i)FREQUENCY\s*[:=]\s*({_NUMBER})\s*MHZ")
#: - - - RADIATION PATTERNS - - -
_TITLE = re.compile(r"-[- ]{2,40}([A-Z][A-Z ]*[A-Z])[- ]{2,}")
#: The program's banner, or a title that only it prints.
_SIGN_OF_NEC = re.compile(r"NUMERICAL ELECTROMAGNETICS? CODE|- ?- ?- (?:RADIATION PATTERNS|STRUCTURE SPECIFICATION) -")
#: A word of the lines between the title of a pattern and its rows.
_COLUMN_HEADING = re.compile(r"ANGLES|THETA|DEGREES|RANGE|EXP\(")
#: RUN TIME = 0.010  or  DATA CARD NO.  4   EN
_END = re.compile(r"RUN TIME|(?i:CARD NO)[.:]\s*\d+\s+EN\b")
#: 90.00  or  -.50
_NUMBER_START = re.compile(r"[-+]?\d*\.\d")


Lines = list[tuple[int, str]]


def recognises(source: Source) -> bool:
    return bool(_SIGN_OF_NEC.search(source.text[: text.HEAD]))


def read(source: Source) -> Dataset:
    if source.columns:
        raise source.error("NEC output has fixed columns; leave out --columns")
    _check_end(source)
    blocks, frequency = [], math.nan
    for title, start, lines in _sections(source):
        if title == "RADIATION PATTERNS":
            blocks += _pattern(source, start, lines, frequency)
        elif title == "ANTENNA INPUT PARAMETERS":
            _impedances(source, lines, frequency)
        elif title == "EXCITATION" and any("PLANE WAVE" in line for _, line in lines):
            raise source.error("a plane wave gives scattering, not a pattern; feed the antenna with EX 0", start)
        stated = [found[1] for _, line in lines if (found := _FREQUENCY.fullmatch(line))]
        if title == "FREQUENCY" and not stated:
            raise source.error("no frequency follows this title; run NEC again", start)
        if stated and title != "COMMENTS":
            frequency = float(Decimal(stated[-1]) * 10**6)
    if not blocks:
        raise source.error("this NEC output holds no radiation pattern; add an RP card, and run NEC again")
    source.assume("the level is NEC's total gain in dBi, and -999.99 is a null")
    return sphere_of(source, blocks)


READER = Reader("pattern", recognises, read)


def _check_end(source: Source) -> None:
    if _END.search(source.text[-2000:]):
        return
    if "NUMERICAL ELECTROMAGNETIC" in source.text[: text.HEAD] and "CARD N" in source.text:
        raise source.error("the output stops before NEC's EN card, so it is cut short or NEC failed; run NEC again")
    source.warn("this is only a part of NEC's output; check that its last table is whole")


def _sections(source: Source) -> list[tuple[str, int, Lines]]:
    sections: list[tuple[str, int, Lines]] = [("", 1, [])]
    for number, line in text.filled_lines(source.text):
        if title := _TITLE.fullmatch(line):
            sections.append((title[1], number, []))
        elif "E(THETA)" in line and "GAINS" in line and sections[-1][0] != "RADIATION PATTERNS":
            raise source.error("these gains lack their title, RADIATION PATTERNS; run NEC again", number)
        else:
            sections[-1][2].append((number, line))
    return sections


def _pattern(source: Source, start: int, lines: Lines, frequency: float) -> list[Block]:
    matches = [_GAINS_ROW.fullmatch(line) for _, line in lines]
    places = [i for i, match in enumerate(matches) if match]
    if not places:
        source.warn(f"line {start}: this pattern has no rows")
        return []
    first = next(i for i, (_, line) in enumerate(lines) if matches[i] or not _COLUMN_HEADING.search(line))
    last = places[-1] + 1
    # What follows the table is text, so a line that goes on in numbers is a damaged row.
    last += last < len(lines) and bool(_NUMBER_START.match(lines[last][1]))
    rows = lines[first:last]
    damaged = np.array([match is None for match in matches[first:last]])
    text.refuse_rows(source, rows, damaged, "is not a row of a radiation pattern; run NEC again")
    values = np.array([match.groups() for match in matches if match], dtype=float)
    level = text.checked_levels(source, rows, values[:, :2], values[:, 4])
    figure = "directivity" if any("DIRECTIVE" in line for _, line in lines[:first]) else "gain"
    return [Block(start, frequency, values[:, 0], values[:, 1], level, figure)]


def _impedances(source: Source, lines: Lines, frequency: float) -> None:
    feeds = [found for _, line in lines if (found := _FEED_ROW.fullmatch(line))]
    if not feeds:
        source.warn("a table of input parameters has no row that can be read, so its impedance is left out")
    for feed in feeds:
        at: dict[str, float] = {} if math.isnan(frequency) else {"frequency": frequency}
        at |= {"segment": int(feed[2])} if len(feeds) > 1 else {}
        for name, value in (("resistance", feed[7]), ("reactance", feed[8])):
            if (metric := Metric(name, float(value), None, "ohm", at)) not in source.metrics[-2 * len(feeds) :]:
                source.metrics.append(metric)
