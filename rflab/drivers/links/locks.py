"""One program at a time for each instrument, among all the accounts on this computer.

Each address has a lock file, which is never removed: two programs could then lock two files of one name.
The file begins with a note of the holder's process number. Anybody can write to the folder, so none of it is trusted.
"""

import contextlib
import hashlib
import os
import re
import stat
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from rflab.core.errors import InstrumentError
from rflab.core.forks import kept_from_children
from rflab.drivers.links.serial_port import serial_device

_NOTE_BYTES = 12
_SECONDS_BETWEEN_TRIES = 0.02

if sys.platform == "win32":
    import msvcrt

    _FOLDER = Path(os.environ.get("PROGRAMDATA", r"C:\ProgramData"), "rflab-locks")
    _OPEN_FLAGS = os.O_BINARY

    def _try_to_lock(descriptor: int) -> bool:
        # Nobody else can read a locked byte, so lock the one after the note.
        os.lseek(descriptor, _NOTE_BYTES, os.SEEK_SET)
        try:
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        except PermissionError:
            return False
        return True

else:
    import fcntl

    # Not TMPDIR, which differs from user to user and from shell to shell.
    _FOLDER = Path("/tmp/rflab-locks")
    # Follow no symbolic link, and do not wait on a named pipe.
    _OPEN_FLAGS = os.O_NOFOLLOW | os.O_NONBLOCK

    def _try_to_lock(descriptor: int) -> bool:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True


@contextlib.contextmanager
def held(role: str, address: str, wait: float = 0.0) -> Iterator[int]:
    """Reserve an instrument, waiting up to `wait` seconds for it. Gives the descriptor of the locked file.

    The lock ends when the descriptor is closed, so a crash leaves nothing to clean up.
    On POSIX, a child process that is handed the descriptor holds the lock too, until both have closed it.
    """
    path = _FOLDER / f"{hashlib.sha256(_canonical(address).encode()).hexdigest()[:24]}.lock"
    with contextlib.ExitStack() as stack:
        try:
            descriptor = _open(path)
            stack.callback(os.close, descriptor)
            stack.enter_context(kept_from_children(descriptor))
            is_ours = _lock(descriptor, wait)
        except OSError as error:
            raise InstrumentError(
                f"cannot reserve the {role} with {path}: {error.strerror or error}; "
                f"when no run is going, remove {_FOLDER}"
            ) from None
        if not is_ours:
            raise InstrumentError(
                f"the {role} at {address} is in use by another run{_holder(descriptor)}; "
                "wait for it, or stop it with Ctrl-C or kill"
            )
        sign(descriptor)
        stack.callback(_write_note, descriptor, "")
        yield descriptor


def sign(descriptor: int) -> None:
    """Name this process as the holder of a lock, to whoever is refused it."""
    _write_note(descriptor, str(os.getpid()))


def _write_note(descriptor: int, text: str) -> None:
    # The lock holds without its note, as on a full disk.
    with contextlib.suppress(OSError):
        os.lseek(descriptor, 0, os.SEEK_SET)
        os.write(descriptor, text.encode().ljust(_NOTE_BYTES))


def _holder(descriptor: int) -> str:
    with contextlib.suppress(OSError):
        os.lseek(descriptor, 0, os.SEEK_SET)
        note = os.read(descriptor, _NOTE_BYTES).strip()
        if note.isdigit():
            return f" (process {int(note)})"
    return ""


def _lock(descriptor: int, wait: float) -> bool:
    deadline = time.monotonic() + wait
    while not _try_to_lock(descriptor):
        if time.monotonic() >= deadline:
            return False
        time.sleep(_SECONDS_BETWEEN_TRIES)
    return True


def _open(path: Path) -> int:
    _make_folder()
    try:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL | _OPEN_FLAGS, 0o666)
    except FileExistsError:
        return _open_existing(path)
    if sys.platform != "win32":
        # Whatever our umask, the next account must be able to open it.
        os.fchmod(descriptor, 0o666)
    return descriptor


def _open_existing(path: Path) -> int:
    try:
        descriptor = os.open(path, os.O_RDWR | _OPEN_FLAGS)
    except PermissionError:
        # Windows lets other accounts only read the file, which is enough to lock it.
        descriptor = os.open(path, os.O_RDONLY | _OPEN_FLAGS)
    # If the name is a link of either kind, the note would spoil some other file.
    named, opened = path.lstat(), os.fstat(descriptor)
    if not (stat.S_ISREG(named.st_mode) and os.path.samestat(named, opened) and opened.st_nlink == 1):
        os.close(descriptor)
        raise OSError("it is not a plain file")
    return descriptor


def _make_folder() -> None:
    with contextlib.suppress(FileExistsError):
        _FOLDER.mkdir()
        # As in /tmp itself, anybody may add a file and only its owner may remove it.
        _FOLDER.chmod(0o1777)
    if _FOLDER.is_symlink():
        raise OSError("its folder is a link")


def _canonical(address: str) -> str:
    """The usual spellings of one address, made alike. A host's name and its number still count as two."""
    if device := serial_device(address):
        return os.path.realpath(device) if device.startswith("/") else device.lower()
    plain = re.sub(r"^([a-z]+)0?::", r"\1::", address.strip().lower()).replace("::localhost::", "::127.0.0.1::")
    return re.sub(r"(::inst0)?::instr$", "", plain)
