"""Overloads on demand, to show what a run does with a bad reading."""

from rflab.core.settings import Count, Settings

#: What SCPI instruments send for an overload.
OVERLOAD = 9.9e37


class Overloads:
    class Options(Settings):
        overload_from: Count | None = None
        """This reading, counted from 1, and every later one is bad."""

    def __init__(self, options: Options) -> None:
        self._first, self._readings = options.overload_from, 0

    def strike(self) -> bool:
        """Count a reading, and say whether it is a bad one."""
        self._readings += 1
        return self._first is not None and self._readings >= self._first
