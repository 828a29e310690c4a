"""Tells a run or model that this user made here from one that came from somebody else.

Only the first kind may import the code or open the addresses that it names without more ado. A database can claim
anything, so the note of what is our own is kept outside it, and only for what names code or real instruments.
"""

import contextlib
import hashlib
import json
import os
from pathlib import Path
from typing import Any

#: Notes that could not be written, as in a home that is read-only. They last as long as this process.
_unwritten: set[str] = set()


def remember(database: str, what: Any) -> None:
    name = _name_of(database, what)
    try:
        _folder().mkdir(parents=True, exist_ok=True)
        (_folder() / name).touch()
    except (OSError, RuntimeError):
        _unwritten.add(name)


def is_own(database: str, what: Any) -> bool:
    name = _name_of(database, what)
    with contextlib.suppress(OSError, RuntimeError):
        return name in _unwritten or (_folder() / name).exists()
    return False


def _name_of(database: str, what: Any) -> str:
    return hashlib.sha256(json.dumps([database, what], sort_keys=True).encode()).hexdigest()


def _folder() -> Path:
    home = os.environ.get("XDG_STATE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".local" / "state"
    return Path(home, "rflab", "own")
