"""Derivations: pure functions from the results of some runs to those of a new one.

Each is one file: here, or in its family's folder `derivations`.
"""

from abc import ABC, abstractmethod
from typing import ClassVar

from rflab.core.dataset import Result
from rflab.core.errors import InputError, suggest
from rflab.core.registry import Registry
from rflab.core.settings import Settings


class Derivation(Settings, ABC):
    """Its fields are what `--set` may give."""

    name: ClassVar[str]
    #: How many runs it is made from.
    source_count: ClassVar[int] = 1
    #: Whether it is given results computed afresh from its sources' readings, and not those that were stored.
    from_readings: ClassVar[bool] = False

    def restated(self, procedure: str) -> dict[str, str]:
        """With `from_readings`: what to take for the geometry of the positioners, in place of what was recorded."""
        return {}

    @abstractmethod
    def derive(self, *sources: Result) -> Result: ...


_DERIVATIONS: Registry[Derivation] = Registry(
    "derivation", Derivation, "rflab.analysis", "rflab.derivations", folder="derivations"
)


def derivation_names() -> list[str]:
    return [name for name in _DERIVATIONS.names() if _DERIVATIONS.built_in(name)]


def derivation_named(name: str) -> type[Derivation]:
    """Only rflab's own, so a derived run never names code."""
    if found := _DERIVATIONS.built_in(name):
        return found
    raise InputError(f"unknown derivation '{name}'; {suggest(name, derivation_names())}")
