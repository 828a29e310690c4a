"""Waiting for the database while instruments are on.

A locked file or a silent server can block for a minute, deaf to signals. So the work is done on another thread,
and the run's own stays free to switch the bench off.
"""

import time
from collections.abc import Callable
from typing import TypeVar

from rflab.core.errands import TICK, Errands, is_done_within
from rflab.core.errors import Interrupted
from rflab.db.database import Database
from rflab.lab.safety.stopping import Stopping
from rflab.lab.setup.console import warn

T = TypeVar("T")
#: Seconds that the database may take before the bench is switched off to wait for it.
STALL_TIME = 5.0
#: Seconds that it may take before a request to stop goes ahead of it.
_STOP_TIME = 0.5


class DatabaseWaiter:
    def __init__(self, database: Database, stopping: Stopping) -> None:
        self._database, self._stopping = database, stopping
        self._errands = Errands()

    def call(self, task: Callable[[], T], on_stall: Callable[[], None], stoppable: bool) -> T:
        """If this raises `Interrupted`, the task goes on, and later ones wait their turn behind it."""
        future, started, stalled = self._errands.start(task), time.monotonic(), False
        while not is_done_within(future, TICK):
            waited = time.monotonic() - started
            if self._stopping.signal and waited > _STOP_TIME:
                self._database.hurried.set()
                if stoppable:
                    raise Interrupted(self._stopping.signal)
            if waited > STALL_TIME and not stalled:
                stalled = True
                on_stall()
                warn(f"Waiting for the database {self._database.label}, which does not answer.")
        return future.result()

    def close(self) -> None:
        self._errands.close()
