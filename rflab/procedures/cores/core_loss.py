import math
from collections.abc import Mapping
from functools import partial
from itertools import product
from typing import Annotated, Any

import numpy as np
from GTC import uncertainty, value
from pydantic import Field

from rflab.analysis.cores.blanks import Blanks
from rflab.analysis.cores.calorimetry import Scale, Vessel, Winding
from rflab.analysis.cores.flux_exponent import TYPICAL_EXPONENT, flux_exponent
from rflab.analysis.cores.heating import fit_rate, foreseen_u
from rflab.analysis.cores.thermistor import Thermistor
from rflab.analysis.cores.toroid import Toroid
from rflab.analysis.uncertainty.gum import Sources, Uncertain
from rflab.core import units
from rflab.core.calibration import RunReference, Uses
from rflab.core.dataset import Metric, Result
from rflab.core.errors import InputError
from rflab.core.run import Reading
from rflab.core.settings import Ascending, Fraction, Frequencies, Seconds, Teslas, Watts, sweep_of
from rflab.procedures.base import Readings, Taken
from rflab.procedures.cores.heating import INTERVAL, Calorimetric, LossBench, OutOfReach, Watch

_LEAST_HEATING, _LOOK_EVERY = 20.0, 5.0
#: Lags to wait after levelling, whose heat the thermistor must have caught up with.
_LAGS_OF_REST = 4
_MOST_DISTORTION = 0.05
_UNITS = {
    "frequency": "Hz",
    "flux_density": "T",
    "loss": "W/m^3",
    "power": "W",
    "copper_loss": "W",
    "duration": "s",
    "loss_uncertainty_at_flux_density": "W/m^3",
}
_NO_BLANKS = (
    "the uncertainty does not cover slow noise, such as thermal EMF or a cycling room, because the loss-calibration "
    "has no blank curves; repeat it with blanks = 3"
)

_Row = dict[str, Uncertain]


class CoreLoss(Calorimetric):
    """A core's loss by its heat, over a grid of frequency and flux density."""

    name = "core-loss"

    core: Toroid
    """{ outer_diameter, inner_diameter, height, turns }"""
    frequencies: Frequencies
    flux_densities: Annotated[list[Teslas], Ascending, sweep_of("T")]
    """Peak."""
    calibration: Annotated[RunReference, Uses("loss-calibration")] = "latest"
    """The number of a loss-calibration run, or "latest"."""
    uncertainty: Watts = 15e-6
    """A point ends once the noise of its power is within this plus relative_uncertainty."""
    relative_uncertainty: Fraction = 0.003
    baseline_time: Annotated[Seconds, Field(ge=10)] = 60.0
    """Watched before the heating, and at most as long after it."""
    max_heating_time: Annotated[Seconds, Field(ge=_LEAST_HEATING)] = 180.0

    def steps(self) -> list[tuple[float, float]]:
        return list(product(self.frequencies, self.flux_densities))

    def check(self, bench: LossBench) -> None:
        bench.calorimeter.check_timing()
        frequency, flux_density = self.steps()[-1]
        generator = bench.function_generator
        generator.check(self.frequencies, generator.min_amplitude)
        try:
            generator.check(self.frequencies, self.core.volts_per_tesla(frequency) * flux_density)
        except InputError as error:
            raise InputError(f"{_place(frequency, flux_density)} is out of the generator's reach: {error}") from None

    def arrange(self, bench: LossBench) -> None:
        bench.operator.tell("The core's winding must be connected, and not the bare one.", "winding core")

    def measure(self, bench: LossBench, step: tuple[float, float]) -> Reading:
        frequency, flux_density = step
        try:
            amplitude = self.level(bench, frequency, self.core.volts_per_tesla(frequency) * flux_density)
        except OutOfReach as reason:
            return Reading(frequency=frequency, flux_density=flux_density, flag=str(reason))
        bench.clock.sleep(round(_LAGS_OF_REST * self._values["vessel"][2]["value"]))
        watch, capture = Watch(bench), partial(self.capture, bench, frequency, amplitude)
        watch.follow(self.baseline_time)
        watch.switch("on", partial(bench.function_generator.set_output, True))
        traces = [watch.meanwhile(capture)]
        heated = _LEAST_HEATING
        watch.follow(heated)
        while heated < self.max_heating_time and not self._enough(watch, heated, bench.calorimeter.options.arm):
            watch.follow(_LOOK_EVERY)
            heated += _LOOK_EVERY
        traces.append(watch.meanwhile(capture))
        watch.switch("off", partial(bench.function_generator.set_output, False))
        watch.follow(min(heated, self.baseline_time))
        return Reading(frequency=frequency, flux_density=flux_density, traces=traces, **watch.reading())

    def _enough(self, watch: Watch, heated: float, arm: float) -> bool:
        """Whether switching off now, and watching it cool, will give the uncertainty asked for."""
        capacity, tau, lag = (number["value"] for number in self._values["vessel"])
        curve = self._scale(arm).curve(watch.reading())
        rate = fit_rate(curve, tau, lag)
        cooling = curve.off + np.arange(INTERVAL / 2, min(heated, self.baseline_time), INTERVAL)
        times = np.append(curve.times, cooling)
        foreseen = curve._replace(times=times, rise=np.zeros(len(times)))
        noise = foreseen_u(foreseen, rate.scatter, tau, lag)
        if blanks := self._blanks:
            slow, _ = blanks.of_rate(foreseen, tau, lag)
            noise = math.hypot(noise, slow)
        return bool(capacity * noise <= self.uncertainty + self.relative_uncertainty * capacity * rate.value)

    @property
    def _values(self) -> dict[str, Any]:
        calibration = self.applied("calibration")
        assert calibration
        return calibration.values

    @property
    def _blanks(self) -> Blanks | None:
        return Blanks.thaw(self._values["blanks"]) if "blanks" in self._values else None

    def _scale(self, arm: float) -> Scale:
        return Scale(Thermistor(*self._values["thermistor"]), arm, self.temperature)

    def reduce(self, readings: Readings) -> Result:
        setup, sources = readings.setups[0], Sources()
        scale = self._scale(setup["arm"])
        capacity, tau, lag = map(sources.thaw, self._values["vessel"])
        capacity *= 1 + sources.error("room", scale.room_effect(self.temperature_tolerance), "measurement", limit=True)
        capacity *= 1 + sources.error("excitation", setup["excitation_stability"], limit=True)
        vessel = Vessel(capacity, tau, lag, self._blanks)
        rows, planned_flux, warnings = [], [], []
        for point in readings.points:
            place = _place(point["frequency"], point["flux_density"])
            if "flag" in point:
                warnings.append(f"{place} was not measured: {point['flag']}")
                continue
            row, doubts = self._point(sources, vessel, scale, point, setup)
            rows.append(row)
            planned_flux.append(point["flux_density"])
            warnings += [f"{place}: {doubt}" for doubt in doubts]
        if rows and not vessel.blanks:
            warnings.append(_NO_BLANKS)
        exponents, assumptions = _exponents(rows)
        metrics = []
        for row, planned in zip(rows, planned_flux, strict=True):
            exponent = exponents[row["frequency"]]
            # A plain number and no second loss with a wider uncertainty: a comparison adds that of the flux density.
            row["loss_uncertainty_at_flux_density"] = uncertainty(_loss_at(value(row["flux_density"]), row, exponent))
            metrics += _metrics(sources, row, planned, exponent)
        data = sources.dataset("core-loss", 2, _UNITS, [[row[name] for name in _UNITS] for row in rows])
        return Result(data, metrics, warnings, assumptions)

    def _point(
        self, sources: Sources, vessel: Vessel, scale: Scale, point: Taken, setup: Mapping[str, Any]
    ) -> tuple[_Row, list[str]]:
        frequency, curve = point["frequency"], scale.curve(point)
        key = f"{frequency} Hz, {point['flux_density']} T"
        winding = Winding(sources, key, point, setup["oscilloscope"])
        shunt = self.shunt * (1 + sources.error("shunt", self._values["shunt_accuracy"], limit=True))
        current = winding.shunt_voltage / shunt
        resistance = self._winding_resistance(sources, frequency)
        copper = current * current / 2 * resistance
        power = vessel.power(sources, key, curve, point) - copper
        row = {
            "frequency": frequency,
            "flux_density": winding.voltage / self.core.volts_per_tesla(frequency),
            "loss": power / self.core.volume,
            "power": power,
            "copper_loss": copper,
            "duration": float(curve.times[-1]),
        }
        known = [f for f, _ in self._values["winding"]]
        # From |V|^2 = |E + R I|^2 in peak values, where Re(E I*) / 2 is the core's power. Only E drives the flux.
        copper_volts = value(resistance * (2 * power + copper) / winding.voltage)
        doubts = {
            "the flux density reads high by more than its uncertainty, because the copper takes a part of the "
            "winding's voltage; use thicker wire": copper_volts > uncertainty(winding.voltage),
            "the curve has not a calorimeter's shape, so something disturbed it": vessel.misfits(curve),
            "the voltage is no clean sine, so the core may be saturating": winding.distortion > _MOST_DISTORTION,
            "the power is well above the highest calibrated": value(power) > 1.5 * self._values["most_power"],
            "the bare winding was not calibrated at so high a frequency": frequency > known[-1],
            "the curve outlasts the calibration's blanks, so its slow noise is taken from a shorter one; "
            "raise the calibration's blank_time": vessel.blanks and vessel.blanks.are_shorter_than(curve),
        }
        return row, [doubt for doubt, holds in doubts.items() if holds]

    def _winding_resistance(self, sources: Sources, frequency: float) -> Uncertain:
        """Interpolated against the root of the frequency, as the skin effect goes."""
        known = self._values["winding"]
        roots = np.sqrt([f for f, _ in known])
        shares = [float(np.interp(math.sqrt(frequency), roots, one)) for one in np.eye(len(known))]
        return sum(share * sources.thaw(frozen) for share, (_, frozen) in zip(shares, known, strict=True))


def _exponents(rows: list[_Row]) -> tuple[dict[float, float], list[str]]:
    """How the loss grows with the flux density at each frequency, and what had to be assumed for that."""
    found = {}
    for frequency in sorted({row["frequency"] for row in rows}):
        points = [
            (value(row["flux_density"]), value(row["power"]), uncertainty(row["power"]))
            for row in rows
            if row["frequency"] == frequency
        ]
        found[frequency] = flux_exponent(*np.transpose(points))
    exponents = {frequency: TYPICAL_EXPONENT if each is None else each for frequency, each in found.items()}
    unknown = [units.show(frequency, "Hz") for frequency, each in found.items() if each is None]
    assumption = (
        f"for loss_at_flux_density, the loss at {', '.join(unknown)} grows as the flux density to the power "
        f"{TYPICAL_EXPONENT}, as is typical of ferrites; the run has too few clear points to tell"
    )
    return exponents, [assumption] if unknown else []


def _loss_at(flux_density: float, row: _Row, exponent: float) -> Uncertain:
    """The loss at exactly this flux density. That of the row is uncertain, and so this is more so than its loss."""
    return row["loss"] * (flux_density / row["flux_density"]) ** exponent


def _metrics(sources: Sources, row: _Row, planned_flux: float, exponent: float) -> list[Metric]:
    at = {"frequency": row["frequency"], "flux_density": planned_flux}
    return [
        sources.metric("power", row["power"], "W", **at),
        sources.metric("loss", row["loss"], "W/m^3", **at),
        sources.metric("loss_at_flux_density", _loss_at(planned_flux, row, exponent), "W/m^3", **at),
    ]


def _place(frequency: float, flux_density: float) -> str:
    return f"{units.show(flux_density, 'T')} at {units.show(frequency, 'Hz')}"
