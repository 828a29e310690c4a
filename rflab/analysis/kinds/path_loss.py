from rflab.analysis.kinds.base import Kind
from rflab.analysis.kinds.plots import Plots


class PathLoss(Kind):
    """The `loss` of a cable or a path, against `frequency`."""

    name = "path-loss"
    plots = Plots(swept_by_ratio=("frequency",))
