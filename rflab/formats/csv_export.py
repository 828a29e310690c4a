"""Any dataset as CSV: a row for each value, with units in the column names."""

import re
from collections.abc import Iterator
from pathlib import Path

from rflab.core.arrays import Array
from rflab.core.dataset import Dataset
from rflab.core.output import replacing
from rflab.formats.about import About
from rflab.formats.cells import guard

_ROWS_AT_ONCE = 50_000


def write(data: Dataset, path: Path, about: About) -> None:
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        file.writelines(_lines(data))


def _lines(data: Dataset) -> Iterator[str]:
    names, columns = zip(*_columns(data), strict=True)
    yield ",".join(map(_text, names)) + "\n"
    for start in range(0, len(data), _ROWS_AT_ONCE):
        cells = [_cells(column[start : start + _ROWS_AT_ONCE]) for column in columns]
        for row in zip(*cells, strict=True):
            yield (",".join(row) or '""') + "\n"


def _columns(data: Dataset) -> Iterator[tuple[str, Array]]:
    for name, column in data.columns.items():
        unit = _suffix(data.units.get(name, ""))
        stem = name[: len(name) - len(unit)] if name.lower().endswith(unit) else name
        if column.dtype.kind == "c":
            yield f"{stem}_re{unit}", column.real
            yield f"{stem}_im{unit}", column.imag
        else:
            yield stem + unit, column
        if (u := data.u(name)) is not None:
            yield f"u_{stem}{unit}", u


def _suffix(unit: str) -> str:
    """W/m^3 becomes _w_per_m3."""
    spelt = unit.lower().replace("/", " per ").replace("%", "percent").replace("^", "")
    return "".join(f"_{word}" for word in re.findall(r"\w+", spelt))


def _cells(column: Array) -> list[str]:
    if column.dtype.kind in "biuf":
        return [repr(value) if value == value else "" for value in column.tolist()]
    return [_text(str(value)) for value in column.tolist()]


def _text(text: str) -> str:
    # Even in quotes, a line break would start a record for a program that reads by lines.
    text = guard(re.sub(r"[\x00-\x1f\x85\u2028\u2029]+", " ", text))
    return text if re.fullmatch(r"[\w.]*", text) else '"' + text.replace('"', '""') + '"'
