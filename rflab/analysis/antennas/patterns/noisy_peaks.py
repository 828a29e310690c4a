"""The highest of a cut's noisy samples stands above its true peak. Any figure that rests on it would be too high."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from rflab.analysis.antennas.patterns.cut import cut_of
from rflab.core.dataset import Dataset, Metric


class Peak(NamedTuple):
    """In dB."""

    #: The highest sample.
    sample: float
    #: The best estimate of the true peak. In a clean cut it is that sample.
    level: float
    #: What the estimate adds to the stated uncertainty, if it is not that sample.
    doubt: float
    #: The data's row with the highest level.
    row: int

    @property
    def excess(self) -> float:
        return self.sample - self.level


def peaks_of(data: Dataset, metrics: Sequence[Metric]) -> dict[tuple[str, float | None], Peak]:
    """By cut and frequency. `metrics` are those of `pattern_metrics` for this data."""
    estimates = {(m.at["cut"], m.at.get("frequency")): m for m in metrics if m.name == "peak_level"}
    found, angles, levels = {}, data["angle"], data["level_db"]
    for at, rows in data.groups(["cut", "frequency"]):
        place = (at["cut"], at.get("frequency"))
        cut, highest = cut_of(angles[rows]), int(rows[levels[rows].argmax()])
        has_repeats = len(cut.angles) < len(rows)
        sample = float((cut.mean @ levels[rows]).max() if has_repeats else levels[highest])
        estimate = estimates.get(place)
        if estimate is None or estimate.value is None or math.isclose(estimate.value, sample, abs_tol=1e-9):
            found[place] = Peak(sample, sample, 0.0, highest)
        else:
            doubt = math.hypot(estimate.budget.get("scatter", 0.0), estimate.budget.get("bias", 0.0))
            found[place] = Peak(sample, estimate.value, doubt, highest)
    return found
