"""Making a comparison: afresh, or again from what was stored of it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from rflab.analysis.comparison.allowance import RELATIVE, Allowance
from rflab.analysis.comparison.compare import compare
from rflab.analysis.kinds import kind_of
from rflab.analysis.modelling.models.table import Table
from rflab.analysis.tables.selection import near_misses, select, select_in_both
from rflab.lab.runs.stored_run import StoredRun
from rflab.lab.theory.compared_run import ComparedRun
from rflab.lab.theory.stored_model import StoredModel

#: A fit stops at a slightly different place with another machine's numerical libraries.
_SAME = 1e-4


def compared(
    run: StoredRun,
    other: StoredModel | StoredRun,
    quantity: str | None,
    tolerance: float | str | None,
    fit: Sequence[str],
    where: Mapping[str, Any],
    minimax: bool,
) -> ComparedRun:
    """Stores nothing."""
    early = {name: where[name] for name in where if kind_of(run.data).may_select_first(name)}
    late = {name: where[name] for name in where if name not in early}
    if isinstance(other, StoredRun):
        data, table, warnings = select_in_both(run.data, other.data, early)
        outcome = compare(data, Table.of(table), quantity, tolerance, fit, within=late)
        comparison = ComparedRun(outcome, run.id, run.simulated, f"run:{other.id}", None)
        comparison.warnings.extend(warnings)
    else:
        data = select(run.data, early)
        outcome = compare(data, other.built, quantity, tolerance, fit, other.valid, other.tolerances, minimax, late)
        comparison = ComparedRun(outcome, run.id, run.simulated, other.name, other.revision)
        comparison.warnings.extend(other.assumptions)
    comparison.warnings.extend(near_misses(data, early))
    comparison.warnings.extend(inherited_warnings(run))
    if isinstance(other, StoredModel) or other.id != run.id:
        comparison.warnings.extend(inherited_warnings(other))
    if isinstance(other, StoredRun) and other.id != run.id and other.status != "complete":
        comparison.warnings.append(f"run {other.id} is {other.status}, so this covers only its points so far")
    if tolerance is not None and Allowance.read(tolerance).unit:
        comparison.tolerance_text = str(tolerance).strip()
    return comparison


def inherited_warnings(side: StoredModel | StoredRun) -> list[str]:
    """A comparison is no better than what went into it."""
    name = f"run {side.id}" if isinstance(side, StoredRun) else f"model {side.name}"
    return [f"{name}: {warning}" for warning in side.warnings]


def stored_options(fit: Sequence[str], where: Mapping[str, Any], minimax: bool) -> dict[str, Any]:
    """What `compared_again` needs besides the comparison's summary."""
    text = {name: "..".join(map(str, v)) if isinstance(v, tuple | list) else str(v) for name, v in where.items()}
    return {"fit": list(fit), "where": text, "minimax": minimax}


def compared_again(run: StoredRun, other: StoredModel | StoredRun, stored: Mapping[str, Any]) -> ComparedRun:
    """With the same options, and by today's data and software. It is not diagnosed."""
    fit, minimax = stored.get("fit", list(stored["parameters"])), stored.get("minimax", False)
    tolerance = stored.get("tolerance_text") or stored["tolerance"]
    return compared(run, other, stored["quantity"], tolerance, fit, stored["where"], minimax)


def has_same_errors(again: ComparedRun, stored: Mapping[str, Any]) -> bool:
    return again.points == stored["points"] and all(
        math.isclose(getattr(again, name), stored[name], rel_tol=_SAME, abs_tol=1e-9 * _scale(again))
        for name in ("rms_error", "max_error")
    )


def _scale(comparison: ComparedRun) -> float:
    """The size beside which an error is mere rounding."""
    return 1.0 if comparison.unit in ("ln", RELATIVE) else float(abs(comparison.residuals["measured"]).max())
