"""What all plots share. Figures are made without pyplot, so no window opens and no global state changes."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter

from rflab.analysis.comparison.allowance import RELATIVE
from rflab.core.arrays import Array
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError
from rflab.core.output import replacing

_FORMATS = (".png", ".svg", ".pdf")
#: Okabe and Ito's palette, which stays distinct for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")


def literal(text: str) -> str:
    """A user's text must not be taken for mathematics."""
    return text.replace("$", r"\$")


def axis_label(name: str, unit: str) -> str:
    return literal(f"{name.replace('_', ' ')} ({unit})" if unit else name.replace("_", " "))


def error_label(unit: str) -> str:
    ratios = {"ln": "ln(measured/computed)", RELATIVE: "(measured - computed)/computed"}
    return ratios.get(unit) or axis_label("measured - computed", unit)


def save(figure: Figure, path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"cannot tell the plot's format from the name {path.name}; end it in {', '.join(_FORMATS)}")
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=110)


def draw_band(overlay: Axes, overlay_x: Array, errors: Axes, x: Array, curve: Dataset, colour: Any) -> None:
    """Where a good device lies, if the model has tolerances."""
    if "band_low" not in curve:
        return
    ends = np.array([curve["band_low"], curve["band_high"]])
    errors.plot(x, ends.T, color=colour, linestyle=":", linewidth=1.3)
    # A tolerance in another unit than the values', such as per cent, has its band among the errors alone.
    if curve["band_low"].any() and curve.units["error"] in ("ln", curve.units["computed"]):
        around = curve["computed"] * np.exp(ends) if curve.units["error"] == "ln" else curve["computed"] + ends
        overlay.fill_between(overlay_x, *around, color=colour, alpha=0.15, linewidth=0)


def mark_logarithmic(axis: Any, span: float) -> None:
    axis.set_major_locator(LogLocator(subs=(1,) if span > 300 else (1, 2, 5) if span > 5 else range(1, 10)))
    axis.set_major_formatter(EngFormatter(sep=""))
    axis.set_minor_formatter(NullFormatter())
