"""The run's side of the watchdog: starting it, showing it signs of life, and dismissing it."""

import contextlib
import json
import os
import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from rflab.core import signals
from rflab.lab.safety.watchdog.scripts import running_scripts
from rflab.lab.setup.console import warn

#: Seconds between signs of life.
_PULSE = 0.5
#: Seconds without one, after which the run counts as frozen. That leaves 3 s of the 15 that are promised.
FREEZE_TIME = 12.0
#: Seconds allowed for starting, which includes importing the user's drivers; and for a rescue.
_START_TIME = _RESCUE_TIME = 60.0
_WITHOUT = "if rflab is killed or freezes, outputs will stay on"


class Watchdog:
    """It watches nothing until `watching` has started its process."""

    def __init__(self) -> None:
        #: What it cannot protect, and why.
        self.warnings: list[str] = []
        self._process: subprocess.Popen[bytes] | None = None
        self._writing = threading.Lock()
        self._over = threading.Event()

    def cover(self, identities: Mapping[str, str]) -> None:
        """From now on, make these roles safe if need be. A stranger found at one of their addresses is spared."""
        self._send({"identities": dict(identities)})

    @contextlib.contextmanager
    def watching(self, instruments: Mapping[str, Any], folders: Sequence[str], locks: Sequence[int]) -> Iterator[None]:
        """`instruments` has the bench file's keys for each role, and `locks` the descriptors of their locks."""
        safe = False
        try:
            self._start(instruments, folders, locks)
            yield
            safe = True
        finally:
            self._dismiss(safe)

    def _start(self, instruments: Mapping[str, Any], folders: Sequence[str], locks: Sequence[int]) -> None:
        inherited = list(locks) if os.name == "posix" else []
        try:
            self._process = _new_process(inherited)
        except _NotStarted as reason:
            self.warnings = [f"there is no watchdog, because {reason}; {_WITHOUT}"]
            return
        orders = {"instruments": instruments, "folders": folders, "scripts": running_scripts(), "locks": inherited}
        self._send(orders | {"pid": os.getpid(), "freeze_time": FREEZE_TIME, "hears_ctrl_z": signals.can_be_heard()})
        if answer := _first_line(self._process):
            self.warnings = json.loads(answer)
            threading.Thread(target=self._pulse, name="rflab pulse", daemon=True).start()
        else:
            self.warnings = [f"there is no watchdog, because it did not start; {_WITHOUT}"]

    def _pulse(self) -> None:
        """On a thread of its own, so that a long sweep, a prompt or a slow callback does not look like a freeze."""
        while not self._over.wait(_PULSE):
            if not self._send({}) and not self._over.is_set():
                warn(f"Warning: the watchdog's process has been ended; {_WITHOUT}")
                return

    def _send(self, message: Mapping[str, Any]) -> bool:
        if self._process is None or self._process.stdin is None:
            return False
        try:
            with self._writing:
                self._process.stdin.write(json.dumps(message).encode() + b"\n")
                self._process.stdin.flush()
        except (OSError, ValueError):
            return False
        return True

    def _dismiss(self, safe: bool) -> None:
        if self._process is None:
            return
        self._over.set()
        self._send({"safe": safe})
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(1.0 if safe else _RESCUE_TIME)
        self._process.kill()
        # Leaving the block closes its pipes and collects it.
        with contextlib.suppress(OSError), self._process:
            pass


class _NotStarted(Exception):
    """Its text says why."""


def _new_process(inherited: Sequence[int]) -> "subprocess.Popen[bytes]":
    if os.environ.get("RFLAB_WATCHDOG") == "off":
        raise _NotStarted("RFLAB_WATCHDOG is off")
    if getattr(sys, "frozen", False) or not sys.executable:
        # There, the executable is the user's own program.
        raise _NotStarted("this program has no Python of its own to start")
    # Apart from our terminal and our process group, so that what ends or stops us does not reach it.
    apart: dict[str, Any] = {"start_new_session": True, "pass_fds": inherited}
    if sys.platform == "win32":
        apart = {"creationflags": subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP}
    # It finds modules just where we do: -P keeps Python from putting the current folder first.
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(os.path.abspath(folder) for folder in sys.path)}
    command = [sys.executable, "-P", "-m", "rflab.lab.safety.watchdog.process"]
    try:
        return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment, **apart)
    except OSError as error:
        raise _NotStarted(f"it did not start ({error.strerror})") from None


def _first_line(process: "subprocess.Popen[bytes]") -> bytes:
    """Empty if the process ends first, or takes too long."""
    assert process.stdout
    patience = threading.Timer(_START_TIME, process.kill)
    patience.start()
    try:
        return process.stdout.readline()
    finally:
        patience.cancel()
