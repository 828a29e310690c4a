from typing import Annotated

import numpy as np
from pydantic import Field

from rflab.analysis.antennas.patterns.scan import Accuracy, Stop
from rflab.analysis.networks.path_loss import reduce_path_loss
from rflab.core.dataset import Result
from rflab.core.run import Reading
from rflab.core.settings import Count, Dbm, DecibelSpan, Fraction, Frequencies, Hertz
from rflab.procedures.base import Procedure, Readings, Taken
from rflab.procedures.benches import AnalyserBench
from rflab.procedures.forecast import Forecast, Forecasting, sweeps


class PathLoss(Procedure, Forecasting):
    """The loss of a cable or a range against a through, kept as a correction for `pattern`."""

    name = "path-loss"
    shared_settings = ("frequencies", "power")
    bench_type = AnalyserBench

    frequencies: Frequencies
    """A list, or { start, stop, points }."""
    power: Dbm | None = None
    """The source's level, which the receiver must stand through the through; by default, whatever it is set to."""
    if_bandwidth: Hertz = 1000.0
    connections: Annotated[Count, Field(le=100)] = 1
    """How often the device is connected anew. More than one checks the connectors."""
    repeats: Annotated[Count, Field(ge=2)] = 5
    """Sweeps of each connection; their scatter gives the noise."""
    connector_repeatability: DecibelSpan = 0.01
    """The standard deviation of the level from one connection to the next."""
    port_match: Fraction = 0.05
    """The limit of the reflection coefficient of each lead, and of each end of the device."""

    def steps(self) -> list[int]:
        return list(range(1, self.connections + 1))

    def forecast(self) -> Forecast:
        # The through is read before and after.
        return sweeps((self.connections + 2) * self.repeats, len(self.frequencies), self.if_bandwidth)

    def check(self, bench: AnalyserBench) -> None:
        bench.analyser.check_parameters(["S21"])
        bench.analyser.check(self.frequencies, self.power)

    def prepare(self, bench: AnalyserBench) -> Reading:
        return Reading(**bench.analyser.options.model_dump(include={"linearity", "drift"}))

    def reference(self, bench: AnalyserBench) -> Reading:
        return self._read(bench, "Join the analyser's two leads with the through.", "connect through")

    def measure(self, bench: AnalyserBench, step: int) -> Reading:
        anew = f", undoing it first if it is there ({step} of {self.connections})" if step > 1 else ""
        return self._read(bench, f"Connect the cable or the range between the two leads{anew}.", "connect device")

    def _read(self, bench: AnalyserBench, request: str, task: str) -> Reading:
        """Always asks, since after a fault or a pause nobody knows what is connected."""
        bench.analyser.set_output(False)
        bench.operator.ask(request, task)
        bench.analyser.configure(self.frequencies, self.power, self.if_bandwidth)
        return Reading(s21=np.array([bench.analyser.sweep("S21") for _ in range(self.repeats)]))

    def reduce(self, readings: Readings) -> Result:
        devices, throughs = [_connection(r) for r in readings.points], [_connection(r) for r in readings.references]
        accuracy = Accuracy(**readings.setups[0])
        frequencies = np.array(self.frequencies)
        return reduce_path_loss(frequencies, devices, throughs, accuracy, self.connector_repeatability, self.port_match)


def _connection(reading: Taken) -> Stop:
    return Stop(0.0, 0.0, reading["s21"], reading.time, reading.stretch)
