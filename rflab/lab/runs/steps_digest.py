"""A short digest of a procedure's steps, which shows whether they are still those that a run began with."""

import hashlib
import re
from collections.abc import Iterable, Mapping, Set
from enum import Enum
from typing import Any

import numpy as np

#: A longer range is described by its ends, so that a very long run starts at once.
_LONGEST_LISTED_RANGE = 100_000
_DEEPEST = 8
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


def steps_digest(steps: Iterable[Any]) -> str:
    digest = hashlib.sha256()
    if isinstance(steps, range) and len(steps) > _LONGEST_LISTED_RANGE:
        steps = [repr(steps)]
    for step in steps:
        digest.update(f"{_spelt(step, _DEEPEST)}\n".encode(errors="replace"))
    return digest.hexdigest()[:16]


def _spelt(value: Any, depth: int) -> str:
    """The same text in every process: no addresses, no order of a set, and not the last digits of a float."""

    def each(items: Iterable[Any]) -> list[str]:
        return [_spelt(item, depth - 1) for item in items]

    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Enum):
        return value.name
    if isinstance(value, float | complex):
        return f"{value + 0.0:.12g}"
    if isinstance(value, int | str | bytes | range | None):
        return repr(value)
    if not depth or callable(value):
        return str(getattr(value, "__qualname__", ""))
    if isinstance(value, list | tuple):
        return f"[{', '.join(each(value))}]"
    if isinstance(value, Mapping | Set):
        return f"{{{', '.join(sorted(each(value.items() if isinstance(value, Mapping) else value)))}}}"
    if attributes := getattr(value, "__dict__", None):
        return _spelt(attributes, depth - 1)
    # Such as a date, a path or a dataclass with slots.
    return _ADDRESS.sub("", repr(value))
