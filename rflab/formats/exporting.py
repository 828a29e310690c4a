"""Picks the writer for a dataset by the file's suffix."""

import re
from importlib import import_module
from pathlib import Path

from rflab.core.dataset import Dataset
from rflab.core.errors import InputError
from rflab.formats.about import About

#: Each module has `write(data, path, about)`, and is imported only when asked for. N stands for any number.
_WRITERS = {
    ".csv": "csv_export",
    ".sNp": "data.touchstone_export",
    ".ts": "data.touchstone_export",
    ".msi": "patterns.msi_export",
    ".pln": "patterns.msi_export",
    ".xlsx": "xlsx_export",
    ".nc": "netcdf_export",
}


def write(data: Dataset, path: Path, about: About) -> None:
    for suffix, module in _WRITERS.items():
        if re.fullmatch(re.escape(suffix).replace("N", r"\d+"), path.suffix.lower()):
            import_module(f"rflab.formats.{module}").write(data, path, about)
            return
    raise InputError(f"cannot tell the format from the name {path.name}; end it in .rflab, {', '.join(_WRITERS)}")
