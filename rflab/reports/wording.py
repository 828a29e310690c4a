"""A plan's limits and settings, in words."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from rflab.core.dataset import Metric

_MARGINS = ("limit_margin", "vswr_margin", "margin")
_LONGEST_SETTING = 400


class Limits(NamedTuple):
    passed: bool
    #: Whether the uncertainty could turn the verdict.
    close: bool
    margins: list[Metric]


def limits_verdict(metrics: Sequence[Metric], setup: Mapping[str, Any]) -> Limits | None:
    """None if the plan set no limits."""
    stated = next((metric for metric in metrics if metric.name == "limits_passed"), None)
    margins = [metric for metric in metrics if metric.name in _MARGINS]
    known = [(metric.value, 2 * (metric.u or 0.0)) for metric in margins if metric.value is not None]
    if not (stated or (known and setup.get("plan", {}).get("parameters", {}).get("limits"))):
        return None
    passed = stated.value == 1 if stated else all(value >= 0 for value, _ in known)
    surely_fails = any(value < -doubt for value, doubt in known)
    return Limits(passed, not surely_fails and any(abs(value) < doubt for value, doubt in known), margins)


def settings(values: Mapping[str, Any], table: str = "") -> Iterator[tuple[str, str]]:
    """Each table's dotted name, and the keys that are set in it."""
    given = {key: value for key, value in values.items() if value not in (None, "", [])}
    if own := [f"{key} = {_setting(value)}" for key, value in given.items() if not isinstance(value, Mapping)]:
        yield table, "; ".join(own)
    for key, value in given.items():
        if isinstance(value, Mapping):
            yield from settings(value, f"{table}.{key}" if table else key)


def _setting(value: Any) -> str:
    text = value if isinstance(value, str) else json.dumps(_short_numbers(value), ensure_ascii=False)
    if len(text) <= _LONGEST_SETTING:
        return text
    count = f" ({len(value)} in all)" if isinstance(value, list) else ""
    return f"{text[:_LONGEST_SETTING].rsplit(' ', 1)[0]} …{count}"


def _short_numbers(value: Any) -> Any:
    """0.464, not 0.46399999999999997; 50, not 50.0."""
    if isinstance(value, float):
        return int(value) if value.is_integer() and abs(value) < 1e15 else float(f"{value:.12g}")
    if isinstance(value, Mapping):
        return {key: _short_numbers(item) for key, item in value.items() if item is not None}
    return [_short_numbers(item) for item in value] if isinstance(value, list) else value
