import math
from collections.abc import Mapping, Sequence
from dataclasses import astuple
from functools import partial
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from GTC import uncertainty, value
from pydantic import Field, model_validator

from rflab.analysis.cores.blanks import Blanks
from rflab.analysis.cores.calorimetry import Scale, Vessel, Winding
from rflab.analysis.cores.heating import Curve, fit_vessel
from rflab.analysis.cores.thermistor import Thermistor
from rflab.analysis.uncertainty.gum import Sources, Uncertain
from rflab.core import units
from rflab.core.calibration import RunReference, Uses
from rflab.core.dataset import Metric, Result
from rflab.core.errors import InputError
from rflab.core.run import Reading
from rflab.core.settings import Amperes, Ascending, Fraction, Frequencies, Seconds, Watts, sweep_of
from rflab.procedures.base import Readings, Taken
from rflab.procedures.cores.heating import Calorimetric, LossBench, OutOfReach, Watch

#: Of a thermistor's beta as its maker gives it.
_NOMINAL_BETA_LIMIT = 0.03
_BASELINE = 60.0
#: For the lag to die away after the last heat.
_REST = 15.0
#: Three times the longest curve of a core-loss plan that keeps its defaults.
_USUAL_BLANK = 900.0


class Step(NamedTuple):
    """A heater power, a frequency for the bare winding, or with neither a blank."""

    power: float | None = None
    frequency: float | None = None


class LossCalibration(Calorimetric):
    """The calorimeter's heat capacity, leak and linearity by DC substitution, its slow noise, and the copper's loss."""

    name = "loss-calibration"

    powers: Annotated[list[Watts], Ascending, sweep_of("W")] = [0.005, 0.02, 0.05]
    """Of the heater; let them span the losses to be measured."""
    frequencies: Frequencies = [1e5, 1e6]
    """For the bare winding; let them span those to be measured."""
    winding_current: Amperes = 0.1
    """In the bare winding, rms."""
    shunt_accuracy: Fraction = 0.01
    heating_time: Annotated[Seconds, Field(ge=30)] = 180.0
    """Each heating is watched for as long again afterward."""
    thermistor_calibration: Annotated[RunReference | None, Uses("thermistor-calibration")] = None
    """A run's number, or "latest". It makes the J/K true; in a loss, the temperature scale cancels."""
    blanks: Annotated[int, Field(strict=True, ge=0, le=100)] = 3
    """Curves with no heat, which measure slow noise such as thermal EMF. With 0, no loss's uncertainty covers it."""
    blank_time: Seconds | None = None
    """Of each blank. By default 15 minutes, or twice a heater's whole curve if that is longer."""

    @model_validator(mode="after")
    def _blanks_outlast_the_curves(self) -> Self:
        if self.blanks and self.blank_time is not None and self.blank_time < self._curve_time:
            raise ValueError(
                f"blank_time must be at least {self._curve_time:g} s, since a blank has to last as long as a "
                "heater's whole curve; raise it, or lower heating_time"
            )
        return self

    @property
    def _curve_time(self) -> float:
        return _BASELINE + 2 * self.heating_time

    def steps(self) -> list[Step]:
        heater = [Step(power=power) for power in self.powers]
        bare_winding = [Step(frequency=frequency) for frequency in self.frequencies]
        return heater + bare_winding + [Step()] * self.blanks

    def check(self, bench: LossBench) -> None:
        bench.calorimeter.check_timing()
        bench.calorimeter.check(self.powers[-1])
        try:
            bench.function_generator.check(self.frequencies, math.sqrt(2) * self.winding_current * (50 + self.shunt))
        except InputError as error:
            raise InputError(f"for a winding_current of {units.show(self.winding_current, 'A')}, {error}") from None

    def arrange(self, bench: LossBench) -> None:
        # Taking the core out would change the heat capacity that is being measured.
        question = "Connect the bare winding, leaving the wound core in the vessel too, then press Enter."
        bench.operator.ask(question, "winding bare")

    def measure(self, bench: LossBench, step: Step) -> Reading:
        if step.power is not None:
            on, off = partial(bench.calorimeter.heat, step.power), bench.calorimeter.make_safe
            reading, powers = self._heat(bench, on, off, bench.calorimeter.heater_power)
            return Reading(**reading, powers=powers, offsets=bench.calorimeter.power_offsets())
        if step.frequency is None:
            watch = Watch(bench)
            watch.follow(self.blank_time or max(_USUAL_BLANK, 2 * self._curve_time))
            return Reading(**watch.trace(), blank=True)
        try:
            amplitude = self.level(
                bench, step.frequency, math.sqrt(2) * self.winding_current * self.shunt, on_shunt=True
            )
        except OutOfReach as reason:
            raise InputError(f"the bare winding cannot be given its winding_current: {reason}") from None
        on, off = (partial(bench.function_generator.set_output, state) for state in (True, False))
        reading, traces = self._heat(bench, on, off, partial(self.capture, bench, step.frequency, amplitude))
        return Reading(**reading, frequency=step.frequency, traces=traces)

    def _heat(self, bench: LossBench, on: Any, off: Any, look: Any) -> tuple[dict[str, Any], list[Any]]:
        """One curve, and what `look` gave as the heating began and as it ended."""
        bench.clock.sleep(_REST)
        watch = Watch(bench)
        watch.follow(_BASELINE)
        watch.switch("on", on)
        seen = [watch.meanwhile(look)]
        watch.follow(self.heating_time)
        seen.append(watch.meanwhile(look))
        watch.switch("off", off)
        watch.follow(self.heating_time)
        return watch.reading(), seen

    def reduce(self, readings: Readings) -> Result:
        setup, sources = readings.setups[0], Sources()
        scale, scale_error = self._scale(sources, setup)
        heated = [point for point in readings.points if "powers" in point]
        powers = [float(np.mean(point["powers"])) for point in heated]
        curves = [scale.curve(point) for point in heated]
        unheated = [scale.blank(point) for point in readings.points if "blank" in point]
        blanks = Blanks(unheated) if unheated else None
        fitted = _fitted_vessel(sources, curves, powers, blanks)
        capacity, tau, lag = fitted.capacity, fitted.tau, fitted.lag
        offsets = [_offset(sources, point) for point in heated]
        singles = [
            power * (1 + offset) / fitted.noisy_rate(sources, f"dc {power}", curve)
            for power, offset, curve in zip(powers, offsets, curves, strict=True)
        ]
        data = sources.dataset(
            "table", 1, {"power": "W", "heat_capacity": "J/K"}, list(zip(powers, singles, strict=True))
        )
        if not 0 < 10 * uncertainty(capacity) < value(capacity):
            return Result(
                data, warnings=["the heater did not warm the sample's thermistor; check the wiring's polarity"]
            )
        # The fit weighs each curve by the square of its power.
        shift = 1 + sum(p * p * each for p, each in zip(powers, offsets, strict=True)) / sum(p * p for p in powers)
        worst, unexplained = _linearity(singles, value(capacity) * shift)
        capacity *= shift
        capacity *= 1 + sources.error("linearity", unexplained, limit=True)
        for quantity in ("voltage", "current"):
            capacity *= 1 + sources.error("heater power", setup[quantity], quantity, limit=True)
        timing = max(np.ptp(point["on"]) + np.ptp(point["off"]) for point in heated) / 2 / self.heating_time
        capacity *= 1 + sources.error("timing", timing, "heater", limit=True)
        vessel = Vessel(capacity, tau, lag, blanks)
        winding = self._winding(sources, vessel, scale, readings.points, setup)
        capacity *= 1 + sources.error("room", scale.room_effect(self.temperature_tolerance), "calibration", limit=True)
        metrics = [
            sources.metric("heat_capacity", capacity * (1 + scale_error), "J/K"),
            sources.metric("heat_leak", capacity * (1 + scale_error) / tau, "W/K"),
            sources.metric("time_constant", tau, "s"),
            sources.metric("thermistor_lag", lag, "s"),
            sources.metric("nonlinearity", worst, ""),
            *(sources.metric("winding_resistance", r, "ohm", frequency=f) for f, r in winding.items()),
        ]
        calibration = {
            "thermistor": astuple(scale.thermistor),
            "vessel": [sources.freeze(number) for number in (capacity, tau, lag)],
            "winding": [[f, sources.freeze(resistance)] for f, resistance in winding.items()],
            "most_power": max(powers),
            "shunt_accuracy": self.shunt_accuracy,
        }
        if blanks:
            calibration["blanks"] = blanks.freeze()
            metrics.append(_slow_noise_metric(blanks, value(capacity), value(tau), value(lag)))
        warnings = ["a curve does not have a calorimeter's shape; check the stirring"] * any(
            map(vessel.misfits, curves)
        )
        return Result(data, metrics, warnings, calibration=calibration)

    def _scale(self, sources: Sources, setup: Mapping[str, Any]) -> tuple[Scale, Uncertain]:
        if calibration := self.applied("thermistor_calibration"):
            thermistor = Thermistor(*calibration.values["coefficients"])
            error = sources.error("thermistor", calibration.values["scale_u"])
        else:
            thermistor = Thermistor.of_beta(setup["thermistor"], setup["beta"])
            error = sources.error("thermistor", _NOMINAL_BETA_LIMIT, limit=True)
        return Scale(thermistor, setup["arm"], self.temperature), error

    def _winding(
        self, sources: Sources, vessel: Vessel, scale: Scale, points: Sequence[Taken], setup: Mapping[str, Any]
    ) -> dict[float, Uncertain]:
        shunt = self.shunt * (1 + sources.error("shunt", self.shunt_accuracy, limit=True))
        found = {}
        for point in (point for point in points if "traces" in point):
            key = f"bare winding at {point['frequency']}"
            current = Winding(sources, key, point, setup["oscilloscope"]).shunt_voltage / shunt
            found[point["frequency"]] = vessel.power(sources, key, scale.curve(point), point) / (current * current / 2)
        return found


def _fitted_vessel(sources: Sources, curves: list[Curve], powers: list[float], blanks: Blanks | None) -> Vessel:
    fit = fit_vessel(curves, powers)
    covariance, dof = fit.covariance, float(fit.dof)
    if blanks:
        slow = blanks.of_fit([curve.times for curve in curves], fit.weights)
        covariance = covariance + slow.covariance
        # Welch and Satterthwaite's formula, for the heat capacity.
        slow_share = slow.covariance[0, 0] / covariance[0, 0]
        dof = 1 / (slow_share**2 / slow.dof + (1 - slow_share) ** 2 / fit.dof)
    capacity, tau, lag = sources.correlated("calibration fit", "vessel", fit.values, covariance, dof)
    return Vessel(capacity, tau, lag, blanks)


def _slow_noise_metric(blanks: Blanks, capacity: float, tau: float, lag: float) -> Metric:
    """One figure to judge a bench by: the slow noise of a minute's heating, watched a minute before and after."""
    times = np.arange(180.0)
    slow, _ = blanks.of_rate(Curve(times, np.zeros(len(times)), on=60.0, off=120.0), tau, lag)
    return Metric("slow_noise", capacity * slow, None, "W")


def _offset(sources: Sources, point: Taken) -> Uncertain:
    """The relative error of one heater power that comes of the source's errors at zero."""
    limits = point.get("offsets", {})
    return sum(sources.error("heater power", limit, f"offset {name}", limit=True) for name, limit in limits.items())


def _linearity(singles: Sequence[Uncertain], capacity: Uncertain) -> tuple[Uncertain, float]:
    """The largest relative departure of one power's heat capacity, and the most that noise does not explain."""
    departures = [single / capacity - 1 for single in singles]
    unexplained = max(abs(value(each)) - 3 * uncertainty(each) for each in departures)
    return max(departures, key=lambda each: abs(value(each))), max(unexplained, 0.0)
