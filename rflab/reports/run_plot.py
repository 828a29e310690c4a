"""A run alone, whatever it measured."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import EngFormatter

from rflab.analysis.kinds import kind_of
from rflab.analysis.tables.nominal_levels import levelled
from rflab.core import units
from rflab.core.arrays import Array, wrap_degrees
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError
from rflab.reports import smith
from rflab.reports.figures import COLOURS, axis_label, literal, mark_logarithmic

_MOST_CURVES = 12
_DB_RANGE = 40.0
_INTERVAL = "95 % interval"
_PREFIXED = ("Hz", "s", "W", "F", "H", "ohm")


def run_figure(data: Dataset, title: str) -> Figure:
    plots = kind_of(data).plots
    shown = _with_numbers(data, plots.panels)
    if not shown:
        numeric = _with_numbers(data, data.quantities)
        shown = numeric[: 4 if len(numeric) == 4 else 3]
    if not shown:
        raise InputError(f"this {data.kind} has no numbers to plot")
    along = _along(data)
    curves = _curves(data, along)
    chart = plots.smith_chart and bool(smith.reflections(data))
    panels = len(shown) + chart
    figure = Figure(figsize=(min(4 + 3.5 * panels, 12), 4.8), layout="constrained")
    figure.suptitle(literal(title))
    for index, name in enumerate(shown, 1):
        polar = name in plots.polar
        axes = figure.add_subplot(1, panels, index, polar=polar)
        for curve, style in curves:
            _draw_curve(axes, curve, along, name, style)
        (_set_up_polar if polar else _set_up_plain)(axes, data, along, name)
        axes.grid(True, color="0.88")
    if chart:
        _draw_reflections(figure.add_subplot(1, panels, panels), data, curves)
    _add_legend(figure)
    return figure


def _with_numbers(data: Dataset, names: Sequence[str]) -> list[str]:
    quantities = [name for name in names if name in data.quantities]
    return [name for name in quantities if data[name].dtype.kind in "fic" and np.isfinite(data[name]).any()]


def _add_legend(figure: Figure) -> None:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    entries = {label: handle for label, handle in zip(labels, handles, strict=True) if label != _INTERVAL}
    if any(_INTERVAL in axes.get_legend_handles_labels()[1] for axes in figure.axes):
        entries[_INTERVAL] = Patch(color="0.3", alpha=0.2, linewidth=0)
    if entries:
        # About ten characters fit in an inch, and each entry's line takes six.
        columns = max(1, int(10 * figure.get_figwidth() / (6 + max(map(len, entries)))))
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns, frameon=False)


def _along(data: Dataset) -> str:
    """The axis with the most values; empty if there is none to draw along."""
    if around := kind_of(data).plots.around:
        return around
    levels = levelled(data)
    numeric = [name for name in data.axes if data[name].dtype.kind != "U"]
    return max(numeric or data.axes, key=lambda name: len(levels.distinct(name)), default="")


def _curves(data: Dataset, along: str) -> list[tuple[Dataset, dict[str, Any]]]:
    """Spread over the run, if it has more than a reader can tell apart."""
    levels = levelled(data)
    others = [name for name in data.axes if name != along and (name == "parameter" or len(levels.distinct(name)) > 1)]
    groups = list(levels.groups(others))
    chosen = np.unique(np.linspace(0, len(groups) - 1, min(len(groups), _MOST_CURVES)).round().astype(int))
    curves = []
    for count, (at, rows) in enumerate(groups[index] for index in chosen):
        curve = data.take(rows)
        style = {"color": COLOURS[count % len(COLOURS)], "linestyle": "-" if count < len(COLOURS) else ":"}
        style["label"] = literal(units.show_place(at, data.units))
        curves.append((curve.take(np.argsort(_places(curve, along), kind="stable")), style))
    return curves


def _places(curve: Dataset, along: str) -> Array:
    if not along:
        return np.arange(len(curve))
    return wrap_degrees(curve[along]) if along == kind_of(curve).plots.around else curve[along]


def _draw_curve(axes: Axes, curve: Dataset, along: str, name: str, style: dict[str, Any]) -> None:
    x, y = _places(curve, along), np.abs(curve[name]) if np.iscomplexobj(curve[name]) else curve[name]
    if x.dtype.kind == "U":
        x = np.char.replace(x, "$", r"\$")
    if axes.name == "polar":
        x, y = np.radians(x), np.maximum(y, np.nanmax(y) - _DB_RANGE)
    axes.plot(x, y, marker="o" if len(x) < 40 else "", markersize=3.5, linewidth=1.3, **style)
    if axes.name != "polar" and (interval := curve.u95(name)) is not None:
        _draw_interval(axes, x, y, interval, style["color"])
    for line in ("lower_limit", "upper_limit"):
        if name == "level_db" and line in curve and np.isfinite(curve[line]).any():
            axes.plot(x, curve[line], "--", color=style["color"], linewidth=2, label=f"{style['label']} limit")


def _draw_interval(axes: Axes, x: Array, y: Array, interval: Array, colour: str) -> None:
    """A value lost in the noise has a huge interval, so only intervals of the usual size set the scale."""
    reach = axes.dataLim.frozen()
    axes.fill_between(x, y - interval, y + interval, color=colour, alpha=0.2, linewidth=0, label=_INTERVAL)
    axes.dataLim.set(reach)
    if (known := np.isfinite(y) & np.isfinite(interval)).any():
        usual = np.minimum(interval[known], 2 * np.median(interval[known]))
        ends = np.concatenate([y[known] - usual, y[known] + usual])
        axes.update_datalim(np.column_stack([ends, ends]), updatex=False)


def _set_up_plain(axes: Any, data: Dataset, along: str, name: str) -> None:
    shown = f"|{name}|" if np.iscomplexobj(data[name]) else name.removesuffix("_db")
    axes.set(xlabel=axis_label(along or "row", data.units.get(along, "")))
    axes.set(ylabel=axis_label(shown, data.units.get(name, "")))
    if kind_of(data).plots.log_log and (data[name] > 0).all() and (data[along] > 0).all():
        axes.set(xscale="log", yscale="log")
        mark_logarithmic(axes.xaxis, data[along].max() / data[along].min())
        return
    for axis, column in ((axes.xaxis, along), (axes.yaxis, name)):
        # Close values, such as a crystal's frequencies, need the usual offset to be told apart.
        low, high = axis.get_data_interval()
        if data.units.get(column) in _PREFIXED and high - low > 1e-4 * max(abs(low), abs(high)):
            axis.set_major_formatter(EngFormatter(sep=""))


def _set_up_polar(axes: Any, data: Dataset, along: str, name: str) -> None:
    axes.set_theta_zero_location("N")
    axes.set_theta_direction(-1)
    marks = np.arange(0, 360, 30)
    axes.set_thetagrids(marks, [f"{mark:g}°" for mark in wrap_degrees(marks)])
    axes.set_rlim(np.nanmax(data[name]) - _DB_RANGE, np.nanmax(data[name]) + 1)
    axes.set_xlabel("level (dB)")


def _draw_reflections(axes: Axes, data: Dataset, curves: list[tuple[Dataset, dict[str, Any]]]) -> None:
    smith.draw_chart(axes, data)
    for curve, style in curves:
        if smith.reflections(curve):
            axes.plot(curve["s"].real, curve["s"].imag, marker="o", markevery=[0], linewidth=1.3, **style)
    axes.set_title(f"{axes.get_title()}; the dot is the lowest frequency", fontsize=9)
