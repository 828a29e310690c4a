"""Writing a file whole or not at all, and never over a database."""

import contextlib
import logging
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

from rflab.core.errors import InputError, StorageError
from rflab.core.sqlite_files import belongs_to_database


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a scratch file with the same suffix, which takes the place of `path` if the block ends well."""
    scratch = path.parent / f".{os.getpid()}.{path.name}"
    try:
        _require_replaceable(path)
        yield scratch
        # Again, since writing may have taken minutes.
        _require_replaceable(path)
        was_there = os.path.lexists(path)
        if path.exists():
            shutil.copymode(path, scratch)
        scratch.replace(path)
    except OSError as error:
        raise StorageError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()
    if was_there:
        logging.getLogger("rflab").warning("Note: %s was there already, and has been replaced.", path)


def _require_replaceable(path: Path) -> None:
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: its folder does not exist")
    if path.exists() and not path.is_file():
        raise InputError(f"cannot write {path}: it is {'a folder' if path.is_dir() else 'not a plain file'}")
    if belongs_to_database(path):
        raise InputError(f"cannot write {path}: it is a database, or a part of one; choose another name")
    # Renaming over it would succeed all the same.
    if path.exists() and not path.stat().st_mode & 0o222:
        raise InputError(f"cannot write {path}: it is write-protected; choose another name")
