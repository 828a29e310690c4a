"""Who is working on a run. A claim ends when its process dies, however it dies.

With SQLite it is a lock on a file beside the database; with PostgreSQL, an advisory lock on a connection.
"""

import contextlib
import hashlib
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, cast

from sqlalchemy import text

from rflab.core.errors import InputError, StorageError
from rflab.core.forks import kept_from_children
from rflab.db.database import Database

_TAKEN = "this run is still going, in another process"
_HELD = text(
    "SELECT 1 FROM pg_locks JOIN pg_database ON pg_database.oid = pg_locks.database "
    "WHERE datname = current_database() AND locktype = 'advisory' AND objsubid = 2 "
    "AND classid::bigint = :high AND objid::bigint = :low"
)


def claim(database: Database, uuid: str) -> AbstractContextManager[None]:
    return _file_claim(database, _lock_file(database.path, uuid)) if database.path else _server_claim(database, uuid)


def is_claimed(database: Database, uuid: str) -> bool:
    if not database.path:
        return bool(database.read(_HELD.bindparams(**_key(uuid))))
    from filelock import FileLock, Timeout

    path = _lock_file(database.path, uuid)
    try:
        if path.exists():
            with FileLock(path, timeout=0.02, poll_interval=0.005):
                pass
    except (Timeout, PermissionError):
        return True
    except OSError:
        # On a disk that is read-only, the file was left by a run that was killed before the archive was made.
        return False
    return False


@contextlib.contextmanager
def _file_claim(database: Database, path: Path) -> Iterator[None]:
    from filelock import FileLock, Timeout

    lock = FileLock(path)
    try:
        # Long enough to outlast somebody's mere look.
        lock.acquire(timeout=1)
    except Timeout:
        raise InputError(_TAKEN) from None
    except OSError as error:
        raise StorageError(f"cannot write beside {database.label}: {error.strerror}") from None
    try:
        with kept_from_children(path):
            yield
    finally:
        lock.release()
        with contextlib.suppress(OSError):
            path.unlink()


@contextlib.contextmanager
def _server_claim(database: Database, uuid: str) -> Iterator[None]:
    with database.own_connection() as connection:
        with database.failures():
            free = connection.execute(text("SELECT pg_try_advisory_lock(:high, :low)"), _key(uuid)).scalar()
        if not free:
            raise InputError(_TAKEN)
        try:
            with kept_from_children(cast(Any, connection.connection.driver_connection).fileno()):
                yield
        finally:
            # Closing would release it too, but only a moment later.
            with contextlib.suppress(StorageError), database.failures():
                connection.execute(text("SELECT pg_advisory_unlock_all()"))


def _lock_file(database: Path, uuid: str) -> Path:
    real = database.resolve()
    return real.with_name(f"{real.name}-{''.join(filter(str.isalnum, uuid))[:12]}.lock")


def _key(uuid: str) -> dict[str, int]:
    digest = hashlib.sha256(uuid.encode()).digest()
    return {"high": int.from_bytes(digest[:4]) >> 1, "low": int.from_bytes(digest[4:8]) >> 1}
