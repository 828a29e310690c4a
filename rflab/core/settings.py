"""Checked settings: the base of every plan, bench and model section, and their field types."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    WrapValidator,
    model_validator,
)
from pydantic_core import CoreSchema, PydanticCustomError, core_schema, to_jsonable_python

from rflab.core import units
from rflab.core.errors import InputError, suggest


class Settings(BaseModel):
    """Named values from a user's file. A docstring under a field is its help text."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, use_attribute_docstrings=True, allow_inf_nan=False, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        # Ahead of the fields, so that a typo is named rather than the key that it leaves missing.
        if isinstance(given, Mapping) and cls.model_config.get("extra") == "forbid":
            for key in given:
                if key not in cls.model_fields:
                    cure = suggest(str(key), cls.model_fields)
                    raise PydanticCustomError("unknown_key", "unknown key; {cure}", {"key": key, "cure": cure})
        return given


@dataclass(frozen=True)
class Unit:
    """Marks a float as a quantity: `Annotated[float, Unit("Hz")]` accepts "200 MHz" and 2e8."""

    symbol: str

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> CoreSchema:
        return core_schema.no_info_before_validator_function(
            lambda value: units.parse(value, self.symbol), handler(source)
        )


Positive = Field(gt=0)
NotNegative = Field(ge=0)

Number = Annotated[float, Unit("")]
Count = Annotated[int, Field(strict=True, gt=0)]
Hertz = Annotated[float, Positive, Unit("Hz")]
Seconds = Annotated[float, NotNegative, Unit("s")]
Metres = Annotated[float, Positive, Unit("m")]
Degrees = Annotated[float, Unit("deg")]
AngleSpan = Annotated[float, NotNegative, Unit("deg")]
Decibels = Annotated[float, Unit("dB")]
DecibelSpan = Annotated[float, NotNegative, Unit("dB")]
Dbm = Annotated[float, Unit("dBm")]
Volts = Annotated[float, Positive, Unit("V")]
Amperes = Annotated[float, Positive, Unit("A")]
Watts = Annotated[float, Positive, Unit("W")]
Ohms = Annotated[float, Positive, Unit("ohm")]
Teslas = Annotated[float, Positive, Unit("T")]
Celsius = Annotated[float, Field(gt=-273.15), Unit("degC")]
KelvinSpan = Annotated[float, NotNegative, Unit("K")]
#: A relative limit, such as "2 %".
Fraction = Annotated[float, Field(ge=0, lt=1), Unit("")]

MAX_SWEEP_POINTS = 200_001


def sweep_of(unit: str) -> BeforeValidator:
    """Lets a list field also take one value, or `{start, stop, points, spacing}`."""

    def expand(given: Any) -> Any:
        if isinstance(given, Mapping):
            return _expand_range(given, unit)
        return given if hasattr(given, "__iter__") and not isinstance(given, str) else [given]

    return BeforeValidator(expand)


def _expand_range(given: Mapping[str, Any], unit: str) -> list[float]:
    keys = ("start", "stop", "points", "spacing")
    for key in given:
        if key not in keys:
            raise ValueError(f"unknown key '{key}'; {suggest(key, keys)}")
    if missing := [key for key in keys[:3] if key not in given]:
        raise ValueError(f"a range needs '{missing[0]}'")
    start, stop = units.parse(given["start"], unit), units.parse(given["stop"], unit)
    points, spacing = given["points"], given.get("spacing", "linear")
    if type(points) is not int or not 2 <= points <= MAX_SWEEP_POINTS:
        raise ValueError(f"points must be a whole number from 2 to {MAX_SWEEP_POINTS}")
    if spacing == "linear":
        inner = [start + (stop - start) * i / (points - 1) for i in range(points - 1)]
    elif spacing == "log" and min(start, stop) > 0:
        inner = [start * (stop / start) ** (i / (points - 1)) for i in range(points - 1)]
    else:
        raise ValueError("spacing must be 'linear', or 'log' between two positive values")
    return [*inner, stop]


def _ascending(values: Any, handler: Any) -> list[float]:
    ordered = sorted(handler(values))
    if not ordered:
        raise ValueError("give at least one value")
    if len(set(ordered)) < len(ordered):
        raise ValueError("a value is given twice")
    return ordered


Ascending = WrapValidator(_ascending)
Frequencies = Annotated[list[Hertz], Ascending, sweep_of("Hz")]

#: How pydantic labels one of several allowed forms within an error's path.
_FORM = re.compile(r".*\[.*\]|float|int|str|bool|constrained-\w+", re.DOTALL)

M = TypeVar("M")
S = TypeVar("S", bound=BaseModel)


def validate(kind: type[S], given: object, source: str, section: str = "") -> S:
    """Check `given`; the error names `source`, usually a file, and the key within `section`."""
    try:
        return kind.model_validate(given)
    except ValidationError as error:
        # Where several forms are allowed, the one that got furthest is the one that was meant.
        problems = [each for each in error.errors() if each["loc"][:1] == error.errors()[0]["loc"][:1]]
        problem = max(problems, key=lambda each: len(each["loc"]))
        path = [section, *(part for part in problem["loc"] if not _FORM.fullmatch(str(part)))]
        if problem["type"] == "unknown_key":
            path.append(problem["ctx"]["key"])
        key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path).strip(".")
        raise InputError(": ".join(filter(None, [source, key, _reason(problem)]))) from None


def _reason(problem: Mapping[str, Any]) -> str:
    if problem["type"] == "missing":
        return "this key is required"
    if problem["type"] in ("model_type", "dict_type"):
        return f"expected a table of keys, not {problem['input']!r:.60}"
    message = str(problem["msg"]).removeprefix("Value error, ")
    if message.startswith("Input should"):
        return f"{message.removeprefix('Input ')}, not {problem['input']!r:.60}"
    return message


def marker_of(kind: type[BaseModel], name: str, marker: type[M]) -> M | None:
    """The first such marker anywhere in a field's annotation."""
    field = kind.model_fields[name]
    pending = [*field.metadata, field.annotation]
    while pending:
        item = pending.pop(0)
        if isinstance(item, marker):
            return item
        pending.extend(get_args(item))
    return None


def unit_of(kind: type[BaseModel], name: str) -> str:
    """The inside unit of a field; empty if it has none."""
    return (marker_of(kind, name, Unit) or Unit("")).symbol


def describe(kind: type[BaseModel]) -> list[dict[str, Any]]:
    """A row for each field, for listings."""
    return [
        {
            "name": name,
            "unit": unit_of(kind, name),
            "required": field.is_required(),
            "default": None if field.is_required() else to_jsonable_python(field.default),
            "help": " ".join((field.description or "").split()),
        }
        for name, field in kind.model_fields.items()
    ]
