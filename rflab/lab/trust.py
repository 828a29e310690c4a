"""Tells a run or model that this user made here from one that came from somebody else.

Only the first kind may import the code that it names without being asked. A database can claim anything,
so the note of what is our own is kept outside it, and only for what names code at all.
"""

import contextlib
import hashlib
import json
import os
from pathlib import Path
from typing import Any


def remember(database: str, what: Any) -> None:
    # Without the note, the user merely has to allow the code.
    with contextlib.suppress(OSError, RuntimeError):
        note = _note(database, what)
        note.parent.mkdir(parents=True, exist_ok=True)
        note.touch()


def is_own(database: str, what: Any) -> bool:
    with contextlib.suppress(OSError, RuntimeError):
        return _note(database, what).exists()
    return False


def _note(database: str, what: Any) -> Path:
    home = os.environ.get("XDG_STATE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".local" / "state"
    return Path(home, "rflab", "own", hashlib.sha256(json.dumps([database, what], sort_keys=True).encode()).hexdigest())
