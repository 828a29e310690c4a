"""A run's plot, metrics and overlay, as the live page shows them."""

from typing import Any

from matplotlib.figure import Figure

from rflab.core.errors import InputError, StorageError
from rflab.lab.runs.measuring import describe
from rflab.lab.runs.stored_run import StoredRun
from rflab.lab.theory.comparing import compared, inherited_warnings
from rflab.lab.theory.stored_model import StoredModel
from rflab.reports.comparison_plot import comparison_figure
from rflab.reports.pages import render
from rflab.reports.pictures import picture
from rflab.reports.run_plot import run_figure
from rflab.web.narrow_figure import stacked


def live_results(run: StoredRun, other: StoredRun | StoredModel | str, tolerance: str, narrow: bool) -> dict[str, Any]:
    """Whatever fails becomes text, and the rest still shows: half a run may well be too little to reduce.

    `other` is what to overlay, or else the reason why it was not found, or empty.
    """
    shown: dict[str, Any] = {"plot": "", "metrics": "", "refusal": "", "comparison": [], "warnings": []}
    shown["caption"] = f"Run {run.id}" + " (simulated)" * run.simulated
    # Whether the database failed, which may pass.
    shown["unread"] = False
    if not run.points:
        return shown
    try:
        shown |= _overlay(run, other, tolerance, narrow) if other else {}
    except Exception as error:
        shown["refusal"] = f"No overlay: {_reason(error)}"
        shown["unread"] = isinstance(error, StorageError)
    try:
        shown["warnings"] = [f"Warning: {text}" for text in run.warnings] + [f"Assumed: {a}" for a in run.assumptions]
        shown["metrics"] = render("live_metrics.html", metrics=run.metrics).strip()
        shown["plot"] = shown["plot"] or _plot(run_figure(run.data, shown["caption"]), narrow)
    except Exception as error:
        shown["warnings"].append(f"No plot{' yet' * (run.status == 'running')}: {_reason(error)}")
        shown["unread"] |= isinstance(error, StorageError)
    if shown["metrics"] and run.status != "complete":
        shown["warnings"].append("This run is unfinished, so its metrics are only those of the points so far.")
    return shown


def _overlay(run: StoredRun, other: StoredRun | StoredModel | str, tolerance: str, narrow: bool) -> dict[str, Any]:
    if isinstance(other, str):
        raise InputError(other)
    found = compared(run, other, quantity=None, tolerance=tolerance or None, fit=(), where={}, minimax=False)
    # The page lists the run's own warnings already.
    found.warnings = [warning for warning in found.warnings if warning not in inherited_warnings(run)]
    if run.status != "complete":
        found.warnings.append(f"run {run.id} is {run.status}, so this covers only its points so far")
    # The page cannot take up the hint about a command's option.
    lines = [line.strip() for line in str(found).splitlines() if "add --diagnose" not in line]
    return {
        "plot": _plot(comparison_figure(found.outcome, lines[0]), narrow),
        "caption": lines[0],
        "comparison": lines,
    }


def _plot(figure: Figure, narrow: bool) -> str:
    return picture(lambda: stacked(figure) if narrow else figure, "").source


def _reason(error: Exception) -> str:
    reason, advice, _ = describe(error).partition("; if you trust it")
    return reason + ", which this page never imports" * bool(advice)
