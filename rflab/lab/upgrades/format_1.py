"""What a run of format 1 meant by the keys that it did not record. Its stored header is never changed."""

import contextlib
import tomllib
from collections.abc import Mapping
from typing import Any

from rflab.core.run import Header

#: Keys that plans have gained since, at the values with which a procedure does what it did without them.
_ADDED_PARAMETERS: dict[str, dict[str, Any]] = {"loss-calibration": {"blanks": 0}}


def is_format_1(header: Header) -> bool:
    return "format" not in header.setup


def plan_of(header: Header) -> Any:
    plan = header.setup.get("plan")
    if not is_format_1(header) or not isinstance(plan, dict):
        return plan
    return plan | {"parameters": _ADDED_PARAMETERS.get(header.procedure, {}) | plan.get("parameters", {})}


def stated_parameters(header: Header, changed: set[str]) -> set[str]:
    """Those that the user's plan gave. If its text was not kept, those that are `changed` from their defaults."""
    if not is_format_1(header):
        return set(header.setup.get("stated", changed))
    with contextlib.suppress(tomllib.TOMLDecodeError, KeyError, TypeError):
        return set(tomllib.loads(header.setup["plan_text"])["parameters"])
    return changed


def positioners_of(header: Header) -> dict[str, str]:
    """The simulated table of format 1 turned anticlockwise. Its vertical cuts were those of a clockwise one."""
    if not (is_format_1(header) and header.simulated and header.procedure == "pattern"):
        return {}
    return {} if plan_of(header)["parameters"].get("cut") == "vertical" else {"sense": "anticlockwise"}


def bench_of(header: Header) -> Mapping[str, Any]:
    """The stored bench, with simulators that turn as they did, so that a run resumes in the world that it began in."""
    bench: Mapping[str, Any] = header.setup.get("bench", {})
    if not (is_format_1(header) and header.simulated and header.procedure == "pattern"):
        return bench
    simulation = bench.get("simulation", {})
    simulators = dict(simulation.get("instruments", {}))
    for role, keys in (("turntable", positioners_of(header)), ("polariser", {"sense": "anticlockwise"})):
        if role in bench["instruments"]:
            simulators[role] = simulators.get(role, {}) | keys
    return {**bench, "simulation": simulation | {"instruments": simulators}}
