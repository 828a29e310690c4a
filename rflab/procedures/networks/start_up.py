from typing import Annotated, Any

import numpy as np
from pydantic import Field

from rflab.analysis.networks.oscillators.start_up import Loop, Unresolved, loop_table
from rflab.analysis.tables.row_metrics import row_metrics
from rflab.core import units
from rflab.core.dataset import Dataset, Result
from rflab.core.run import Reading
from rflab.core.settings import Amperes, Ascending, Number, Seconds, Volts, sweep_of
from rflab.drivers.interfaces import DcSource
from rflab.procedures.base import Readings
from rflab.procedures.benches import AnalyserBench
from rflab.procedures.networks.swept import Swept


class StartUpBench(AnalyserBench):
    source: DcSource


class StartUp(Swept):
    """An oscillator's two halves on the analyser: the resonator's Q, the loop's gain and the start-up margin."""

    name = "start-up"
    bench_type = StartUpBench

    currents: Annotated[list[Amperes], Ascending, sweep_of("A")]
    """The magnet's: a list, or { start, stop, points }."""
    voltage_limit: Volts
    """For the magnet's source."""
    settling_time: Seconds = 0.2
    """After each change of current."""
    min_reflection: Annotated[Number, Field(ge=1)] = 1.25
    """The size of the active half's reflection that counts as a margin of 0 dB."""

    def sweep_keys(self) -> dict[str, Any]:
        return {"s_parameters": ["S11"]}

    def steps(self) -> list[float | None]:
        return [None, *self.currents]

    def check(self, bench: Any) -> None:
        super().check(bench)
        for current in self.currents:
            bench.source.check(current, self.voltage_limit)

    def measure(self, bench: StartUpBench, step: float | None) -> Reading:
        if step is None:
            return self.sweep.read(bench, "Connect the active half, biased, to port 1.", "connect active")
        bench.source.supply(float(f"{step:.6g}"), self.voltage_limit)
        bench.clock.sleep(self.settling_time)
        bench.source.measure()
        return self.sweep.read(bench, "See that the resonator is on port 1.", "connect device")

    def reduce(self, readings: Readings) -> Result:
        active, *resonators = (self.sweep.reduce(Readings(readings.setups, [], [p])).data for p in readings.points)
        loops, currents, warnings = [], [], []
        for current, resonator in zip(self.currents, resonators, strict=False):
            try:
                loops.append(Loop(active, resonator, self.min_reflection))
                currents.append(current)
            except Unresolved as reason:
                warnings.append(f"{units.show(current, 'A')} is left out: {reason}")
        data = loop_table(loops)
        metrics = row_metrics(data, list(data.columns), enumerate({"current": current} for current in currents))
        for row, current in enumerate(currents):
            if doubt := _doubt(data, row):
                warnings.append(f"at {units.show(current, 'A')} {doubt}")
        return Result(data, metrics, warnings)


def _doubt(data: Dataset, row: int) -> str | None:
    gain, margin = data["loop_gain"][row], data["start_margin"][row]
    if np.isnan(gain):
        return "it will not start within the sweep: the two phases nowhere add up to zero"
    if gain < 1:
        return f"it will not start: the loop's gain is {gain:.3g} where its phase is zero"
    if gain - 1 < data.errors("loop_gain").expanded()[row]:
        return "it may not start: the loop's gain cannot be told from 1"
    return f"it starts, but the active half is {-margin:.2g} dB short of min_reflection" if margin < 0 else None
