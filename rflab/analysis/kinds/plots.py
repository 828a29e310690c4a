"""How a kind of data is drawn. This only describes; `rflab.reports` draws."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Plots:
    #: The columns worth a panel each. With none, the first few are shown.
    panels: tuple[str, ...] = ()
    #: An axis in degrees that every curve runs along, from -180 to 180. With none, the plot chooses an axis.
    around: str = ""
    #: The columns, in dB, that are drawn on polar axes.
    polar: tuple[str, ...] = ()
    #: Whether both axes of a run's plot are logarithmic, where its values allow that.
    log_log: bool = False
    #: A comparison runs along one of these axes on a logarithmic scale, with a curve for each level of the other.
    swept_by_ratio: tuple[str, ...] = ()
    #: Whether reflections get a Smith chart.
    smith_chart: bool = False
    #: Whether a diagnosis draws each curve as a field relative to its own peak.
    each_to_its_peak: bool = False
