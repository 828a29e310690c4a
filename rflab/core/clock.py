"""Time on the bench. Procedures and drivers get it from a `Clock` and from nowhere else."""

import time
from datetime import UTC, datetime
from typing import Protocol


class Clock(Protocol):
    def now(self) -> float:
        """Seconds from some fixed moment; never runs backward."""

    def sleep(self, seconds: float) -> None: ...


class WallClock:
    """Seconds since 1970, counted on the monotonic clock so that setting the time does not bend a run."""

    def __init__(self) -> None:
        self._offset = time.time() - time.perf_counter()

    def now(self) -> float:
        return self._offset + time.perf_counter()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)


def timestamp() -> str:
    """The calendar's time, in UTC, for labelling what is stored."""
    return datetime.now(UTC).isoformat(timespec="seconds")
