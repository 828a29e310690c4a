"""What every reader of a file format is given, and what it offers."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any, TypeVar, cast

from rflab.core.dataset import Dataset, Metric
from rflab.core.errors import InputError
from rflab.formats.text import decode

T = TypeVar("T")


def _plain_text(source: "Source") -> str:
    decoded = decode(source.content, source.name)
    if decoded.guess:
        source.assume(f"the file is not UTF-8; its letters are read as {decoded.guess}")
    return decoded.text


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
    #: Makes `text`. A workbook needs another way than decoding.
    to_text: Callable[["Source"], str] = _plain_text
    _done: dict[Hashable, tuple[Any, list[str], list[str]]] = field(default_factory=dict, repr=False)

    @property
    def suffix(self) -> str:
        return PurePath(self.name).suffix.lower()

    @property
    def text(self) -> str:
        """Decoded on first use, so that a binary format need never ask."""
        return self.once("text", self.to_text)

    def quiet(self) -> "Source":
        """The same file, for a look that leaves no notes. What either has parsed, both have."""
        return Source(self.content, self.name, self.columns, to_text=self.to_text, _done=self._done)

    def with_text(self, text: str) -> "Source":
        """The same file and the same notes, as if this were its text."""
        return replace(self, _done={"text": (text, [], [])})

    def forget_parses(self) -> None:
        """Frees what other readers made of the text when they looked at it."""
        for key in [key for key in self._done if key != "text"]:
            del self._done[key]

    def once(self, key: Hashable, work: Callable[["Source"], T]) -> T:
        """Does `work` once for the file. Whoever asks gets its outcome, with its notes or its error."""
        if key not in self._done:
            look = self.quiet()
            try:
                self._done[key] = (work(look), look.assumptions, look.warnings)
            except InputError as error:
                self._done[key] = (error, [], [])
        outcome, assumptions, warnings = self._done[key]
        if isinstance(outcome, InputError):
            raise outcome
        for what in assumptions:
            self.assume(what)
        for what in warnings:
            self.warn(what)
        return cast(T, outcome)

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

    #: Empty if the file says which kind it holds.
    kind: str
    #: Whether a file looks like this format. It gets a quiet source, so it may use `text` and `read_table`.
    recognises: Callable[[Source], bool]
    read: Callable[[Source], Dataset]


def name_lines(numbers: Sequence[int]) -> str:
    """Line numbers for a message, however many there are."""
    more = f" and {len(numbers) - 5} more" if len(numbers) > 5 else ""
    return f"line{'s' if len(numbers) > 1 else ''} {', '.join(map(str, numbers[:5]))}{more}"
