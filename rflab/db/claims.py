"""Who is working on a run. The operating system drops a claim when its process dies, however it dies."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock, Timeout

from rflab.core.errors import InputError, StorageError
from rflab.db.database import Database


@contextlib.contextmanager
def claim(database: Database, uuid: str) -> Iterator[None]:
    lock = FileLock(_lock_file(database, uuid))
    try:
        # Long enough to outlast somebody's mere look.
        lock.acquire(timeout=1)
    except Timeout:
        raise InputError("this run is still going, in another process") from None
    except OSError as error:
        raise StorageError(f"cannot write beside {database.label}: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()
        with contextlib.suppress(OSError):
            Path(lock.lock_file).unlink()


def is_claimed(database: Database, uuid: str) -> bool:
    path = _lock_file(database, uuid)
    try:
        if path.exists():
            with FileLock(path, timeout=0.1):
                pass
    except (Timeout, PermissionError):
        return True
    return False


def _lock_file(database: Database, uuid: str) -> Path:
    assert database.path
    real = database.path.resolve()
    return real.with_name(f"{real.name}-{''.join(filter(str.isalnum, uuid))[:12]}.lock")
