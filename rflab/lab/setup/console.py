"""The operator, at a terminal or in a notebook.

A terminal may hold its output for any time (Ctrl-S, a click in a Windows console, a pipe that nobody reads).
So whatever is said while instruments are on goes through `say`, which does not wait for that.
"""

import atexit
import logging
import sys
from collections.abc import Callable
from functools import partial

from rflab.core.errands import Errands, is_done_within
from rflab.core.errors import InputError

log = logging.getLogger("rflab")

#: Seconds. A terminal that takes longer is holding its output.
_PATIENCE = 0.2
_messages = Errands()
atexit.register(_messages.wait)


def say(write: Callable[[], object]) -> None:
    """Call `write`: at once if the terminal takes it, and otherwise later, in its turn.

    Its errors are dropped, because a reader that has gone away must not stop the measurement.
    """
    held_already = _messages.busy
    message = _messages.start(write)
    if not held_already:
        is_done_within(message, _PATIENCE)


def warn(message: str) -> None:
    say(partial(log.warning, "%s", message))


def wait_until_said() -> None:
    _messages.wait()


class ConsoleOperator:
    def ask(self, question: str, task: str = "") -> str:
        # Standard output is kept for results.
        say(partial(print, question, end=" ", file=sys.stderr, flush=True))
        wait_until_said()
        try:
            return input().strip()
        except (EOFError, OSError, RuntimeError):
            raise InputError(f"nobody is there to answer '{question}'; run this from a terminal") from None

    def tell(self, message: str, task: str = "") -> None:
        warn(message)
