"""Losses on logarithmic axes: a curve for each nominal level, beside the errors."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from rflab.analysis.kinds import kind_of
from rflab.analysis.tables.nominal_levels import levelled
from rflab.core import units
from rflab.core.dataset import Dataset
from rflab.reports.figures import COLOURS, axis_label, draw_band, error_label, literal, mark_logarithmic

_MARKERS = "os^Dv<>P"
#: With more points than this, markers shrink and error bars would hide them.
FEW = 60


def suits(data: Dataset) -> bool:
    swept = _swept(data)
    return "frequency" in swept and all((data[name] > 0).all() for name in swept)


def _swept(data: Dataset) -> list[str]:
    return [name for name in kind_of(data).plots.swept_by_ratio if name in data.axes]


def draw_losses(figure: Figure, overlay: Axes, errors: Axes, data: Dataset, quantity: str) -> list[Line2D]:
    """`data` are a comparison's residuals, with any `bar` of each. Gives the entries of the legend."""
    levels = levelled(data)
    # Frequency comes first, so it runs along the plot unless the other axis makes fewer curves.
    swept = _swept(data)
    along = max(swept, key=lambda name: len(np.unique(levels[name])))
    across = next((name for name in swept if name != along), "")
    colours, handles = _colours(figure, errors, levels, across)
    warm = np.unique(levels["temperature"]) if "temperature" in levels else np.zeros(0)
    markers = dict(zip(warm.tolist(), cycle(_MARKERS))) if 1 < len(warm) <= len(_MARKERS) else {}
    for at, rows in levels.groups([across, *(["temperature"] if markers else [])]):
        curve = data.take(rows[np.argsort(data[along][rows])])
        colour, marker = colours.get(at.get(across, 0.0), COLOURS[0]), markers.get(at.get("temperature"), "o")
        style: dict[str, Any] = {"color": colour, "marker": marker, "markersize": 5 if len(data) <= FEW else 2.5}
        overlay.plot(curve[along], curve["computed"], color=colour, linewidth=1.2 if len(data) <= FEW else 0.6)
        overlay.plot(curve[along], curve["measured"], linestyle="", **style)
        bars = curve["bar"] if "bar" in curve and len(data) <= FEW else None
        errors.errorbar(curve[along], curve["error"], bars, linewidth=0.6, elinewidth=1, capsize=2, **style)
        draw_band(overlay, curve[along], errors, curve[along], curve, colour)
    # A logarithmic axis would hide a loss that came out negative.
    positive = (data["measured"] > 0).all() and (data["computed"] > 0).all()
    logarithmic = positive and (data.units["error"] == "ln" or quantity == "loss")
    overlay.set(yscale="log" if logarithmic else "linear", ylabel=axis_label(quantity, data.units["measured"]))
    errors.set_ylabel(error_label(data.units["error"]))
    for axes in (overlay, errors):
        axes.set(xscale="log", xlabel=axis_label(along, data.units[along]))
        mark_logarithmic(axes.xaxis, data[along].max() / data[along].min())
    return handles + [
        Line2D([], [], color="0.3", marker=marker, linestyle="", label=f"{value:.3g} °C")
        for value, marker in markers.items()
    ]


def _colours(figure: Figure, beside: Axes, levels: Dataset, name: str) -> tuple[dict[float, Any], list[Line2D]]:
    """A legend for a few levels, and a colour bar for many."""
    if not name:
        return {}, []
    values, unit = np.unique(levels[name]).tolist(), levels.units[name]
    if len(values) <= len(COLOURS):
        colours = dict(zip(values, COLOURS, strict=False))
        labels = {value: literal(units.show(value, unit, 3)) for value in values}
        return colours, [Line2D([], [], color=colours[v], linewidth=6, label=labels[v]) for v in values]
    scale = ScalarMappable(LogNorm(values[0], values[-1]), "viridis")
    mark_logarithmic(figure.colorbar(scale, ax=beside, label=axis_label(name, unit)).ax.yaxis, values[-1] / values[0])
    return dict(zip(values, scale.to_rgba(np.array(values)), strict=True)), []
