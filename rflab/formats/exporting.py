"""Picks the writer for a dataset by the file's suffix."""

from importlib import import_module
from pathlib import Path

from rflab.core.dataset import Dataset
from rflab.core.errors import InputError

#: Each module has `write(data, path)`, and is imported only when asked for.
_WRITERS = {".csv": "csv_export"}


def write(data: Dataset, path: Path) -> None:
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"cannot tell the format from the name {path.name}; end it in .rflab, {', '.join(_WRITERS)}")
    import_module(f"rflab.formats.{_WRITERS[path.suffix.lower()]}").write(data, path)
