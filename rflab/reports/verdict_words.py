"""A comparison's verdict in plain words, the same in the terminal, a report, a notebook and the live page.

Each function takes a comparison's summary. One that an earlier release stored lacks the newer keys.
"""

import math
from collections.abc import Mapping
from typing import Any

from rflab.analysis.comparison.allowance import RELATIVE
from rflab.analysis.comparison.tolerances import COVERAGE
from rflab.analysis.uncertainty.chi_square import SIGNIFICANCE
from rflab.core import units

Summary = Mapping[str, Any]

_REAL = "the difference is real: it is more than the measurement's uncertainty explains"


def error_size(error: float, unit: str) -> str:
    if unit == RELATIVE:
        return f"{100 * error:.3g} %"
    return f"{error:.3g}" if unit in ("", "ln") else units.show(error, unit, 3)


def scope(comparison: Summary) -> str:
    """To follow a verdict that does not speak for every point."""
    left_out, points = comparison.get("left_out"), comparison["points"]
    return f", at {points} of {points + left_out} points" if left_out else ""


def grounds(comparison: Summary) -> list[str]:
    """Sentences that say what the verdict rests on, or why there is none."""
    meaning = [] if comparison["tolerance"] is None else [_tolerance_meaning(comparison)]
    if withheld := comparison.get("withheld"):
        return [f"There is no verdict, because {withheld}.", *meaning]
    return [_finding(comparison), *meaning, *_band(comparison), *_chi_square(comparison)]


def _finding(comparison: Summary) -> str:
    """Two questions: is the difference small enough, and is it more than the measurement's own error?"""
    if comparison["verdict"] is None:
        return "There is no uncertainty to judge by; give a tolerance for a verdict."
    probability, agrees = comparison["probability"], comparison["verdict"] == "agrees"
    is_real = probability is not None and probability < SIGNIFICANCE
    if comparison["tolerance"] is not None:
        size = f"The errors are {'within' if agrees else 'beyond'} your tolerance"
    elif comparison.get("outside_band") is not None:
        size = f"The errors are {'within' if agrees else 'beyond'} what the model's tolerances allow"
    elif agrees:
        return "No difference shows: the errors are no more than the measurement's uncertainty explains."
    else:
        return f"{_REAL.capitalize()}. To ask whether it is small enough for you, give a tolerance."
    if probability is None:
        return f"{size}. There is no uncertainty to tell whether the difference is real."
    if is_real:
        return f"{size}, and {_REAL}."
    if agrees:
        return f"{size}, and no more than the measurement's uncertainty explains."
    return f"{size}, but the difference may not be real: the measurement's uncertainty could explain it."


def _tolerance_meaning(comparison: Summary) -> str:
    tolerance, unit = comparison["tolerance"], comparison["unit"]
    size = error_size(tolerance, unit)
    if unit == "ln":
        below, above = (error_size(abs(math.expm1(x)), RELATIVE) for x in (-tolerance, min(tolerance, 100)))
        allowed = f"on ln(measured/computed), so each point may lie from {below} below the model to {above} above it"
    elif unit == RELATIVE:
        allowed = "of the model's value at each point"
    elif comparison["quantity"] == "field" and not unit:
        allowed = (
            f"on the field, so each point may differ from the model by {error_size(tolerance, RELATIVE)} of the peak"
        )
    else:
        allowed = "on the difference from the model at each point, and is no percentage"
    return f"The tolerance of {size} is {allowed}."


def _band(comparison: Summary) -> list[str]:
    if (outside := comparison.get("outside_band")) is None:
        return []
    count = "1 point lies" if outside == 1 else f"{outside or 'No'} points lie"
    return [f"{count} outside the band that holds {COVERAGE:.0%} of good devices."]


def _chi_square(comparison: Summary) -> list[str]:
    if comparison["probability"] is None:
        return []
    chi_square, dof = comparison["chi_square"], comparison["dof"]
    sentence = f"Chi-square is {chi_square:.4g}, where the uncertainty alone would give about {dof}"
    # Chi-square scatters by sqrt(2 dof), so one this small did not make the errors significant.
    if comparison["probability"] < SIGNIFICANCE and chi_square < dof + 3 * math.sqrt(2 * dof):
        sentence += ", but one point is too far off to be chance"
    return [f"{sentence}."]
