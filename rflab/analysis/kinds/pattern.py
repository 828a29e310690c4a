from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from rflab.analysis.antennas.patterns.circles import circle_through
from rflab.analysis.antennas.patterns.cut import cut_of
from rflab.analysis.antennas.patterns.model import PATTERN_INPUTS, is_cross_polar, tabulate_pattern
from rflab.analysis.comparison.quantities import View
from rflab.analysis.comparison.scaled_cuts import QUANTITIES, cuts_in_noise
from rflab.analysis.kinds.base import Kind
from rflab.analysis.kinds.plots import Plots
from rflab.core import units
from rflab.core.arrays import Array
from rflab.core.dataset import Dataset, Metric
from rflab.core.directions import directions_of, is_placed
from rflab.core.uncertainty import Uncertainty

if TYPE_CHECKING:
    from rflab.analysis.comparison.compare import Outcome
    from rflab.analysis.comparison.diagnosis.ranking import Findings


class Pattern(Kind):
    """An antenna's `level_db` and perhaps its `phase`, against `cut`, `frequency` and `angle`.

    Levels have no absolute meaning, so in a comparison each cut at each frequency is scaled to its own peak.
    """

    name = "pattern"
    plots = Plots(panels=("level_db", "phase"), around="angle", polar=("level_db",), each_to_its_peak=True)
    named_quantities = QUANTITIES
    ordinary_errors = "what a room's echoes can cause"

    def metrics(self, data: Dataset) -> list[Metric]:
        return self.metrics_and_warnings(data)[0]

    def metrics_and_warnings(self, data: Dataset) -> tuple[list[Metric], list[str]]:
        from rflab.analysis.antennas.patterns.directivity import directivity_metrics
        from rflab.analysis.antennas.patterns.metrics import read_cuts

        cuts = read_cuts(data)
        return cuts.metrics + directivity_metrics(data, cuts.metrics), cuts.warnings

    def curve_axes(self, data: Dataset) -> list[str]:
        return [*super().curve_axes(data), "frequency"]

    def may_select_first(self, name: str) -> bool:
        """A cut is scaled to its peak as a whole, so only whole cuts may be left out before that."""
        return name in ("cut", "frequency")

    def laid_over(self, data: Dataset, other: Dataset, names: tuple[str, str]) -> tuple[Dataset, list[str]]:
        """Cuts in one plane are compared by direction. Others are given one name, and so compared by their angles."""
        renamed, _ = super().laid_over(data, other, names)
        if other.kind != self.name or not all(is_placed(side, str(side["cut"][0])) for side in (data, other)):
            return renamed, []
        circle = circle_through(directions_of(other))
        if circle and circle.holds(directions_of(data)):
            return other, []
        ours, theirs = names
        return renamed, [
            f"the cuts '{ours}' and '{theirs}' lie in different planes, so they are compared by their angles"
        ]

    def accepts(self, other: Kind) -> bool:
        """A plain table's rows have no directions."""
        return other.name == self.name

    def look_up(self, table: Dataset, at: Dataset) -> Dataset:
        from rflab.analysis.antennas.patterns.lookup import look_up_pattern

        return look_up_pattern(table, at)

    def inputs(self, table: Dataset) -> dict[str, str]:
        return PATTERN_INPUTS

    def tabulate(self, table: Dataset, at: Mapping[str, Array]) -> Dataset:
        from rflab.analysis.antennas.patterns.lookup import tabulated_field

        return tabulate_pattern(partial(tabulated_field, table), at)

    def advice_if_missed(self, data: Dataset, table: Dataset) -> str:
        if not set(data["cut"].tolist()).isdisjoint(table["cut"].tolist()):
            return ""
        return (
            "Patterns are compared by direction, so a cut needs one in the same plane, or a sphere. To lay one run's "
            f"cut over another's by their angles, name both, as in --where cut={data['cut'][0]},{table['cut'][0]}"
        )

    def placing_errors(self, data: Dataset, axis: str) -> Uncertainty:
        """The level already holds the uncertainty of its angle."""
        return Uncertainty()

    def curves_in_noise(self, data: Dataset, side: View) -> Array:
        """Scaled to its own peak, such a cut would fit any model."""
        return cuts_in_noise(data, side)

    def faults_in_noise(self, data: Dataset, lost: Array) -> list[str]:
        """A cross-polar cut that is lost in the noise is what a good antenna gives. Any other is a fault."""
        faulty = lost & ~data.apply(is_cross_polar, "cut")
        if not faulty.any():
            return []
        place, _ = next(data.take(faulty).groups(["cut", "frequency"]))
        return [
            f"there is no signal above the noise in one cut or more ({units.show_place(place)}); "
            "check the antenna there, or choose the other cuts with --where"
        ]

    def comparison_warnings(self, data: Dataset) -> list[str]:
        for _, rows in data.groups(["cut", "frequency"]):
            cut = cut_of(data["angle"][rows])
            if cut.wraps:
                continue
            peak = int(np.argmax(cut.mean @ data["level_db"][rows]))
            if peak in (0, len(cut.angles) - 1):
                return [f"a cut is highest at its end, {cut.written[peak]:g} deg, so both sides are scaled there"]
        return []

    def diagnose(self, outcome: "Outcome") -> "Findings":
        from rflab.analysis.antennas.diagnosis.patterns import diagnose_pattern
        from rflab.analysis.comparison.tolerances import spreads

        allowed = spreads(outcome.model, outcome.tolerances or {})
        return diagnose_pattern(outcome.pairing.data, outcome.model, outcome.quantity, allowed)
