"""The world's time."""

import time


class VirtualClock:
    """Stands still until somebody waits, so an hour passes at once and a seeded run repeats exactly.

    With a `speed`, waiting also takes real time: that many bench seconds pass in each real one.
    """

    def __init__(self, start: float = 0.0, speed: float | None = None) -> None:
        self._now, self._speed = start, speed

    def now(self) -> float:
        return self._now

    def sleep(self, seconds: float) -> None:
        if self._speed:
            time.sleep(seconds / self._speed)
        self._now += seconds


class RunningClock:
    """Runs by itself, for other programs, which wait in real time."""

    def __init__(self, speed: float = 1.0) -> None:
        self._origin, self._speed = time.monotonic(), speed

    def now(self) -> float:
        return (time.monotonic() - self._origin) * self._speed

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds / self._speed)
