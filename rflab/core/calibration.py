"""A calibration, as a later run uses it."""

from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator


@dataclass(frozen=True)
class Uses:
    """Marks a procedure's field as naming a run of another procedure, whose calibration it applies."""

    procedure: str


def _run_number(given: Any) -> Any:
    if isinstance(given, str) and given.removeprefix("run:").isdecimal():
        return int(given.removeprefix("run:"))
    if given != "latest" and type(given) is not int:
        raise ValueError(f'expected the number of a run, or "latest", not {given!r}')
    return given


#: As in `calibration: Annotated[RunReference, Uses("loss-calibration")] = "latest"`.
RunReference = Annotated[int | Literal["latest"], BeforeValidator(_run_number)]


@dataclass(frozen=True)
class Calibration:
    """A copy goes into each run that uses it, so that run replays anywhere."""

    procedure: str
    run: int
    uuid: str
    date: str
    #: In seconds, when the run that uses it began.
    age: float
    instruments: dict[str, str]
    #: That run's `Result.calibration`.
    values: dict[str, Any]
    #: What had been corrected in such results since that run's were stored.
    corrections: list[str] = field(default_factory=list)
