from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from rflab.analysis.antennas.patterns.scan import LEAST_SIGNAL, Accuracy
from rflab.analysis.networks.analyser_calibration import AnalyserCalibration
from rflab.analysis.networks.correction import Sweep, corrected
from rflab.analysis.networks.kit import SYSTEM_IMPEDANCE
from rflab.analysis.networks.metrics import Limit, Parameter, judge_limits, network_metrics
from rflab.analysis.networks.twelve_term import METHODS, mean_and_noise
from rflab.core import units
from rflab.core.arrays import Array
from rflab.core.calibration import Calibration, RunReference, Uses
from rflab.core.dataset import Dataset, Result
from rflab.core.errors import InputError
from rflab.core.network import Spread, network_dataset, ports_of
from rflab.core.run import Reading
from rflab.core.settings import Count, Dbm, DecibelSpan, Frequencies, Hertz, Ohms, Seconds
from rflab.procedures.base import Procedure, Readings
from rflab.procedures.benches import AnalyserBench
from rflab.procedures.forecast import Forecast, Forecasting, sweeps


class SParameters(Procedure, Forecasting):
    """A device's S-parameters, with return loss, VSWR, impedance and limit lines."""

    name = "s-parameters"
    bench_type = AnalyserBench

    frequencies: Frequencies
    """A list, or { start, stop, points }."""
    s_parameters: Annotated[list[Parameter], Field(min_length=1)] = ["S11", "S21"]
    """Any of "S11", "S21", "S12" and "S22"."""
    calibration: Annotated[RunReference | None, Uses("vna-calibration")] = None
    """The number of a vna-calibration run, or "latest"."""
    power: Dbm | None = None
    """The source's level; by default the calibration's, or else whatever it is set to."""
    if_bandwidth: Hertz = 1000.0
    repeats: Annotated[Count, Field(ge=2)] = 4
    """Sweeps of each parameter; their scatter gives the noise."""
    reference_impedance: Ohms = SYSTEM_IMPEDANCE
    """What the results are converted to, at every port."""
    limits: list[Limit] = []
    """Each has a parameter, perhaps start and stop, and min or max in dB, or max_vswr."""
    drift_time: Seconds = 3600.0
    """The time since the calibration, for which the uncertainty allows the analyser's drift."""
    connector_repeatability: DecibelSpan = 0.01
    """The standard deviation of the level from one connection to the next."""

    @model_validator(mode="after")
    def _sensible(self) -> Self:
        if len(set(self.s_parameters)) < len(self.s_parameters):
            raise ValueError("s_parameters names one twice")
        first, last = self.frequencies[0] * (1 - 1e-9), self.frequencies[-1] * (1 + 1e-9)
        for number, limit in enumerate(self.limits, 1):
            if limit.parameter not in self.s_parameters:
                raise ValueError(f"limit {number} is on {limit.parameter}; add that to s_parameters")
            if not limit.covers(np.array(self.frequencies)).any():
                raise ValueError(f"limit {number} has none of the frequencies between its start and stop")
            if (limit.start or first) < first or (limit.stop or last) > last:
                raise ValueError(f"limit {number} reaches beyond the sweep; widen frequencies or narrow the limit")
        return self

    @property
    def _needs_all(self) -> bool:
        """Against another impedance, each parameter of a two-port depends on all four."""
        return self.reference_impedance != SYSTEM_IMPEDANCE and self.s_parameters != ["S11"]

    @property
    def _swept(self) -> Sequence[str]:
        if calibration := self.applied("calibration"):
            return METHODS[calibration.values["method"]]
        return METHODS["solt"] if self._needs_all else self.s_parameters

    @property
    def _power(self) -> float | None:
        calibration = self.applied("calibration")
        return calibration.values["power"] if calibration and self.power is None else self.power

    def steps(self) -> list[int]:
        return [1]

    def forecast(self) -> Forecast:
        return sweeps(len(self._swept) * self.repeats, len(self.frequencies), self.if_bandwidth)

    def check(self, bench: AnalyserBench) -> None:
        bench.analyser.check_parameters(self.s_parameters)
        if self._needs_all and not set(METHODS["solt"]) <= set(self._swept) & set(bench.analyser.s_parameters):
            raise InputError(
                "another reference_impedance takes all four S-parameters, which this analyser or calibration lacks; "
                'for a one-port, write s_parameters = ["S11"]'
            )
        if calibration := self.applied("calibration"):
            self._check_calibration(calibration)
        bench.analyser.check_parameters(self._swept)
        bench.analyser.check(self.frequencies, self._power)

    def _check_calibration(self, calibration: Calibration) -> None:
        name, known = f"the vna-calibration of run {calibration.run}", calibration.values["frequency"]
        if beyond := [each for each in self.s_parameters if each not in self._swept]:
            raise InputError(
                f"{name} corrects only {' and '.join(self._swept)}, not {beyond[0]}; "
                "change s_parameters, or calibrate by a fuller method"
            )
        if len(missing := AnalyserCalibration.thaw(calibration.values).lacks(np.array(self.frequencies))):
            raise InputError(
                f"{name} has {len(known)} frequencies from {units.show(known[0], 'Hz')} to "
                f"{units.show(known[-1], 'Hz')}, but not {units.show(missing[0], 'Hz')}; "
                "use its frequencies, or calibrate at this plan's"
            )

    def cautions(self) -> list[str]:
        if not (calibration := self.applied("calibration")):
            return [
                "no calibration is applied: unless the analyser corrects itself, the values include the errors of "
                'its ports and leads, and the uncertainty does not; run vna-calibration and add calibration = "latest"'
            ]
        found = []
        if self._power != calibration.values["power"]:
            found.append("the power is not the calibration's; if the analyser switches an attenuator, calibrate again")
        if calibration.age > self.drift_time + 60:
            found.append(
                f"the calibration is {calibration.age / 3600:.3g} h old, but the uncertainty allows for only "
                f"{self.drift_time / 3600:.3g} h of drift; calibrate again, or raise drift_time"
            )
        return found

    def prepare(self, bench: AnalyserBench) -> Reading:
        stated = {"linearity", "phase_linearity", "drift", "phase_drift"}
        return Reading(**bench.analyser.options.model_dump(include=stated))

    def measure(self, bench: AnalyserBench, step: int) -> Reading:
        return self.read(bench, "Connect the device under test.", "connect device")

    def read(self, bench: AnalyserBench, request: str, task: str) -> Reading:
        bench.analyser.set_output(False)
        bench.operator.ask(request, task)
        raw = self.applied("calibration") is not None
        bench.analyser.configure(self.frequencies, self._power, self.if_bandwidth, raw=raw)
        sweep = bench.analyser.sweep
        return Reading(**{name: np.array([sweep(name) for _ in range(self.repeats)]) for name in self._swept})

    def reduce(self, readings: Readings) -> Result:
        s, spreads = self.correct(readings)
        data = network_dataset(s, self.frequencies, self.reference_impedance, self.s_parameters, spreads)
        judged = judge_limits(data, self.limits)
        return Result(judged.data, judged.metrics + network_metrics(data), judged.warnings + _buried(data))

    def correct(self, readings: Readings, weights: Array | None = None) -> tuple[Array, dict[str, Spread]]:
        """The S-matrices and their errors, or those of weighted sums of their elements."""
        frequencies, point, calibration = np.array(self.frequencies), readings.points[0], self.applied("calibration")
        sweeps = np.zeros((self.repeats, len(frequencies), 2, 2), dtype=complex)
        for name, values in point.items():
            sweeps[(..., *ports_of(name))] = values
        raw, noise = mean_and_noise(sweeps)
        sweep = Sweep(
            raw=raw,
            noise=Spread(noise, dof=2 * (self.repeats - 1)),
            accuracy=Accuracy(**readings.setups[0]),
            hours=(self.drift_time + point.time - readings.setups[-1].time) / 3600,
            repeatability=self.connector_repeatability,
        )
        terms = AnalyserCalibration.thaw(calibration.values).at(frequencies) if calibration else None
        return corrected(sweep, terms, self.reference_impedance, weights)


def _buried(data: Dataset) -> list[str]:
    if not (count := int(np.sum(np.abs(data["s"]) < LEAST_SIGNAL * data.errors("s").standard()))):
        return []
    return [f"{count} values are too small to tell from zero, so their level and phase mean little; `s` still holds"]
