"""Work that may block, such as writing to a terminal or a database, done where it cannot hold the bench up."""

import contextvars
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any, TypeVar

T = TypeVar("T")
#: On Windows a signal cannot end a wait for a thread, so long waits are made of short ones.
TICK = 0.1


class Errands:
    """Runs tasks in order, on one thread.

    A ThreadPoolExecutor would refuse them once the main thread has ended, which a run on another thread may outlive.
    """

    def __init__(self) -> None:
        self._tasks: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = queue.SimpleQueue()
        self._thread: threading.Thread | None = None
        self._last: Future[Any] | None = None
        self._starting = threading.Lock()

    def start(self, task: Callable[[], T]) -> Future[T]:
        future: Future[T] = Future()
        with self._starting:
            # Threads do not survive a fork.
            if self._thread is None or not self._thread.is_alive():
                self._thread = threading.Thread(target=self._work, name="rflab errands", daemon=True)
                self._thread.start()
            # A notebook tells by the context which cell a message belongs to.
            self._tasks.put((partial(contextvars.copy_context().run, task), future))
            self._last = future
        return future

    @property
    def busy(self) -> bool:
        return self._last is not None and not self._last.done() and self._thread is not None and self._thread.is_alive()

    def wait(self) -> None:
        """Until all that was started is done."""
        while self.busy and self._last:
            is_done_within(self._last, TICK)

    def close(self) -> None:
        """Finish what was started, and end the thread."""
        self._tasks.put(None)
        self.wait()

    def _work(self) -> None:
        while item := self._tasks.get():
            task, future = item
            try:
                future.set_result(task())
            except BaseException as error:
                future.set_exception(error)


def is_done_within(future: Future[Any], seconds: float) -> bool:
    try:
        future.exception(seconds)
    except TimeoutError:
        return False
    return True
