"""What a request to stop does, by what the session is busy with. Within an exchange, the recorder decides."""

import contextlib
import threading
from collections.abc import Iterator

from rflab.core import signals
from rflab.core.errors import Interrupted
from rflab.drivers.links.recording import Recorder

#: Seconds that the user's callback may still take, once a stop has been asked for.
GRACE = 1.0


class Stopping:
    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        #: The first request, if there has been one.
        self.signal: int | None = None
        self._at_once = self._in_callback = False
        self._reminder: threading.Timer | None = None

    def handle(self, number: int) -> None:
        """The signal handler."""
        insisting, self.signal = self.signal is not None, self.signal or number
        if self._at_once or (self._in_callback and insisting):
            self._at_once = self._in_callback = False
            raise Interrupted(self.signal)
        self._recorder.interrupt(number)
        if self._in_callback:
            self._insist_later()

    @contextlib.contextmanager
    def at_once(self) -> Iterator[None]:
        """For work that can be dropped at any point."""
        try:
            self._at_once = True
            yield
        finally:
            self._at_once = False

    @contextlib.contextmanager
    def after_grace(self) -> Iterator[None]:
        """For the user's callback. It may finish, unless it is stuck, as `print` is on a terminal that is held."""
        try:
            self._in_callback = True
            self._insist_later()
            yield
        finally:
            self._in_callback = False
            if self._reminder:
                self._reminder.cancel()

    def _insist_later(self) -> None:
        if self.signal and self._reminder is None:
            self._reminder = threading.Timer(GRACE, signals.send_to_main_thread, [self.signal])
            self._reminder.start()
