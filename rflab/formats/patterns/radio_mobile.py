"""Radio Mobile .ant files: 360 levels around the horizon, then 360 around the vertical circle from the zenith."""

import math
import re

import numpy as np

from rflab.core.arrays import wrap_degrees
from rflab.core.dataset import Dataset
from rflab.formats.patterns import number_lines as text
from rflab.formats.reading import Reader, Source

#: Under another suffix the levels must be at most zero, or "10,3" could be a table's row.
#: -3.5  or  -0,25  or  0.00
_LEVEL = re.compile(r"-\d*[.,]?\d+|0(?:[.,]0*)?")


def recognises(source: Source) -> bool:
    lines = [line for _, line in text.filled_lines(source.text[: text.HEAD])]
    if source.columns or not lines:
        return False
    if source.suffix == ".ant":
        return sum(text.numbers_in(line, 1) is not None for line in lines[:20]) > len(lines[:20]) / 2
    return len(lines) == 720 and all(map(_LEVEL.fullmatch, lines))


def read(source: Source) -> Dataset:
    lines = list(text.filled_lines(source.text))
    level = text.rows_of(source, lines, 1, "one level in dB")[:, 0]
    if len(level) not in (360, 720):
        raise source.error(f"a Radio Mobile file has 720 levels (or 360), but this has {len(level)}; copy it again")
    level = text.checked_levels(source, lines, np.zeros(len(level)), level)
    if level.min() >= 0 and level.max() > 0:
        source.warn("no level is negative, though Radio Mobile's are in dB below the peak; check their sign and unit")
    text.warn_if_cut_short(source)
    steps = np.arange(360.0)
    source.assume("the first 360 values are levels in dB, a degree apart and clockwise from boresight")
    parts = [text.cut_columns("horizontal", math.nan, steps, level[:360])]
    if len(level) == 360:
        source.warn("there are only 360 levels, so no vertical cut; check that the file is whole")
    else:
        source.assume("the last 360 run from the zenith down the front, so the elevation is 90 less the row, from 0")
        parts.append(text.cut_columns("vertical", math.nan, wrap_degrees(90 - steps), level[360:]))
    return text.pattern_of(parts)


READER = Reader("pattern", recognises, read)
