"""What every reader of a file format is given, and what it offers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import PurePath

from rflab.core.dataset import Dataset, Metric
from rflab.core.errors import InputError
from rflab.formats.text import decode


@dataclass
class Source:
    """One file as it is being read, with all that the user must be told about it."""

    content: bytes
    name: str
    #: The user's choice of columns: a header name, or a position from 1, for each role.
    columns: Mapping[str, str | int] = field(default_factory=dict)
    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    #: Figures that the file states besides its data, such as a gain.
    metrics: list[Metric] = field(default_factory=list)

    @property
    def suffix(self) -> str:
        return PurePath(self.name).suffix.lower()

    @cached_property
    def text(self) -> str:
        """Decoded on first use, so that a binary format need never ask."""
        decoded = decode(self.content, self.name)
        if decoded.guess:
            self.assume(f"the file is not UTF-8; its letters are read as {decoded.guess}")
        return decoded.text

    def assume(self, what: str) -> None:
        if what not in self.assumptions:
            self.assumptions.append(what)

    def warn(self, what: str) -> None:
        if what not in self.warnings:
            self.warnings.append(what)

    def error(self, what: str, line: int | None = None) -> InputError:
        return InputError(f"{self.name}: line {line}: {what}" if line else f"{self.name}: {what}")


@dataclass(frozen=True)
class Reader:
    """One format that holds one kind of data."""

    kind: str
    #: Whether a file looks like this format. It is a quick look, and notes nothing.
    recognises: Callable[[Source], bool]
    read: Callable[[Source], Dataset]


def name_lines(numbers: Sequence[int]) -> str:
    """Line numbers for a message, however many there are."""
    more = f" and {len(numbers) - 5} more" if len(numbers) > 5 else ""
    return f"line{'s' if len(numbers) > 1 else ''} {', '.join(map(str, numbers[:5]))}{more}"
