"""The watchdog's own process: it waits for the run to finish, to die or to fall silent."""

import contextlib
import json
import os
import queue
import signal
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rflab.core import signals
from rflab.drivers.links import locks
from rflab.lab.safety.watchdog.rescue import Rescue
from rflab.lab.safety.watchdog.scripts import ScriptBarrier
from rflab.lab.setup.user_files import importable
from rflab.procedures import safety

_TICK = 0.1
#: A longer look counts only this much, since the watchdog was stopped too, as when the computer sleeps.
_LONGEST_TICK = 1.0
#: Seconds of silence before asking whether Ctrl-Z has suspended a run that could not catch it.
_SUSPENDED_TIME = 1.0


class _Run:
    """The run's process, as seen from here."""

    def __init__(self, pid: int) -> None:
        self._pid, self._is_parent = pid, os.getppid() == pid
        self._messages: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
        self._pipe_closed = threading.Event()
        self.identities: dict[str, str] = {}
        threading.Thread(target=self._listen, daemon=True).start()

    def watch(self, freeze_time: float, hears_ctrl_z: bool) -> str | None:
        """Returns what became of it, or None if it made the bench safe itself."""
        silence = 0.0
        while silence < freeze_time or not self.identities:
            looked_at, was_dead = time.monotonic(), self._is_dead()
            try:
                message = self._messages.get(timeout=_TICK)
            except queue.Empty:
                if was_dead:
                    return "died"
                silence += min(time.monotonic() - looked_at, _LONGEST_TICK)
                if not hears_ctrl_z and self.identities and silence > _SUSPENDED_TIME and self._is_suspended():
                    self._end()
                    return "was suspended with its outputs on, and was ended"
                continue
            if "safe" in message:
                return None if message["safe"] else "could not finish its shutdown"
            self.identities, silence = message.get("identities", self.identities), 0.0
        self._end()
        return f"froze for {freeze_time:g} s, and was ended"

    def _listen(self) -> None:
        # A death may cut the last line short.
        with contextlib.suppress(OSError, ValueError):
            for line in sys.stdin.buffer:
                self._messages.put(json.loads(line))
        self._pipe_closed.set()

    def _is_dead(self) -> bool:
        # A child that the run forked keeps the pipe open, but an orphan is given another parent.
        return self._pipe_closed.is_set() or (self._is_parent and os.getppid() != self._pid)

    def _is_suspended(self) -> bool:
        """Only Linux says. Elsewhere, it counts as a freeze in time."""
        try:
            return "\nState:\tT" in Path(f"/proc/{self._pid}/status").read_text("latin-1")
        except OSError:
            return False

    def _end(self) -> None:
        """Or it could wake, and go on measuring with the outputs off. On Windows, SIGTERM cannot be caught either."""
        with contextlib.suppress(OSError):
            os.kill(self._pid, getattr(signal, "SIGKILL", signal.SIGTERM))
        # Its connections close as it ends, and some instruments take only one.
        deadline = time.monotonic() + 1.0
        while not self._is_dead() and time.monotonic() < deadline:
            time.sleep(0.01)


def main() -> None:
    orders = json.loads(sys.stdin.buffer.readline() or "null")
    if orders is None:
        return
    # A driver that prints as it is imported must not spoil our answer, nor wait for a terminal.
    answer, terminal = os.dup(1), os.dup(2)
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    run = _Run(orders["pid"])
    sys.meta_path.insert(0, ScriptBarrier(orders["scripts"]))
    # Logging off asks every process to stop. We do so once the run has, and not before.
    with signals.redirected(lambda _: None), importable(orders["folders"]):
        rescue = Rescue(orders["instruments"])
        with contextlib.suppress(OSError):
            os.write(answer, json.dumps(rescue.warnings).encode() + b"\n")
        fate = run.watch(orders["freeze_time"], orders["hears_ctrl_z"])
        if fate is None or not run.identities:
            return
        for lock in orders["locks"]:
            locks.sign(lock)
        safe, failures = rescue.make_safe(run.identities, holds_locks=bool(orders["locks"]))
    for lock in orders["locks"]:
        os.close(lock)
    _say(terminal, _outcome(fate, safe, failures))


def _outcome(fate: str, safe: Sequence[str], failures: Mapping[str, str]) -> str:
    lines = [f"rflab: the run's process {fate}. Its points are stored; `rflab runs` shows which run to resume."]
    lines += [f"The watchdog made safe: {', '.join(safe)}."] if safe else []
    lines += [safety.unsafe_message(dict(failures))] if failures else []
    return "".join(f"{line}\n" for line in lines)


def _say(terminal: int, text: str) -> None:
    """The terminal may be gone, or held; neither may keep this process alive."""

    def write() -> None:
        with contextlib.suppress(OSError):
            os.write(terminal, text.encode(errors="replace"))

    writer = threading.Thread(target=write, daemon=True)
    writer.start()
    writer.join(2.0)


if __name__ == "__main__":
    main()
    # Not waiting for any thread that a driver's library may have started.
    os._exit(0)
