"""A core's loss from its heat, after Gruszczyński, Klugmann and Wierzba, 1969.

With the peak voltage V on a winding of N turns and resistance R, and the peak current I through it,

    power = heat - I^2 R / 2,      loss = power / volume,      flux density = V / (2 pi f N area)

The vessel's heat capacity and R come from a loss-calibration, with their errors. The oscilloscope and the shunt served
there too, so their errors cancel here as far as they do on the bench.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rflab.analysis.cores.blanks import Blanks
from rflab.analysis.cores.calorimetry import Room, Scale, Vessel, Winding, shunt_of
from rflab.analysis.cores.flux_exponent import TYPICAL_EXPONENT, flux_exponent
from rflab.analysis.cores.heating import Curve, fit_rate, foreseen_u
from rflab.analysis.cores.thermistor import Thermistor
from rflab.analysis.cores.toroid import Toroid
from rflab.analysis.uncertainty.numbers import Uncertain, total
from rflab.analysis.uncertainty.sources import Sources
from rflab.core import units
from rflab.core.arrays import Array
from rflab.core.dataset import Result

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

Point = Mapping[str, Any]


class Calibrated:
    """The calorimeter as a loss-calibration found it, from the values that the calibration stored."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self._values = values
        self.capacity, self.tau, self.lag = (float(number["value"]) for number in values["vessel"])
        self.blanks = Blanks.thaw(values["blanks"]) if "blanks" in values else None
        self.frequencies: list[float] = [frequency for frequency, _ in values["winding"]]
        self.most_power: float = values["most_power"]
        self.shunt_accuracy: float = values["shunt_accuracy"]

    def scale(self, arm: float, room: Room) -> Scale:
        return Scale(Thermistor(*self._values["thermistor"]), arm, room.temperature)

    def vessel(self, sources: Sources) -> Vessel:
        capacity, tau, lag = map(sources.thaw, self._values["vessel"])
        return Vessel(capacity, tau, lag, self.blanks)

    def winding_resistance(self, sources: Sources, frequency: float) -> Uncertain:
        """Interpolated against the root of the frequency, as the skin effect goes."""
        roots = np.sqrt(self.frequencies)
        weights = [float(np.interp(math.sqrt(frequency), roots, one)) for one in np.eye(len(roots))]
        resistances = [sources.thaw(frozen) for _, frozen in self._values["winding"]]
        return total(weight * ohms for weight, ohms in zip(weights, resistances, strict=True))

    def foresee(self, curve: Curve, later: Array) -> tuple[float, float]:
        """The power that a curve shows so far, and its noise once there are readings at the times `later` too."""
        rate = fit_rate(curve, self.tau, self.lag)
        times = np.append(curve.times, later)
        whole = curve._replace(times=times, rise=np.zeros(len(times)))
        white = foreseen_u(whole, rate.scatter, self.tau, self.lag)
        slow = self.blanks.of_rate(whole, self.tau, self.lag)[0] if self.blanks else 0.0
        return self.capacity * rate.value, self.capacity * math.hypot(white, slow)


class Sample(NamedTuple):
    """What the plan says of a measurement."""

    core: Toroid
    room: Room
    #: Ohms.
    shunt: float


class _Measured(NamedTuple):
    frequency: float
    planned_flux_density: float
    flux_density: Uncertain
    loss: Uncertain
    power: Uncertain
    copper_loss: Uncertain
    duration: float

    def loss_at(self, flux_density: float, exponent: float) -> Uncertain:
        """At exactly this flux density. That of the point is uncertain, and so this is more so than its loss."""
        return self.loss * (flux_density / self.flux_density) ** exponent

    def row(self, exponent: float) -> list[Uncertain | float]:
        """In the order of `_UNITS`."""
        # A plain number and no second loss with a wider uncertainty: a comparison adds that of the flux density.
        wider_u = self.loss_at(self.flux_density.value, exponent).u
        return [self.frequency, self.flux_density, self.loss, self.power, self.copper_loss, self.duration, wider_u]


def reduce_core_loss(
    sample: Sample, calibrated: Calibrated, stated: Mapping[str, Any], points: Sequence[Point]
) -> Result:
    """`stated` has the bridge's arm and the instruments' limits. A point with a `flag` could not be driven."""
    sources = Sources()
    calorimeter = _Calorimeter(sources, sample, calibrated, stated)
    measured, warnings = [], []
    for point in points:
        place = place_of(point["frequency"], point["flux_density"])
        if "flag" in point:
            warnings.append(f"{place} was not measured: {point['flag']}")
            continue
        found, doubts = calorimeter.measured(point)
        measured.append(found)
        warnings += [f"{place}: {doubt}" for doubt in doubts]
    if measured and not calibrated.blanks:
        warnings.append(_NO_BLANKS)

    exponents, assumptions = _exponents(measured)
    metrics = []
    for each in measured:
        at = {"frequency": each.frequency, "flux_density": each.planned_flux_density}
        at_planned = each.loss_at(each.planned_flux_density, exponents[each.frequency])
        metrics.append(sources.metric("power", each.power, "W", **at))
        metrics.append(sources.metric("loss", each.loss, "W/m^3", **at))
        metrics.append(sources.metric("loss_at_flux_density", at_planned, "W/m^3", **at))
    data = sources.dataset("core-loss", 2, _UNITS, [each.row(exponents[each.frequency]) for each in measured])
    return Result(data, metrics, warnings, assumptions)


def place_of(frequency: float, flux_density: float) -> str:
    return f"{units.show(flux_density, 'T')} at {units.show(frequency, 'Hz')}"


class _Calorimeter:
    """The calibrated one, with the errors that today's room and excitation add."""

    def __init__(self, sources: Sources, sample: Sample, calibrated: Calibrated, stated: Mapping[str, Any]) -> None:
        self._sources, self._sample, self._calibrated = sources, sample, calibrated
        self._oscilloscope_accuracy = stated["oscilloscope"]
        self._scale = calibrated.scale(stated["arm"], sample.room)
        vessel = calibrated.vessel(sources)
        room = sample.room.factor(sources, self._scale, "measurement")
        excitation = 1 + sources.error("excitation", stated["excitation_stability"], limit=True)
        self._vessel = vessel.scaled(room * excitation)

    def measured(self, point: Point) -> tuple[_Measured, list[str]]:
        """With the reasons to doubt it."""
        sources, core, calibrated = self._sources, self._sample.core, self._calibrated
        frequency, curve = point["frequency"], self._scale.curve(point)
        key = f"{frequency} Hz, {point['flux_density']} T"
        winding = Winding(sources, key, point, self._oscilloscope_accuracy)
        current = winding.shunt_voltage / shunt_of(sources, self._sample.shunt, calibrated.shunt_accuracy)
        resistance = calibrated.winding_resistance(sources, frequency)
        copper_loss = current**2 * resistance / 2
        power = self._vessel.power(sources, key, curve, point) - copper_loss
        found = _Measured(
            frequency=frequency,
            planned_flux_density=point["flux_density"],
            flux_density=winding.voltage / core.volts_per_tesla(frequency),
            loss=power / core.volume,
            power=power,
            copper_loss=copper_loss,
            duration=float(curve.times[-1]),
        )
        # From |V|^2 = |E + R I|^2 in peak values, where Re(E I*) / 2 is the core's power. Only E drives the flux.
        copper_volts = resistance * (2 * power + copper_loss) / winding.voltage
        doubts = {
            "the flux density reads high by more than its uncertainty, because the copper takes a part of the "
            "winding's voltage; use thicker wire": copper_volts.value > winding.voltage.u,
            "the curve has not a calorimeter's shape, so something disturbed it": self._vessel.misfits(curve),
            "the voltage is no clean sine, so the core may be saturating": winding.distortion > _MOST_DISTORTION,
            "the power is well above the highest calibrated": power.value > 1.5 * calibrated.most_power,
            "the bare winding was not calibrated at so high a frequency": frequency > calibrated.frequencies[-1],
            "the curve outlasts the calibration's blanks, so its slow noise is taken from a shorter one; "
            "raise the calibration's blank_time": calibrated.blanks and calibrated.blanks.are_shorter_than(curve),
        }
        return found, [doubt for doubt, holds in doubts.items() if holds]


def _exponents(measured: list[_Measured]) -> tuple[dict[float, float], list[str]]:
    """How the loss grows with the flux density at each frequency, and what had to be assumed for that."""
    exponents, unknown = {}, []
    for frequency in sorted({each.frequency for each in measured}):
        here = [each for each in measured if each.frequency == frequency]
        fitted = flux_exponent(
            flux_density=np.array([each.flux_density.value for each in here]),
            power=np.array([each.power.value for each in here]),
            power_u=np.array([each.power.u for each in here]),
        )
        exponents[frequency] = TYPICAL_EXPONENT if fitted is None else fitted
        if fitted is None:
            unknown.append(units.show(frequency, "Hz"))
    assumption = (
        f"for loss_at_flux_density, the loss at {', '.join(unknown)} grows as the flux density to the power "
        f"{TYPICAL_EXPONENT}, as is typical of ferrites; the run has too few clear points to tell"
    )
    return exponents, [assumption] if unknown else []
