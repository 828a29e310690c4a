"""Writing a file whole or not at all."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from rflab.core.errors import InputError, StorageError


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a scratch file with the same suffix, which takes the place of `path` if the block ends well."""
    if not path.parent.is_dir() or path.is_dir():
        raise InputError(f"cannot write {path}: {'it is a folder' if path.is_dir() else 'its folder does not exist'}")
    scratch = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        yield scratch
        scratch.replace(path)
    except OSError as error:
        raise StorageError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()
