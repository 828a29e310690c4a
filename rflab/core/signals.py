"""Signal handlers that are in place only while a run lasts."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

#: SIGTSTP is Ctrl-Z, and SIGTTIN a prompt in a background job. Either would suspend a run with its outputs on.
_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK", "SIGTSTP", "SIGTTIN")
#: One that is being ignored stays so: nohup ignores SIGHUP so that an overnight run outlives its terminal.
_MAY_STAY_IGNORED = ("SIGHUP", "SIGTSTP", "SIGTTIN")
#: CTRL_CLOSE_EVENT, CTRL_LOGOFF_EVENT and CTRL_SHUTDOWN_EVENT of the Windows console.
_CLOSING_EVENTS = (2, 5, 6)


@contextmanager
def redirected(handler: Callable[[int], None]) -> Iterator[None]:
    """Send every request to stop to `handler`. Python lets only the main thread do so."""
    if threading.current_thread() is not threading.main_thread():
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


@contextmanager
def _closing_as_a_signal() -> Iterator[None]:
    """On Windows, treat closing the window or logging off as Ctrl-C.

    Windows ends the process as soon as its console handler returns, or after about 5 s (Microsoft's HandlerRoutine
    reference). Python's own handler returns at once; this one waits until the block has been left.
    """
    if sys.platform != "win32":
        yield
        return
    import ctypes

    left = threading.Event()

    def on_event(event: int) -> bool:
        if event not in _CLOSING_EVENTS:
            return False
        send_to_main_thread(signal.SIGINT)
        left.wait()
        return True

    routine = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(on_event)
    ctypes.windll.kernel32.SetConsoleCtrlHandler(routine, True)
    try:
        yield
    finally:
        left.set()
        ctypes.windll.kernel32.SetConsoleCtrlHandler(routine, False)
