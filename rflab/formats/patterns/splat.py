"""SPLAT! .az and .el files: how the antenna is mounted, then an angle and a field from 0 to 1 on each line."""

import math

import numpy as np

from rflab.core.arrays import to_db
from rflab.core.dataset import Dataset, Metric
from rflab.formats.patterns import number_lines as text
from rflab.formats.reading import Reader, Source

_ROW = "an angle and a field from 0 to 1"
_AS_TABLE = "mend it, or read the file as a table with --columns angle=1,level_db=2"


def recognises(source: Source) -> bool:
    return not source.columns and bool(_plane(source))


def read(source: Source) -> Dataset:
    lines = _lines(source.text)
    if len(lines) < 3:
        raise source.error("a SPLAT! file has its mounting and then at least two rows; copy the file again")
    azimuth = _plane(source) == ".az"
    (_rotation if azimuth else _tilt)(source, lines)
    rows = lines[1:]
    angle, field = text.rows_of(source, rows, 2, _ROW).T
    text.refuse_rows(source, rows, (field < 0) | (field > 1.01), f"is not {_ROW}; {_AS_TABLE}")
    text.refuse_rows(source, rows, np.abs(angle) > (360 if azimuth else 90), f"is not {_ROW}; {_AS_TABLE}")
    if (np.ptp(angle) + np.abs(np.diff(angle)).max() < 359.9) if azimuth else (angle.max() < 90):
        source.warn(f"the angles stop at {angle[-1]:g}, short of SPLAT!'s range; check that the file is whole")
    text.warn_if_cut_short(source)
    source.assume("the values are fields, so each level is 20 log10 of its value")
    if azimuth:
        return text.pattern_of([text.cut_columns("horizontal", math.nan, angle, to_db(field))])
    source.assume("SPLAT!'s vertical angle grows downward, so the elevation is its negative")
    return text.pattern_of([text.cut_columns("vertical", math.nan, 0.0 - angle, to_db(field))])


READER = Reader("pattern", recognises, read)


def _lines(content: str) -> list[tuple[int, str]]:
    """A semicolon starts a comment."""
    lines = ((number, line.partition(";")[0].strip()) for number, line in text.filled_lines(content))
    return [(number, line) for number, line in lines if line]


def _plane(source: Source) -> str:
    """Under another suffix, only a file with SPLAT!'s whole range of angles is taken for one."""
    if source.suffix in (".az", ".el"):
        return source.suffix
    lines = [line for _, line in _lines(source.text)] if len(source.text) < text.HEAD else []
    rows = [text.numbers_in(line, 2) for line in lines[1:]]
    angles = [row[0] for row in rows if row and 0 <= row[1] <= 1]
    if len(angles) < max(len(rows), 3):
        return ""
    if "," not in lines[0] and text.numbers_in(lines[0], 1) and angles[0] == 0 and 359 <= angles[-1] <= 360:
        return ".az"
    first = text.numbers_in(lines[0], 2)
    return ".el" if first and first[0] > -10 and (angles[0], angles[-1]) == (-10, 90) else ""


def _rotation(source: Source, lines: list[tuple[int, str]]) -> None:
    (rotation,) = text.rows_of(source, lines[:1], 1, "the antenna's rotation alone")[0].tolist()
    source.metrics.append(Metric("rotation", rotation, None, "deg"))
    source.assume(f"the rotation of {rotation:g} deg is the mounting, and is not applied: angles are from boresight")
    source.assume("the angle grows clockwise seen from above")


def _tilt(source: Source, lines: list[tuple[int, str]]) -> None:
    # An antenna with no tilt needs no direction for it.
    tilt, direction = text.numbers_in(lines[0][1], 2) or text.rows_of(source, lines[:1], 1, "a tilt")[0].tolist() + [0]
    following = text.rows_of(source, lines[1:3], 2, _ROW)[:, 0]
    if 0 <= direction <= 1 and tilt <= -10 and math.isclose(following[0] - tilt, following[1] - following[0]):
        raise source.error("the tilt and its direction are missing; put '0 0' above this row", lines[0][0])
    source.metrics.append(Metric("mechanical_tilt", 0.0 - tilt, None, "deg"))
    source.metrics.append(Metric("tilt_direction", float(direction), None, "deg"))
    source.assume(f"the downward tilt of {tilt:g} deg toward {direction:g} deg is the mounting, and is not applied")
