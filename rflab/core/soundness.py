"""Checks that what came out of a database or a run file has the shape that the rest of the code relies on."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError

from rflab.core.packing import Damaged
from rflab.core.run import Entry, Header


class _Shape(BaseModel):
    model_config = ConfigDict(strict=True, defer_build=True)


class _Calibration(_Shape):
    procedure: str
    run: int
    uuid: str
    date: str
    age: float
    instruments: dict[str, str]
    values: str


class _Bench(_Shape):
    instruments: dict[str, dict[str, Any]]
    calibration_age: float


class _Measured(_Shape):
    plan: dict[str, Any]
    bench: _Bench
    plan_text: str
    bench_text: str
    folders: list[str]
    calibrations: dict[str, _Calibration]


class _Imported(_Shape):
    file: str
    kind: str | None
    columns: dict[str, str | int] | None


_HEADER = TypeAdapter(Header)


def sound_header(values: Mapping[str, Any]) -> Header:
    """Raises `Damaged`. For a listing, the setup may be left out."""
    try:
        header = _HEADER.validate_python({"setup": {}, **values})
        if any(note.keys() != {"created", "text"} for note in header.notes):
            raise Damaged("a note is not whole")
        if "setup" in values:
            (_Imported if header.procedure == "import" else _Measured).model_validate(header.setup)
    except ValidationError as error:
        problem = error.errors()[0]
        raise Damaged(f"{'.'.join(map(str, problem['loc']))}: {problem['msg']}") from None
    return header


def sound_entries(entries: Sequence[Entry]) -> Sequence[Entry]:
    """Raises `Damaged`. The bytes within have checksums of their own."""
    for entry in entries:
        if not all(map(isinstance, entry, (int, str, float, int, bytes, bytes))):
            raise Damaged("an entry holds a value of the wrong type")
    return entries
