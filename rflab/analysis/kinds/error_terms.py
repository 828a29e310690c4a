from rflab.analysis.kinds.base import Kind
from rflab.analysis.kinds.plots import Plots


class ErrorTerms(Kind):
    """What a network analyser's calibration found, against `term` and `frequency`."""

    name = "error-terms"
    plots = Plots(panels=("level_db",))
