"""Telling the user, or a program, how far a run has got."""

import contextlib
import json
import sys
from collections.abc import Callable, Iterator
from datetime import timedelta
from functools import partial
from time import monotonic
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rflab.lab.runs.measuring import Progress

_WIDTH = 30


@contextlib.contextmanager
def reporting(as_json: bool) -> Iterator[Callable[["Progress"], None] | None]:
    from rflab.lab.setup.console import wait_until_said

    with_bar = sys.stderr.isatty() and not as_json
    try:
        yield _announce if as_json else _Bar().show if with_bar else None
    finally:
        if with_bar:
            _write("\r" + " " * 78 + "\r")
        # The bench is safe by now, and what the command says next must come after the progress.
        with contextlib.suppress(KeyboardInterrupt):
            wait_until_said()


def _announce(progress: "Progress") -> None:
    _write(json.dumps({"run": progress.run, "point": progress.point}) + "\n")


class _Bar:
    """One line, redrawn only after a point, so that it never paints over a question to the operator."""

    def __init__(self) -> None:
        self._first: tuple[float, int] | None = None

    def show(self, progress: "Progress") -> None:
        # Timed from the first point, since getting to the start is no guide to the rest.
        self._first = self._first or (monotonic(), progress.point)
        since, done = monotonic() - self._first[0], progress.point - self._first[1]
        left = f"{timedelta(seconds=round(since / done * (progress.total - progress.point)))} left" if done else ""
        bar = ("#" * (_WIDTH * progress.point // progress.total)).ljust(_WIDTH, ".")
        _write(f"\rRun {progress.run} [{bar}] {progress.point}/{progress.total} {left}".ljust(72) + "\r")


def _write(text: str) -> None:
    from rflab.lab.setup.console import say

    say(partial(print, text, end="", file=sys.stderr, flush=True))
