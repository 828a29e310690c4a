"""Plan, bench and model files, and the users' code that they may name."""

import contextlib
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

from rflab.core.errors import InputError, suggest
from rflab.formats.toml_file import read_toml

#: A file's path, or the same keys in a dictionary.
Source = str | os.PathLike[str] | Mapping[str, Any]

EXAMPLES = Path(str(files("rflab").joinpath("examples")))


class Document(NamedTuple):
    values: dict[str, Any]
    name: str
    text: str
    folder: Path


def load(source: Source, noun: str) -> Document:
    if isinstance(source, Mapping):
        return Document(dict(source), f"the {noun}", "", Path.cwd())
    values, text = read_toml(Path(source))
    return Document(values, os.fspath(source), text, Path(source).resolve().parent)


def example_names() -> list[str]:
    return sorted({path.parent.name for path in EXAMPLES.glob("*/*.toml")})


def example_files(name: str) -> dict[str, Path]:
    """By file name. An example with a borrows.txt has the bench of the example named in it."""
    if name not in example_names():
        raise InputError(f"there is no example '{name}'; {suggest(name, example_names())}")
    found = {path.name: path for path in sorted((EXAMPLES / name).glob("*.toml"))}
    if (note := EXAMPLES / name / "borrows.txt").exists():
        found["bench.toml"] = example_files(note.read_text().strip())["bench.toml"]
    return found


@contextlib.contextmanager
def importable(folders: Iterable[str | Path]) -> Iterator[None]:
    """Lets "module:Class" find a file in these folders or the current one. They come last, and so shadow nothing."""
    added = [folder for folder in dict.fromkeys(map(str, [*folders, Path.cwd()])) if folder not in sys.path]
    sys.path.extend(added)
    try:
        yield
    finally:
        for folder in added:
            sys.path.remove(folder)
