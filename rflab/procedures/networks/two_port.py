from typing import Any

import numpy as np

from rflab.analysis.networks.stability import FIGURES, Terminations
from rflab.analysis.networks.two_port_dataset import two_port_dataset
from rflab.analysis.tables.row_metrics import sweep_metrics
from rflab.core import units
from rflab.core.dataset import Dataset, Result
from rflab.core.run import Reading
from rflab.procedures.base import Readings
from rflab.procedures.benches import AnalyserBench
from rflab.procedures.networks.swept import Swept


class TwoPort(Terminations, Swept):
    """A transistor's or amplifier's K, MAG, Mason's U and Stern's factor, from all four S-parameters."""

    name = "two-port"

    def sweep_keys(self) -> dict[str, Any]:
        return {"s_parameters": ["S11", "S21", "S12", "S22"]}

    def steps(self) -> list[int]:
        return [1]

    def measure(self, bench: AnalyserBench, step: int) -> Reading:
        return self.sweep.read(
            bench, "Connect the input to port 1 and the output to port 2; bias it.", "connect device"
        )

    def reduce(self, readings: Readings) -> Result:
        swept = self.sweep.reduce(readings)
        data = two_port_dataset(swept.data, self.figures, lambda weights: self.sweep.correct(readings, weights)[1])
        return Result(data, sweep_metrics(data, list(FIGURES)), swept.warnings + _instability(data))


def _instability(data: Dataset) -> list[str]:
    unstable = (data["k"] < 1) | (data["delta"] >= 1)
    doubtful = ~unstable & (data["k"] - data.errors("k").expanded() < 1)
    found = {
        "some passive source or load makes it oscillate, and it has no MAG": unstable,
        "K exceeds 1 by less than its 95 % uncertainty": doubtful,
    }
    return [
        f"at {rows.sum()} frequencies, from {units.show(data['frequency'][np.argmax(rows)], 'Hz')}, {text}"
        for text, rows in found.items()
        if rows.any()
    ]
