"""Tolerances on a model's parameters, and the band in which a good device lies, by Monte Carlo."""

from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import ValidationError, model_validator

from rflab.analysis.modelling.model import ModelKind
from rflab.analysis.modelling.parameters import Path, numbers_named
from rflab.core import units
from rflab.core.arrays import Array
from rflab.core.errors import InputError
from rflab.core.settings import Settings
from rflab.core.uncertainty import Uncertainty

#: The share of good devices that lie in the band at every point at once.
COVERAGE = 0.99
MAX_VALUES = 50_000_000
_MOST_TRIALS, _FEWEST_TRIALS = 1000, 200


class Tolerance(Settings):
    limit: str | float
    """Such as "5 %" or "2 mm"."""
    distribution: Literal["uniform", "normal"] = "uniform"
    """For "normal", the limit is three standard deviations."""

    @model_validator(mode="before")
    @classmethod
    def _limit_alone(cls, given: Any) -> Any:
        return given if isinstance(given, Mapping) else {"limit": given}


class Spread(NamedTuple):
    value: float
    limit: float
    normal: bool


def spreads(model: ModelKind, tolerances: Mapping[str, Any], held: Collection[str] = ()) -> dict[Path, Spread]:
    """For each number with a tolerance, but for those labelled in `held`. A later name overrides an earlier one."""
    found = {}
    for name, given in tolerances.items():
        tolerance = Tolerance.model_validate(given)
        for label, (path, value) in numbers_named(model, name, "given a tolerance").items():
            if label not in held:
                found[path] = Spread(value, _limit(model, path, value, tolerance), tolerance.distribution == "normal")
    return found


def _limit(model: ModelKind, path: Path, value: float, tolerance: Tolerance) -> float:
    relative = str(tolerance.limit).strip().endswith(("%", "ppm"))
    unit = "" if relative else model.unit_at(path)
    try:
        limit = units.parse(tolerance.limit, "K" if unit == "degC" else "dB" if unit == "dBm" else unit)
    except ValueError as error:
        raise InputError(f"the tolerance of {path[0]}: {error}") from None
    if limit < 0:
        raise InputError(f"the tolerance of {path[0]} must not be negative")
    return limit * abs(value) if relative else limit


def draw(found: Mapping[Path, Spread], trials: int, seed: int) -> Array:
    """Shaped (trial, number). Each number varies by itself."""
    random = np.random.default_rng(seed)
    return np.transpose(
        [
            each.value
            + each.limit * (random.standard_normal(trials) / 3 if each.normal else random.uniform(-1, 1, trials))
            for each in found.values()
        ]
    )


def variants(model: ModelKind, paths: Collection[Path], values: Array) -> Iterator[ModelKind]:
    for row in values.tolist():
        try:
            yield model.changed(dict(zip(paths, row, strict=True)))
        except ValidationError as error:
            problem = error.errors()[0]
            raise InputError(
                f"its tolerance takes {'.'.join(map(str, problem['loc'][:1]))} where the model cannot go "
                f"({problem['msg']}); narrow it"
            ) from None


def band(
    model: ModelKind, found: Mapping[Path, Spread], error_of: Callable[[ModelKind], Array], measurement: Uncertainty
) -> tuple[Array, Array]:
    """The least and the greatest error of a good device, as measured. Of complex errors, the magnitude.

    `error_of` gives the errors that a perfect measurement of that variant would have against `model`.
    """
    rows = len(error_of(model))
    trials = int(np.clip(MAX_VALUES // 10 // rows, _FEWEST_TRIALS, _MOST_TRIALS))
    if trials * rows > MAX_VALUES:
        raise InputError(f"{rows} points are too many for a band of tolerances; choose some with --where")
    errors = np.array([error_of(each) for each in variants(model, found, draw(found, trials, seed=0))])
    random = np.random.default_rng(1)
    for part in (1, 1j) if np.iscomplexobj(errors) else (1,):
        for term in measurement.terms:
            errors += part * (term.effect @ random.standard_normal((term.effect.shape[1], trials))).T
    if np.iscomplexobj(errors):
        return np.zeros(rows), _envelope(np.abs(errors), floor=True)[1]
    return _envelope(errors)


def _envelope(errors: Array, floor: bool = False) -> tuple[Array, Array]:
    """Each point's own 95 % range, widened alike everywhere until whole curves fit inside."""
    errors = np.nan_to_num(errors)
    low, middle, high = np.quantile(errors, [0.025, 0.5, 0.975], axis=0)
    least = 1e-9 * max(np.abs(errors).max(), 1e-30)
    below, above = np.maximum(middle - low, least), np.maximum(high - middle, least)
    excess = np.maximum((errors - middle) / above, 0 if floor else (middle - errors) / below)
    widening = np.quantile(excess.max(axis=1), COVERAGE)
    return middle - widening * below, middle + widening * above
