"""A run against its model, before and after the likeliest cause is allowed for."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from rflab.analysis.comparison.diagnosis.ranking import Explanation, Findings
from rflab.analysis.kinds import kind_of
from rflab.analysis.tables.nominal_levels import levelled
from rflab.core.arrays import Array, wrap_degrees
from rflab.reports.comparison_plot import curves
from rflab.reports.figures import COLOURS, axis_label, literal


def diagnosis_figure(findings: Findings, title: str) -> Figure:
    stages = {"Before: no fault": findings.sound}
    if findings.named:
        stages[f"After: {_best_causes(findings)}"] = findings.ranked[0]
    elif findings.echo:
        stages["After: an echo of the room"] = findings.echo
    else:
        stages = {findings.status.replace("-", " ").capitalize(): findings.sound}
    figure = Figure(figsize=(12, 6.5), layout="constrained")
    figure.suptitle(literal(title))
    grid = figure.subplots(2, len(stages), sharex=True, sharey="row", squeeze=False, height_ratios=[2, 1])
    for (overlay, errors), (heading, stage) in zip(grid.T, stages.items(), strict=True):
        overlay.set_title(literal(f"{heading}\nrms error {stage.rms_error:.3g}"), fontsize=10)
        handles = _draw(overlay, errors, findings, stage)
    points, unit = findings.points, findings.unit
    shown = "field relative to the peak" if kind_of(points).plots.each_to_its_peak else findings.basis
    grid[0, 0].set_ylabel(axis_label("magnitude" if shown == "complex" else shown, points.units["measured"]))
    what = "|complex error|" if np.iscomplexobj(findings.sound.error) else "measured - computed"
    grid[1, 0].set_ylabel("ln(measured/computed)" if unit == "ln" else axis_label(what, unit))
    handles += [
        Line2D([], [], color="0.3", marker="o", markersize=4, linestyle="", label="measured"),
        Line2D([], [], color="0.3", label="computed"),
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=min(len(handles), 4), frameon=False)
    return figure


def _best_causes(findings: Findings) -> str:
    """A line for each cause that the second half of the plot allows for."""
    lines = []
    for best, *rivals in findings.answers():
        lines.append(best.cause.description + (f" (one of {1 + len(rivals)} that tie)" if rivals else ""))
    return ",\nand ".join(lines)


def _draw(overlay: Axes, errors: Axes, findings: Findings, stage: Explanation) -> list[Line2D]:
    points, handles = findings.points, []
    values = {"measured": points["measured"], "computed": stage.computed, "error": stage.error}
    data = replace(points, columns=levelled(points).columns | {name: _real(v) for name, v in values.items()})
    numeric = [name for name in data.axes if data[name].dtype.kind == "f"] or list(data.axes)
    plots = kind_of(data).plots
    along = plots.around or max(numeric, key=lambda name: len(np.unique(data[name])))
    # The same curves in both halves, so they are chosen by the errors before.
    data = replace(data, columns=data.columns | {"left": data["error"], "error": np.abs(findings.sound.error)})
    for colour, (label, curve) in zip(COLOURS, curves(data, along), strict=False):
        x = wrap_degrees(curve[along]) if along == "angle" else curve[along]
        curve, x = curve.take(np.argsort(x)), np.sort(x)
        # The gain that fits a wrong pattern best shrinks it, so each is drawn to its own peak.
        peak = np.nanmax(curve["computed"]) if plots.each_to_its_peak else 1.0
        overlay.plot(x, curve["computed"] / (peak or 1.0), color=colour, linewidth=1.3)
        overlay.plot(x, curve["measured"], "o", color=colour, markersize=3 if len(x) < 120 else 1.5)
        errors.plot(x, curve["left"], ".-", color=colour, markersize=3, linewidth=0.8)
        handles += [Line2D([], [], color=colour, linewidth=6, label=literal(label))] if label else []
    if findings.unit == "ln":
        overlay.set_yscale("log")
    errors.set_xlabel(axis_label(along, data.units.get(along, "")))
    for axes in (overlay, errors):
        axes.grid(True, color="0.88")
    return handles


def _real(values: Array) -> Array:
    return np.abs(values) if np.iscomplexobj(values) else values
