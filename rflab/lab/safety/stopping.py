"""What a request to stop does, by what the session is busy with.

As a rule the recorder stops the run at its next exchange, where a replay can meet the request again.
Code that never gets that far, such as an endless loop or a `print` to a terminal that is held, is broken into.
So is the wait for an instrument that has fallen silent. One that is known to be at work is left to finish, since
it might take no command to switch off before then.
"""

import contextlib
import threading
import time
from collections.abc import Iterator

from rflab.core import signals
from rflab.core.errands import TICK
from rflab.core.errors import Interrupted
from rflab.drivers.links.recording import Recorder
from rflab.lab.setup.console import warn

#: Seconds that a procedure, a callback or a query may still take, once a stop has been asked for.
_GRACE = 1.0


class Stopping:
    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        #: The first request, if there has been one.
        self.signal: int | None = None
        #: Whether code was broken into, so that the record does not show where.
        self.broke_in = False
        self._asked_at = 0.0
        self._at_once = self._shielded = self._reminding = False

    @contextlib.contextmanager
    def listening(self) -> Iterator[None]:
        over = threading.Event()
        reminder = threading.Thread(target=self._remind, args=[over], name="rflab reminder", daemon=True)
        with signals.redirected(self._handle):
            reminder.start()
            try:
                yield
            finally:
                over.set()
                reminder.join()

    @contextlib.contextmanager
    def at_once(self) -> Iterator[None]:
        """For work that can be dropped at any point."""
        try:
            self._at_once = True
            yield
        finally:
            self._at_once = False

    @contextlib.contextmanager
    def shielded(self) -> Iterator[None]:
        """For work that must not be cut, such as a commit."""
        try:
            self._shielded = True
            yield
        finally:
            self._shielded = False

    def _handle(self, number: int) -> None:
        if self._reminding:
            self._reminding = False
            self._break_in()
            return
        if self.signal is None:
            self._asked_at, self.signal = time.monotonic(), number
        if self._at_once:
            self._at_once = False
            raise Interrupted(number)
        self._recorder.interrupt(number)

    def _remind(self, over: threading.Event) -> None:
        has_explained = False
        while not over.wait(TICK):
            if not (self.signal and self._is_overdue()):
                continue
            if role := self._recorder.working_role:
                if not has_explained:
                    warn(f"Stopping once the {role} has finished. Outputs are still on; Ctrl-C again will not wait.")
                has_explained = True
            elif not self._reminding:
                self._reminding = True
                signals.send_to_main_thread(self.signal)

    def _break_in(self) -> None:
        if not (self.signal and self._is_overdue()) or self._recorder.working_role:
            return
        if self._recorder.is_exchanging:
            # As a second request does, which the record shows.
            self._recorder.interrupt(self.signal)
        self.broke_in = True
        self._recorder.ignore_signals()
        raise Interrupted(self.signal)

    def _is_overdue(self) -> bool:
        waited = time.monotonic() - self._asked_at
        return waited > _GRACE and self._recorder.has_pending_signal and not self._shielded
