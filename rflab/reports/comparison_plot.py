"""Measured over computed, beside the errors."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from rflab.analysis.comparison.compare import Outcome
from rflab.analysis.kinds import kind_of
from rflab.analysis.tables.axes import values_of
from rflab.core import units
from rflab.core.arrays import Array, wrap_degrees
from rflab.core.dataset import Dataset
from rflab.reports import loss_plot, smith
from rflab.reports.figures import COLOURS, axis_label, draw_band, error_label, literal

_DB_RANGE = 40.0


def comparison_figure(outcome: Outcome, title: str) -> Figure:
    data = outcome.residuals
    is_of_losses = loss_plot.suits(data)
    # Of a large run only a few curves are drawn, so only those need bars.
    drawn = np.arange(len(data)) if is_of_losses else np.concatenate([rows for _, rows in _chosen(data, _along(data))])
    if bars := outcome.bars(drawn):
        half_width = np.zeros(len(data))
        half_width[drawn] = bars.half_width
        data = replace(data, columns=data.columns | {"bar": half_width}, uncertainty={})
    plots = kind_of(data).plots
    chart = plots.smith_chart and outcome.networks is not None and bool(smith.reflections(data))
    figure = Figure(figsize=(11 + 2 * chart, 4.8), layout="constrained")
    figure.suptitle(literal(title))
    polar = outcome.pairing.quantity.column in plots.polar
    overlay, errors = figure.add_subplot(1, 2 + chart, 1, polar=polar), figure.add_subplot(1, 2 + chart, 2)
    if is_of_losses:
        handles = loss_plot.draw_losses(figure, overlay, errors, data, outcome.quantity)
    else:
        handles = _draw_curves(overlay, errors, data, outcome.quantity, polar)
    if chart and outcome.networks:
        _draw_reflections(figure.add_subplot(1, 3, 3), data, *outcome.networks)
    if bars and (len(data) <= loss_plot.FEW or not is_of_losses):
        errors.set_title(bars.meaning, fontsize=9)
    errors.axhline(0, color="0.4", linewidth=0.8)
    handles += [
        Line2D([], [], color="0.3", marker="o", markersize=4, linestyle="", label="measured"),
        Line2D([], [], color="0.3", label="computed"),
    ]
    if "band_low" in data:
        handles.append(Line2D([], [], color="0.3", linestyle=":", label="band of a good device"))
    if outcome.tolerance is not None:
        for sign in (1, -1):
            line = errors.axhline(sign * outcome.tolerance, color="0.3", linestyle="--", linewidth=1, label="tolerance")
        handles.append(line)
    for axes in (overlay, errors):
        axes.grid(True, color="0.88")
    figure.legend(handles=handles, loc="outside lower center", ncols=min(len(handles), 6), frameon=False)
    return figure


def _draw_reflections(axes: Axes, residuals: Dataset, measured: Dataset, computed: Dataset) -> None:
    smith.draw_chart(axes, measured)
    for colour, (_, curve) in zip(COLOURS, curves(residuals, "frequency"), strict=False):
        for name in smith.reflections(curve):
            rows = np.flatnonzero(measured["parameter"] == name)
            ours, theirs = (side["s"][rows[np.argsort(measured["frequency"][rows])]] for side in (measured, computed))
            axes.plot(theirs.real, theirs.imag, color=colour, linewidth=1.3)
            axes.plot(ours.real, ours.imag, "o", color=colour, markersize=2.5)


def _magnitudes(data: Dataset) -> Dataset:
    sizes = {name: np.abs(data[name]) for name in data.columns if np.iscomplexobj(values_of(data, name))}
    return replace(data, columns=data.columns | sizes)


def _along(data: Dataset) -> str:
    return kind_of(data).plots.around or data.axes[-1]


def _draw_curves(overlay: Axes, errors: Axes, residuals: Dataset, quantity: str, polar: bool) -> list[Line2D]:
    data = _magnitudes(residuals)
    shown = "magnitude" if np.iscomplexobj(residuals["error"]) else quantity
    along = _along(data)
    handles = []
    for colour, (label, curve) in zip(COLOURS, curves(data, along), strict=False):
        x = wrap_degrees(curve[along]) if along == "angle" else curve[along]
        curve, x = curve.take(np.argsort(x)), np.sort(x)
        _draw_overlay(overlay, np.radians(x) if polar else x, curve, colour)
        _draw_errors(errors, x, curve, colour)
        draw_band(overlay, np.radians(x) if polar else x, errors, x, curve, colour)
        handles += [Line2D([], [], color=colour, linewidth=6, label=literal(label))] if label else []
    x_label = axis_label(along, data.units[along])
    if polar:
        _set_up_polar(overlay, data, quantity)
    else:
        overlay.set(xlabel=x_label, ylabel=axis_label(shown, data.units["measured"]))
    what = error_label(data.units["error"])
    errors.set(xlabel=x_label, ylabel=f"magnitude of {what}" if shown == "magnitude" else f"{literal(shown)}: {what}")
    return handles


def curves(data: Dataset, along: str) -> Iterator[tuple[str, Dataset]]:
    """Those to draw, each with its label."""
    for at, rows in _chosen(data, along):
        yield units.show_place(at, data.units), data.take(rows)


def _chosen(data: Dataset, along: str) -> list[tuple[dict[str, Any], Array]]:
    """As many as there are colours, spread over the run, and always the one with the worst error."""
    others = [name for name in data.axes if name != along and len(data.distinct(name)) > 1]
    groups = list(data.groups(others))
    worst = int(np.argmax([np.abs(data["error"][rows]).max() for _, rows in groups]))
    chosen = np.unique(np.linspace(0, len(groups) - 1, min(len(groups), len(COLOURS))).round().astype(int))
    chosen[np.argmin(np.abs(chosen - worst))] = worst
    return [groups[index] for index in chosen]


def _draw_overlay(axes: Axes, x: Array, curve: Dataset, colour: str) -> None:
    axes.plot(x, curve["computed"], color=colour, linewidth=1.3)
    axes.plot(x, curve["measured"], "o", color=colour, markersize=3.5 if len(x) < 120 else 1.5)


def _draw_errors(axes: Axes, x: Array, curve: Dataset, colour: str) -> None:
    axes.plot(x, curve["error"], "o-", color=colour, markersize=3 if len(x) < 120 else 1, linewidth=0.8)
    if "bar" not in curve:
        return
    low, high = curve["error"] - curve["bar"], curve["error"] + curve["bar"]
    axes.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0)
    if len(x) == 1:
        # A single point has no width to shade.
        axes.vlines(x, low, high, color=colour)


def _set_up_polar(axes: Any, data: Dataset, quantity: str) -> None:
    axes.set_theta_zero_location("N")
    axes.set_theta_direction(-1)
    front_only = np.abs(wrap_degrees(data.distinct("angle"))).max() <= 91
    marks = np.arange(-90, 91, 30) if front_only else np.arange(0, 360, 30)
    axes.set_thetagrids(marks, [f"{mark:g}°" for mark in wrap_degrees(marks)])
    if front_only:
        axes.set_thetalim(-np.pi / 2, np.pi / 2)
    axes.set_rlim((-_DB_RANGE, 1) if quantity == "db" else (0, 1.05))
    if quantity == "db":
        axes.set_rticks(np.arange(-_DB_RANGE, 1, 10))
    axes.set_rlabel_position(165)
    label = "level below the peak (dB)" if quantity == "db" else "field relative to the peak"
    axes.text(0.5, 0.14 if front_only else -0.12, label, transform=axes.transAxes, ha="center")
