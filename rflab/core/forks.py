"""Keeping a run's locks and connections out of the processes that its user forks, such as a pool's workers.

A fork copies every open file. A worker that outlived the run would hold on to its instruments and to its claim.
"""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path

_CAN_FORK = sys.platform != "win32"
_kept: list[os.stat_result] = []


@contextlib.contextmanager
def kept_from_children(open_file: int | Path) -> Iterator[None]:
    """Takes a descriptor or a path. A program that `subprocess` starts may still be handed the file."""
    if not _CAN_FORK:
        yield
        return
    file = os.stat(open_file)
    _kept.append(file)
    try:
        yield
    finally:
        with contextlib.suppress(ValueError):
            _kept.remove(file)


def _let_go() -> None:
    if not _kept:
        return
    with contextlib.suppress(OSError), open(os.devnull) as nothing:
        for descriptor in map(int, os.listdir("/dev/fd")):
            if _is_kept(descriptor):
                # Replaced, and not closed: the child's copy of its owner may still close that number.
                os.dup2(nothing.fileno(), descriptor, inheritable=False)
    _kept.clear()


def _is_kept(descriptor: int) -> bool:
    try:
        found = os.fstat(descriptor)
    except OSError:
        return False
    # Some systems give every socket the number 0, and then none can be told from another.
    return found.st_ino != 0 and any(os.path.samestat(found, file) for file in _kept)


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_let_go)
