"""The base of procedures that sweep as `s-parameters` does, and make something more of it."""

from abc import abstractmethod
from typing import Annotated, Any

from pydantic import Field

from rflab.core.calibration import RunReference, Uses
from rflab.core.run import Reading
from rflab.core.settings import Count, Dbm, DecibelSpan, Frequencies, Hertz, Seconds
from rflab.procedures.base import Procedure
from rflab.procedures.benches import AnalyserBench
from rflab.procedures.forecast import Forecast, Forecasting
from rflab.procedures.networks.s_parameters import SParameters


class Swept(Procedure, Forecasting):
    bench_type = AnalyserBench

    frequencies: Frequencies
    """A list, or { start, stop, points }."""
    calibration: Annotated[RunReference | None, Uses("vna-calibration")] = None
    """The number of a vna-calibration run, made at the device's connectors, or "latest"."""
    power: Dbm | None = None
    """The source's level; by default the calibration's, or else whatever it is set to."""
    if_bandwidth: Hertz = 1000.0
    repeats: Annotated[Count, Field(ge=2)] = 4
    """Sweeps of each parameter; their scatter gives the noise."""
    drift_time: Seconds = 3600.0
    """The time since the calibration, for which the uncertainty allows the analyser's drift."""
    connector_repeatability: DecibelSpan = 0.01
    """The standard deviation of the level from one connection to the next."""

    @abstractmethod
    def sweep_keys(self) -> dict[str, Any]:
        """The rest of the `s-parameters` plan."""

    @property
    def sweep(self) -> SParameters:
        keys = {name: getattr(self, name) for name in Swept.model_fields} | self.sweep_keys()
        return SParameters(**keys).calibrated_by(self._calibrations)

    def check(self, bench: AnalyserBench) -> None:
        self.sweep.check(bench)

    def forecast(self) -> Forecast:
        values, seconds = self.sweep.forecast()
        return Forecast(len(self.steps()) * values, len(self.steps()) * seconds)

    def cautions(self) -> list[str]:
        return self.sweep.cautions()

    def prepare(self, bench: AnalyserBench) -> Reading:
        return self.sweep.prepare(bench)
