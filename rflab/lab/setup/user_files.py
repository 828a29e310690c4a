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


#: A key that only this sort of file has.
_MARKS = {"plan": "procedure", "bench": "instruments", "model": "kind"}


class Document(NamedTuple):
    values: dict[str, Any]
    name: str
    text: str
    folder: Path


def load(source: Source, noun: str) -> Document:
    if isinstance(source, Mapping):
        return Document(dict(source), f"the {noun}", "", Path.cwd())
    values, text = read_toml(Path(source))
    if (
        noun in _MARKS
        and _MARKS[noun] not in values
        and (other := next((n for n, key in _MARKS.items() if key in values), None))
    ):
        raise InputError(f"{source} is a {other} file, but a {noun} is wanted here")
    return Document(values, os.fspath(source), text, Path(source).resolve().parent)


def example_names() -> list[str]:
    return sorted({path.parent.name for path in EXAMPLES.glob("*/*.toml")})


def likeliest_device(roles: Iterable[str]) -> str:
    """The simulated device of the example whose bench is most like one with these roles."""
    benches = [
        read_toml(path)[0]
        for name in ("pattern", "core-loss", *example_names())
        if (path := EXAMPLES / name / "bench.toml").exists()
    ]
    return str(min(benches, key=lambda bench: len(bench["instruments"].keys() ^ set(roles)))["simulation"]["device"])


def example_files(name: str) -> dict[str, Path]:
    """By file name. An example with a borrows.txt has the bench of the example named in it."""
    if name not in example_names():
        raise InputError(f"there is no example '{name}'; {suggest(name, example_names())}")
    found = {path.name: path for path in sorted((EXAMPLES / name).iterdir()) if path.name != "borrows.txt"}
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
