"""One program at a time for each instrument, among those on this computer."""

import contextlib
import hashlib
import os
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock, Timeout

from rflab.core.errors import InstrumentError
from rflab.drivers.links.serial_port import serial_device


@contextlib.contextmanager
def held(role: str, address: str) -> Iterator[None]:
    """The operating system lets go when the process dies, so a crash leaves nothing to clean up."""
    path = _folder() / hashlib.sha256(_canonical(address).encode()).hexdigest()[:24]
    lock, note = FileLock(path.with_suffix(".lock"), mode=0o666), path.with_suffix(".pid")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        holder = f" (process {note.read_text()})" if note.exists() else ""
        raise InstrumentError(
            f"the {role} at {address} is in use by another run{holder}; wait for it, or stop it with Ctrl-C or kill"
        ) from None
    except OSError as error:
        raise InstrumentError(f"cannot reserve the {role}: {error}") from None
    try:
        with contextlib.suppress(OSError):
            note.write_text(str(os.getpid()))
        yield
    finally:
        with contextlib.suppress(OSError):
            note.unlink()
        lock.release()


def _folder() -> Path:
    # Not TMPDIR, which differs from user to user and from shell to shell.
    folder = Path("/tmp" if os.name == "posix" else tempfile.gettempdir(), "rflab-locks")
    with contextlib.suppress(OSError):
        folder.mkdir()
        folder.chmod(0o777)
    return folder


def _canonical(address: str) -> str:
    """The usual spellings of one address, made alike. A host's name and its number still count as two."""
    if device := serial_device(address):
        return os.path.realpath(device) if device.startswith("/") else device.lower()
    plain = re.sub(r"^([a-z]+)0?::", r"\1::", address.strip().lower()).replace("::localhost::", "::127.0.0.1::")
    return re.sub(r"(::inst0)?::instr$", "", plain)
