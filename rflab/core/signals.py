"""Signal handlers that are in place only while a run lasts."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

#: SIGTSTP is Ctrl-Z, and SIGTTIN a prompt in a background job. Either would suspend a run with its outputs on.
_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK", "SIGTSTP", "SIGTTIN")
#: One that is being ignored stays so: nohup ignores SIGHUP so that an overnight run outlives its terminal.
_MAY_STAY_IGNORED = ("SIGHUP", "SIGTSTP", "SIGTTIN")


def can_be_heard() -> bool:
    """Python lets only the main thread handle signals."""
    return threading.current_thread() is threading.main_thread()


@contextmanager
def redirected(handler: Callable[[int], None]) -> Iterator[None]:
    """Send every request to stop to `handler`, if this thread can hear them."""
    if not can_be_heard():
        yield
        return
    numbers = [getattr(signal, name) for name in _NAMES if hasattr(signal, name) and not _stays_ignored(name)]
    before = {number: signal.signal(number, lambda received, _: handler(received)) for number in numbers}
    try:
        with _closing_as_a_signal():
            yield
    finally:
        for number, previous in before.items():
            signal.signal(number, signal.SIG_DFL if previous is None else previous)


def send_to_main_thread(number: int) -> None:
    """From another thread, so that it ends whatever the main thread is waiting for."""
    if sys.platform == "win32":
        # There, only Ctrl-C ends a sleep.
        signal.raise_signal(signal.SIGINT)
    else:
        signal.pthread_kill(threading.main_thread().ident or 0, number)


def _stays_ignored(name: str) -> bool:
    return name in _MAY_STAY_IGNORED and signal.getsignal(getattr(signal, name)) == signal.SIG_IGN


def _closing_as_a_signal() -> AbstractContextManager[None]:
    """On Windows, treat closing the window or logging off as Ctrl-C."""
    if sys.platform == "win32":
        from rflab.core import windows_closing

        return windows_closing.delayed(lambda: send_to_main_thread(signal.SIGINT))
    return nullcontext()
