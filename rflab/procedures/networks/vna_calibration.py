from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from rflab.analysis.networks.kit import Kit
from rflab.analysis.networks.twelve_term import METHODS
from rflab.analysis.networks.vna_calibration import reduce_calibration
from rflab.core.dataset import Dataset, Result
from rflab.core.network import ports_of
from rflab.core.run import Reading
from rflab.core.settings import Count, Dbm, DecibelSpan, Frequencies, Hertz
from rflab.procedures.base import Procedure, Readings
from rflab.procedures.benches import AnalyserBench
from rflab.procedures.forecast import Forecast, Forecasting, sweeps

#: A standard and its port; 0 for one that takes both.
Step = tuple[str, int]

_REQUESTS = {
    "nothing": "Leave the lead of port {port} bare, with nothing on it.",
    "through": "Join the two leads with the through.",
    "isolation": "Connect a load to each lead.",
}


class VnaCalibration(Procedure, Forecasting):
    """An analyser's error terms, from known standards, kept as a correction for `s-parameters`."""

    name = "vna-calibration"
    shared_settings = ("frequencies", "power")
    bench_type = AnalyserBench

    method: Literal["sol", "enhanced-response", "solt"]
    """The method "sol" corrects S11, "enhanced-response" S11 and S21, and "solt" all four."""
    frequencies: Frequencies
    """A list, or { start, stop, points }. Later runs may use any of these, and no others."""
    power: Dbm | None = None
    """The source's level; by default, whatever it is set to."""
    if_bandwidth: Hertz = 1000.0
    repeats: Annotated[Count, Field(ge=2)] = 4
    """Sweeps of each standard; their scatter gives the noise."""
    isolation: bool = False
    """Also measure the leakage between the ports, with a load on each."""
    kit: Kit = Kit()
    """The open, short, load and through, from the kit's data sheet; by default, ideal ones."""
    connector_repeatability: DecibelSpan = 0.01
    """The standard deviation of the level from one connection to the next."""

    @model_validator(mode="after")
    def _sensible(self) -> Self:
        if self.isolation and self.method == "sol":
            raise ValueError('"sol" has one port, and so no isolation; take that key out')
        return self

    def steps(self) -> list[Step]:
        ports = (1, 2) if self.method == "solt" else (1,)
        ends = [(standard, port) for port in ports for standard in ("nothing", "open", "short", "load")]
        return ends + [("isolation", 0)] * self.isolation + [("through", 0)] * (self.method != "sol")

    def forecast(self) -> Forecast:
        parameters = sum(1 if port else len(METHODS[self.method]) for _, port in self.steps())
        return sweeps(parameters * self.repeats, len(self.frequencies), self.if_bandwidth)

    def check(self, bench: AnalyserBench) -> None:
        bench.analyser.check_parameters(METHODS[self.method])
        bench.analyser.check(self.frequencies, self.power)

    def cautions(self) -> list[str]:
        if self.kit != Kit():
            return []
        return ["the plan defines no kit, so the standards count as ideal; the uncertainty holds only if they are"]

    def measure(self, bench: AnalyserBench, step: Step) -> Reading:
        standard, port = step
        request = _REQUESTS.get(standard, "Connect the {standard} to the lead of port {port}.")
        bench.analyser.set_output(False)
        task = f"connect {standard} {port}" if port else f"connect {standard}"
        bench.operator.ask(request.format(standard=standard, port=port), task)
        bench.analyser.configure(self.frequencies, self.power, self.if_bandwidth, raw=True)
        names = [f"S{port}{port}"] if port else METHODS[self.method]
        names = [name for name in names if standard != "isolation" or name in ("S21", "S12")]
        return Reading(**{name: np.array([bench.analyser.sweep(name) for _ in range(self.repeats)]) for name in names})

    def reduce(self, readings: Readings) -> Result:
        if left := len(self.steps()) - len(readings.points):
            done = np.array([f"{name} {port or ''}".strip() for name, port in self.steps()[:-left]])
            data = Dataset("table", ("standard",), {"standard": done}, {"standard": ""})
            return Result(data, warnings=[f"{left} standard(s) are still to be measured; resume the run"])
        sweeps = {}
        for (standard, _), point in zip(self.steps(), readings.points, strict=True):
            for name, values in point.items():
                receiving, driven = ports_of(name)
                way = " reflection" if receiving == driven else " transmission"
                sweeps[standard + way * (standard == "through"), driven] = values
        return reduce_calibration(
            self.method,
            np.array(self.frequencies),
            self.kit,
            sweeps,
            repeatability=self.connector_repeatability,
            dof=2 * (self.repeats - 1),
            power=self.power,
        )
