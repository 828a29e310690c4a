from dataclasses import replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, ValidationError, model_validator

from rflab.analysis.antennas.dipole_feed import Line, with_dipole
from rflab.analysis.networks.metrics import Limit, reference_of
from rflab.analysis.tables.row_metrics import sweep_metrics
from rflab.analysis.uncertainty.budgets import metric_of
from rflab.core.dataset import Dataset, Metric, Result
from rflab.core.run import Reading
from rflab.core.settings import Count, Hertz, Number, Ohms, Settings
from rflab.procedures.base import Readings
from rflab.procedures.benches import AnalyserBench
from rflab.procedures.networks.s_parameters import SParameters
from rflab.procedures.networks.swept import Swept


class VswrLimit(Settings):
    start: Hertz | None = None
    stop: Hertz | None = None
    max_vswr: Annotated[Number, Field(gt=1)]

    @property
    def line(self) -> Limit:
        return Limit(parameter="S11", start=self.start, stop=self.stop, max_vswr=self.max_vswr)


class AntennaImpedance(Swept):
    """An antenna's VSWR against limits, and one dipole's impedance with the balun and the line removed."""

    name = "antenna-impedance"

    reference_impedance: Ohms = 60.0
    """The system's, against which the VSWR is taken. A plan that does not state it draws a warning."""
    limits: list[VswrLimit] = []
    """Each has max_vswr, and perhaps start and stop. They hold at the antenna's connector."""
    balun: Line | None = None
    """The shorted stub across the connector: impedance, length, and perhaps velocity_factor and tolerance."""
    dipoles: Count = 1
    """How many equal branches are in parallel behind the balun."""
    line: Line | None = None
    """From the balun to each dipole, with the keys of balun."""

    @model_validator(mode="after")
    def _sensible(self) -> Self:
        try:
            SParameters(frequencies=self.frequencies, **self.sweep_keys())
        except ValidationError as error:
            raise error.errors()[0]["ctx"]["error"] from None
        return self

    def sweep_keys(self) -> dict[str, Any]:
        lines = [limit.line for limit in self.limits]
        return {"s_parameters": ["S11"], "reference_impedance": self.reference_impedance, "limits": lines}

    def cautions(self) -> list[str]:
        found = super().cautions()
        if "reference_impedance" not in self.model_fields_set:
            found.append(
                "the plan states no reference_impedance, so the VSWR, the return loss and the limits are against "
                f"{self.reference_impedance:g} ohm; most systems are of 50 ohm, so state yours, as in "
                'reference_impedance = "50 ohm"'
            )
        return found

    def steps(self) -> list[int]:
        return [1]

    def measure(self, bench: AnalyserBench, step: int) -> Reading:
        return self.sweep.read(bench, "Connect the antenna to the lead of port 1, and stand clear.", "connect device")

    def reduce(self, readings: Readings) -> Result:
        swept = self.sweep.reduce(readings)
        margins = [_margin(swept.data, limit, number) for number, limit in enumerate(self.limits, 1)]
        # The verdict stays first.
        result = replace(swept, metrics=swept.metrics[:1] + margins + swept.metrics[1:])
        if self.balun is None and self.line is None and self.dipoles == 1:
            return result
        data = with_dipole(swept.data, self.dipoles, self.balun, self.line)
        return replace(result, data=data, metrics=result.metrics + sweep_metrics(data, data.quantities[-2:]))


def _margin(data: Dataset, limit: VswrLimit, number: int) -> Metric:
    """The limit less the worst VSWR in its band. A total reflection has none."""
    band = data.take(limit.line.covers(data["frequency"]))
    worst = band.take(np.argmax(band["level_db"], keepdims=True))
    at = {"frequency": float(worst["frequency"][0]), "limit": f"limit {number}"} | reference_of(worst["z0"][0])
    if np.isnan(worst["vswr"][0]):
        return Metric("vswr_margin", None, at=at)
    return metric_of("vswr_margin", limit.max_vswr - worst["vswr"][0], "", worst.errors("vswr"), **at)
