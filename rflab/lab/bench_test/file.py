"""The file that a bench test writes: JSON for people to read, with one exchange to a line."""

import hashlib
import json
import re
import struct
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from rflab.core.errors import InputError, StorageError
from rflab.core.record import Action, Exchange, Outcome
from rflab.core.settings import Settings, validate
from rflab.formats.text import decode
from rflab.lab.bench_test.session import Verdict

TITLE, FORMAT = "rflab bench test", 1
MAX_BYTES = 20_000_000
_DEFAULT_NAME = "bench-test.json"
_TEXT = re.compile(rb"[ -~\t\r\n]*")
#: Ahead of bytes that are not text.
_HEX = "hex:"
_SECONDS = struct.Struct("<d")

#: Who, the action, what was sent (for a read, its ending or its length) and what came. An error adds its kind.
Line = Annotated[list[str], Field(min_length=4, max_length=5)]


class CheckEntry(Settings):
    role: str
    check: str
    outcome: Verdict
    reason: str
    readings: dict[str, list[float]]
    exchanges: list[Line]


class InstrumentEntry(Settings):
    driver: str
    #: Of the driver, and of the checks of its interface.
    revisions: dict[str, Annotated[int, Field(ge=1)]]
    #: The maker, the model and the firmware; None if it was not recognised.
    identity: str | None
    #: The sort of connection, without its address.
    link: str
    options: dict[str, Any]


class Record(Settings):
    file: Literal["rflab bench test"]
    format: Literal[1]
    simulated: Annotated[bool, Field(strict=True)]
    date: str
    versions: dict[str, str]
    instruments: Annotated[dict[str, InstrumentEntry], Field(min_length=1)]
    #: In the order in which they were made.
    checks: Annotated[list[CheckEntry], Field(min_length=1)]

    @model_validator(mode="after")
    def _is_playable(self) -> Self:
        for number, entry in enumerate(self.checks, 1):
            if entry.role not in self.instruments:
                raise ValueError(f"check {number} is of {entry.role!r:.60}, which is not among the instruments")
            for line in entry.exchanges:
                try:
                    exchange_of(line)
                except (KeyError, ValueError):
                    raise ValueError(f"check {number} has the unreadable exchange {line!a:.100}") from None
        return self


def line_of(exchange: Exchange) -> list[str]:
    channel, action, sent, received, outcome = exchange
    head = [channel, action.name.lower(), _written(sent)]
    if outcome != Outcome.DONE:
        return [*head, received.decode(errors="replace"), outcome.name.lower()]
    return [*head, repr(_SECONDS.unpack(received)[0]) if action == Action.NOW else _written(received)]


def exchange_of(line: list[str]) -> Exchange:
    """Raises KeyError or ValueError for a line that makes no sense."""
    channel, action, sent, received = line[0], Action[line[1].upper()], _bytes(line[2]), line[3]
    outcome = Outcome[line[4].upper()] if line[4:] else Outcome.DONE
    if len(channel.encode()) > 255:
        raise ValueError("no role is so long")
    if outcome == Outcome.SIGNAL:
        # The signal's number may mean nothing on this system, and any signal has the same effect.
        return Exchange(channel, action, sent, b"2", outcome)
    if outcome != Outcome.DONE:
        return Exchange(channel, action, sent, received.encode(), outcome)
    return Exchange(channel, action, sent, _SECONDS.pack(float(received)) if action == Action.NOW else _bytes(received))


def _written(data: bytes) -> str:
    is_text = _TEXT.fullmatch(data) and not data.startswith(_HEX.encode())
    return data.decode() if is_text else _HEX + data.hex()


def _bytes(written: str) -> bytes:
    return bytes.fromhex(written.removeprefix(_HEX)) if written.startswith(_HEX) else written.encode()


def recognises(content: bytes, name: str) -> bool:
    """A stored run is a zip archive, whatever it has been named."""
    return not content.startswith(b"PK") and (name.lower().endswith(".json") or TITLE.encode() in content[:100])


def read(content: bytes, name: str) -> Record:
    cure = "get the file again, as an attachment"
    if len(content) > MAX_BYTES:
        raise InputError(f"{name} is over {MAX_BYTES / 1e6:g} MB, which no file of `rflab bench test` is")
    try:
        given = json.loads(decode(content, name).text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is damaged, cut short or no JSON ({error}); {cure}") from None
    if not isinstance(given, dict) or given.get("file") != TITLE:
        raise InputError(f"{name} is no file of `rflab bench test`; only those and .rflab files can be replayed")
    if type(given.get("format")) is int and given["format"] > FORMAT:
        raise InputError(f"{name} was written by a newer rflab (format {given['format']}); upgrade rflab to open it")
    checksum = given.pop("checksum", None)
    try:
        record = validate(Record, given, f"{name} is damaged")
    except InputError as error:
        raise InputError(f"{error}; {cure}") from None
    if checksum is not None and checksum != _checksum(record):
        raise InputError(
            f"{name} has changed since it was written; {cure}, or if it was edited on purpose, set its checksum to null"
        )
    return record


def _checksum(record: Record) -> str:
    """Of the content, so that other line ends or another indent do no harm. JavaScript writes 5.0 as 5."""
    values = json.loads(json.dumps(record.model_dump()), parse_int=float)
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:16]


def text_of(record: Record) -> str:
    return _laid_out(record.model_dump() | {"checksum": _checksum(record)}) + "\n"


def _laid_out(value: Any, indent: str = "") -> str:
    """As `json.dumps` indents, except that a list of plain values stays on one line."""
    inner = indent + " "
    if isinstance(value, dict) and value:
        items = [f"{inner}{json.dumps(key)}: {_laid_out(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(items) + f"\n{indent}}}"
    if isinstance(value, list) and any(isinstance(item, dict | list) for item in value):
        return "[\n" + ",\n".join(inner + _laid_out(item, inner) for item in value) + f"\n{indent}]"
    return json.dumps(value)


def check_destination(wanted: Path | None) -> None:
    """Refuse now, before anything moves, what could not be written afterwards."""
    if wanted is not None and wanted.suffix.lower() != ".json":
        raise InputError(f"cannot write {wanted}: the file is JSON, so its name must end in .json")
    if wanted is not None and not wanted.parent.is_dir():
        raise InputError(f"cannot write {wanted}: its folder does not exist")
    trial = write("", wanted)
    trial.unlink()
    if wanted not in (None, trial):
        raise InputError(f"{wanted} exists already, and is never replaced; choose another name, or move that file")


def write(text: str, wanted: Path | None) -> Path:
    """Under the first name that is free: bench-test.json, bench-test-2.json and so on. Nothing is ever replaced."""
    names = _numbered(wanted or Path(_DEFAULT_NAME))
    while True:
        path = next(names)
        if path.is_dir():
            continue
        try:
            _write_new(path, text)
        except FileExistsError:
            continue
        except OSError as error:
            raise StorageError(
                f"cannot write {path}: {error.strerror or error}; name another place with --out"
            ) from None
        return path


def _write_new(path: Path, text: str) -> None:
    file = path.open("x", encoding="ascii", newline="\n")
    try:
        with file:
            file.write(text)
    except OSError:
        path.unlink()
        raise


def _numbered(path: Path) -> Iterator[Path]:
    yield path
    yield from (path.with_stem(f"{path.stem}-{number}") for number in count(2))
