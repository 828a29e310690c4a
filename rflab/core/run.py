"""A run as it is kept: a header, and a list of entries that only grows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Final, Literal, NamedTuple

from rflab.core.makings import BY_PROCEDURE, Making, making_of

Status = Literal["running", "complete", "interrupted", "failed"]
EntryKind = Literal["connect", "setup", "reference", "point", "retry", "end", "import", "derive"]
#: In place of a procedure's name. Such a run has one entry, of the same kind.
IMPORTED: Final = "import"
DERIVED: Final = "derive"


class Reading(Mapping[str, Any]):
    """Raw values from one step: numbers, text and arrays, by name."""

    def __init__(self, **values: Any) -> None:
        self._values = values

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return f"Reading({', '.join(f'{name}={value!r}' for name, value in self.items())})"


def as_dict(reading: Mapping[str, Any]) -> dict[str, Any]:
    """A reading's own dictionary, and no copy: this is done for every point."""
    return reading._values if isinstance(reading, Reading) else dict(reading)  # noqa: SLF001


class Entry(NamedTuple):
    """One commit: a reading, and the part of the record that led to it."""

    #: Counts from 0, and grows each time the run is resumed.
    session: int
    kind: EntryKind
    #: The bench's clock when the step ended.
    time: float
    #: Points committed so far, this one included.
    points: int
    reading: bytes
    record: bytes


@dataclass
class Header:
    """What a run is. `setup` holds all that went into it: the plan and the bench, or the options and sources."""

    uuid: str
    #: The name in the plan, or "import" or "derive".
    procedure: str
    device: str
    started: str
    software: str
    simulated: bool
    setup: dict[str, Any] = field(repr=False)
    status: Status = "running"
    points: int = 0
    bench_seconds: float = 0.0
    error: str | None = None
    tags: list[str] = field(default_factory=list)
    #: Each has the keys "created" and "text".
    notes: list[dict[str, str]] = field(default_factory=list)

    @property
    def making(self) -> Making:
        return making_of(self.procedure)

    @property
    def measured(self) -> bool:
        return self.making is BY_PROCEDURE


class Stored(NamedTuple):
    """Results as they were computed, packed. `entries` says how many entries they cover."""

    entries: int
    summary: bytes
    data: bytes


class Archive(NamedTuple):
    """A whole run, from a database or from a file."""

    header: Header
    entries: Sequence[Entry]
    results: Stored | None
