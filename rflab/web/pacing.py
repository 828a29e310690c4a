"""A cache that keeps the server's share of the processor small, however many pages are open."""

import threading
import time
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

_MOST_KEPT = 32


class _Kept(NamedTuple):
    version: Hashable
    value: Any


class Paced:
    """Makes one value at a time. One that is out of date is served until the work so far has been rested for."""

    def __init__(
        self,
        share: float,
        clock: Callable[[], float] = time.monotonic,
        effort: Callable[[], float] = time.thread_time,
    ) -> None:
        self._share, self._clock, self._effort = share, clock, effort
        self._lock = threading.Lock()
        #: The one that was made longest ago comes first.
        self._kept: dict[Hashable, _Kept] = {}
        self._rested = clock()
        #: The keys that were refused a new value, in order, each with when it last asked.
        self._waiting: dict[Hashable, float] = {}

    def get(self, key: Hashable, version: Hashable, make: Callable[[], Any]) -> Any:
        kept = self._kept.get(key)
        if kept and kept.version == version:
            return kept.value
        # Only somebody with nothing to look at waits.
        if not self._lock.acquire(blocking=kept is None):
            assert kept
            return kept.value
        try:
            if (kept := self._kept.get(key)) and (kept.version == version or not self._has_turn(key)):
                return kept.value
            return self._make(key, version, make)
        finally:
            self._lock.release()

    def doubt(self, key: Hashable) -> None:
        """Have it made again in its turn, though its version be the same."""
        if kept := self._kept.get(key):
            self._kept[key] = kept._replace(version=object())

    def _has_turn(self, key: Hashable) -> bool:
        """Pages take turns, or one that always asks first would starve the rest. A closed page loses its place."""
        now = self._clock()
        self._waiting = {each: asked for each, asked in self._waiting.items() if now - asked < 3} | {key: now}
        return now >= self._rested and next(iter(self._waiting)) == key

    def _make(self, key: Hashable, version: Hashable, make: Callable[[], Any]) -> Any:
        began, before = self._clock(), self._effort()
        try:
            value = make()
        finally:
            self._rested = max(self._rested, began + (self._effort() - before) / self._share)
            self._waiting.pop(key, None)
        self._kept.pop(key, None)
        self._kept[key] = _Kept(version, value)
        if len(self._kept) > _MOST_KEPT:
            del self._kept[next(iter(self._kept))]
        return value
