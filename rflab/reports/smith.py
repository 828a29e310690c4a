"""The Smith chart."""

import numpy as np
from matplotlib.axes import Axes

from rflab.core import units
from rflab.core.dataset import Dataset
from rflab.core.network import is_reflection

_MARKS = (0.2, 0.5, 1.0, 2.0, 5.0)


def reflections(data: Dataset) -> list[str]:
    return [name for name in np.unique(data["parameter"]).tolist() if is_reflection(name)]


def draw_chart(axes: Axes, data: Dataset) -> None:
    """The grid of constant resistance and reactance, in units of the data's reference impedance."""
    line = np.tan(np.linspace(-np.pi / 2, np.pi / 2, 721)[1:-1])
    curves = [r + 1j * line for r in (0.0, *_MARKS)]
    curves += [line[line >= 0] + 1j * x for x in (0.0, *_MARKS, *(-mark for mark in _MARKS))]
    for index, impedance in enumerate(curves):
        gamma = (impedance - 1) / (impedance + 1)
        axes.plot(gamma.real, gamma.imag, color="0.85" if index else "0.4", linewidth=0.7, zorder=0)
    for mark in _MARKS:
        axes.text((mark - 1) / (mark + 1), 0.01, f"{mark:g}", fontsize=7, color="0.4", va="bottom")
        for x in (mark, -mark):
            rim = 1.09 * (1j * x - 1) / (1j * x + 1)
            axes.text(rim.real, rim.imag, f"{x:+g}j", fontsize=7, color="0.4", ha="center", va="center")
    z0 = np.unique(data["z0"]) if "z0" in data else np.zeros(0)
    centre = units.show(float(z0[0].real), "ohm") if len(z0) == 1 and not z0[0].imag else "the reference impedance"
    axes.set_title(f"centre: {centre}", fontsize=9)
    axes.update_datalim([(-1.1, -1.1), (1.1, 1.1)])
    axes.set_aspect("equal")
    axes.set_axis_off()
