"""Checks that what came out of a database or a run file has the shape that the rest of the code relies on."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from rflab.core.makings import BY_DERIVATION, BY_IMPORT, BY_PROCEDURE, Making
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
    corrections: list[str] = []


class _Bench(_Shape):
    instruments: dict[str, dict[str, Any]]
    calibration_age: float


class _Plan(_Shape):
    parameters: dict[str, Any] = {}


class _Measured(_Shape):
    plan: _Plan
    bench: _Bench
    plan_text: str
    bench_text: str
    folders: list[str]
    calibrations: dict[str, _Calibration]
    stated: list[str] = []


class _Imported(_Shape):
    file: str
    kind: str | None
    columns: dict[str, str | int] | None


class _Origin(_Shape, extra="forbid"):
    revisions: dict[str, int]
    procedure: str
    simulated: bool
    parameters: dict[str, Any]
    kind: str
    columns: list[str]
    assumptions: list[str] | None
    derivations: list[str]
    identity: str = ""


class _Source(_Shape):
    run: int
    uuid: str
    procedure: str
    status: str
    points: int
    origins: list[_Origin]


class _Derived(_Shape):
    derivation: str
    parameters: dict[str, Any]
    sources: Annotated[list[_Source], Field(min_length=1)]


_HEADER = TypeAdapter(Header)
_SETUPS: dict[Making, type[_Shape]] = {BY_PROCEDURE: _Measured, BY_IMPORT: _Imported, BY_DERIVATION: _Derived}


def sound_header(values: Mapping[str, Any]) -> Header:
    """Raises `Damaged`. For a listing, the setup may be left out."""
    try:
        header = _HEADER.validate_python({"setup": {}, **values})
        if any(note.keys() != {"created", "text"} for note in header.notes):
            raise Damaged("a note is not whole")
        if "setup" in values:
            _SETUPS[header.making].model_validate(header.setup)
        for source in header.making.sources(header.setup):
            if "header" in source:
                sound_header({"setup": None, **source["header"]} if isinstance(source["header"], dict) else {})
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
