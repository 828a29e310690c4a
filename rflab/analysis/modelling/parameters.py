"""The numbers within a model's parameters, by the names that fits and tolerances give them."""

from collections.abc import Iterator
from fnmatch import fnmatchcase
from typing import Any

from rflab.analysis.modelling.model import ModelKind
from rflab.core.errors import InputError, suggest

Path = tuple[str | int, ...]


def numbers_named(model: ModelKind, name: str, verb: str) -> dict[str, tuple[Path, float]]:
    """Each one's label, path and value. A name stands for one number, or for all within a list or table.

    It may be the last part of a label alone, and may hold a * for any letters.
    """
    given = model.model_dump(mode="json")
    numbers = {label: found for key in given for label, found in _numbers(given[key], key, (key,))}
    pattern = name.replace("[", "[[]")
    chosen = {
        label: (path, value)
        for label, (path, value) in numbers.items()
        if label.startswith((f"{name}[", f"{name}."))
        or any(fnmatchcase(str(each), pattern) for each in (label, path[-1], _last_key(path)))
        or path[:-1] == (name,)
    }
    if not chosen:
        cause = f"'{name}' cannot be {verb}" if name in given else f"the model has no parameter '{name}'"
        names = {_last_key(path) for path, _ in numbers.values()}
        raise InputError(f"{cause}; {suggest(name, names)}")
    return chosen


def _last_key(path: Path) -> str:
    return next(key for key in reversed(path) if isinstance(key, str))


def _numbers(value: Any, label: str, path: Path) -> Iterator[tuple[str, tuple[Path, float]]]:
    if isinstance(value, float):
        yield label, (path, value)
    elif isinstance(value, dict):
        for key, item in value.items():
            # A table called `values` holds numbers that the user named, and those names are labels enough.
            yield from _numbers(item, key if path == ("values",) else f"{label}.{key}", (*path, key))
    elif isinstance(value, list):
        for i, item in enumerate(value):
            if isinstance(item, list) and len(item) == 2:  # A [where, value] pair: only the value is free.
                yield from _numbers(item[1], f"{label}[{i + 1}]", (*path, i, 1))
            else:
                yield from _numbers(item, f"{label}[{i + 1}]", (*path, i))
