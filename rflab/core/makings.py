"""The three ways in which a run comes to be. A header's `procedure` tells which."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal


class Making:
    """A run that was measured by a procedure."""

    #: The kind of its first entry. A run that was not measured has only that one, and this as its `procedure`.
    first_entry: ClassVar[Literal["connect", "import", "derive"]] = "connect"
    #: What happened at the run's date.
    verb = "Started"

    def analysing_part(self, procedure: str) -> str:
        """The part whose revision its results have, for results that recorded none."""
        return f"reduction {procedure}"

    def file_options(self, setup: Mapping[str, Any]) -> Mapping[str, Any]:
        """The file that it was read from, and how."""
        return {}

    def derivation(self, setup: Mapping[str, Any]) -> str | None:
        return None

    def sources(self, setup: Mapping[str, Any]) -> list[dict[str, Any]]:
        """What it keeps of each run that it was made from."""
        return []


class _Imported(Making):
    first_entry = "import"
    verb = "Imported"

    def analysing_part(self, procedure: str) -> str:
        return "reader *"

    def file_options(self, setup: Mapping[str, Any]) -> Mapping[str, Any]:
        return setup


class _Derived(Making):
    first_entry = "derive"
    verb = "Derived"

    def derivation(self, setup: Mapping[str, Any]) -> str | None:
        return str(setup["derivation"])

    def sources(self, setup: Mapping[str, Any]) -> list[dict[str, Any]]:
        return list(setup.get("sources", []))


BY_PROCEDURE, BY_IMPORT, BY_DERIVATION = Making(), _Imported(), _Derived()


def making_of(procedure: str) -> Making:
    return next((each for each in (BY_IMPORT, BY_DERIVATION) if each.first_entry == procedure), BY_PROCEDURE)
