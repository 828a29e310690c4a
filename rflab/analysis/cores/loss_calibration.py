"""A calorimeter's calibration by DC substitution, after Gruszczyński, Klugmann and Wierzba, 1969.

Known powers P warm the vessel at the rate P/C, which gives its heat capacity C; `heating.py` has the whole curve.
With C known, the heat P of a bare winding that carries the peak current I gives the copper's resistance, 2 P / I^2.
"""

from collections.abc import Mapping, Sequence
from dataclasses import astuple
from typing import Any, NamedTuple

import numpy as np

from rflab.analysis.cores.blanks import Blanks
from rflab.analysis.cores.calorimetry import Room, Scale, Vessel, Winding, shunt_of
from rflab.analysis.cores.heating import Curve, fit_vessel
from rflab.analysis.cores.thermistor import Thermistor
from rflab.analysis.uncertainty.numbers import Uncertain, total
from rflab.analysis.uncertainty.sources import Sources
from rflab.core.dataset import Metric, Result

#: Of a thermistor's beta as its maker gives it.
_NOMINAL_BETA_LIMIT = 0.03

Point = Mapping[str, Any]


class Substitution(NamedTuple):
    """What the plan says of a calibration."""

    room: Room
    #: Ohms, and the relative limit of their error.
    shunt: float
    shunt_accuracy: float
    #: Seconds.
    heating_time: float
    #: The values of a thermistor-calibration, or None for those of the thermistor's maker.
    thermistor: Mapping[str, Any] | None


def reduce_loss_calibration(plan: Substitution, stated: Mapping[str, Any], points: Sequence[Point]) -> Result:
    """`stated` has the bridge's parts and the instruments' limits.

    A point of the heater has `powers`, one of the bare winding has `traces`, and a blank has `blank`.
    """
    sources = Sources()
    scale, scale_error = _scale(sources, plan, stated)
    heated = [point for point in points if "powers" in point]
    powers = [float(np.mean(point["powers"])) for point in heated]
    curves = [scale.curve(point) for point in heated]
    unheated = [scale.blank(point) for point in points if "blank" in point]
    fitted = _fitted_vessel(sources, curves, powers, Blanks(unheated) if unheated else None)

    offsets = [_offset(sources, point) for point in heated]
    capacity_by_power = [
        power * (1 + offset) / fitted.noisy_rate(sources, f"dc {power}", curve)
        for power, offset, curve in zip(powers, offsets, curves, strict=True)
    ]
    rows = list(zip(powers, capacity_by_power, strict=True))
    data = sources.dataset("table", 1, {"power": "W", "heat_capacity": "J/K"}, rows)
    if not 0 < 10 * fitted.capacity.u < fitted.capacity.value:
        return Result(data, warnings=["the heater did not warm the sample's thermistor; check the wiring's polarity"])

    # The fit weighs each curve by the square of its power.
    weights = np.square(powers) / np.sum(np.square(powers))
    offset_factor = 1 + total(weight * offset for weight, offset in zip(weights, offsets, strict=True))
    nonlinearity, unexplained = _linearity(capacity_by_power, fitted.capacity.value * offset_factor)
    vessel = fitted.scaled(offset_factor).scaled(1 + sources.error("linearity", unexplained, limit=True))
    vessel = vessel.scaled(_heater_factor(sources, plan, stated, heated))
    resistances = _winding_resistances(sources, plan, stated, vessel, scale, points)
    # The winding was heated in the same room as the heater, so the room's error is not among its own.
    vessel = vessel.scaled(plan.room.factor(sources, scale, "calibration"))

    # The temperature scale cancels in a loss, so only the figures that are shown have its error.
    true_capacity = vessel.capacity * (1 + scale_error)
    metrics = [
        sources.metric("heat_capacity", true_capacity, "J/K"),
        sources.metric("heat_leak", true_capacity / vessel.tau, "W/K"),
        sources.metric("time_constant", vessel.tau, "s"),
        sources.metric("thermistor_lag", vessel.lag, "s"),
        sources.metric("nonlinearity", nonlinearity, ""),
        *(sources.metric("winding_resistance", ohms, "ohm", frequency=at) for at, ohms in resistances.items()),
    ]
    calibration = {
        "thermistor": astuple(scale.thermistor),
        "vessel": [sources.freeze(number) for number in (vessel.capacity, vessel.tau, vessel.lag)],
        "winding": [[frequency, sources.freeze(ohms)] for frequency, ohms in resistances.items()],
        "most_power": max(powers),
        "shunt_accuracy": plan.shunt_accuracy,
    }
    if vessel.blanks:
        calibration["blanks"] = vessel.blanks.freeze()
        metrics.append(_slow_noise_metric(vessel, vessel.blanks))
    misfits = any(vessel.misfits(curve) for curve in curves)
    warnings = ["a curve does not have a calorimeter's shape; check the stirring"] if misfits else []
    return Result(data, metrics, warnings, calibration=calibration)


def _scale(sources: Sources, plan: Substitution, stated: Mapping[str, Any]) -> tuple[Scale, Uncertain]:
    """With the relative error of its kelvin."""
    if plan.thermistor:
        thermistor = Thermistor(*plan.thermistor["coefficients"])
        error = sources.error("thermistor", plan.thermistor["scale_u"])
    else:
        thermistor = Thermistor.of_beta(stated["thermistor"], stated["beta"])
        error = sources.error("thermistor", _NOMINAL_BETA_LIMIT, limit=True)
    return Scale(thermistor, stated["arm"], plan.room.temperature), error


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


def _offset(sources: Sources, point: Point) -> Uncertain:
    """The relative error of one heater power that comes of the source's errors at zero."""
    limits = point.get("offsets", {})
    return total(sources.error("heater power", limit, f"offset {name}", limit=True) for name, limit in limits.items())


def _linearity(capacity_by_power: Sequence[Uncertain], capacity: Uncertain) -> tuple[Uncertain, float]:
    """The largest relative departure of one power's heat capacity, and the most that noise does not explain."""
    departures = [each / capacity - 1 for each in capacity_by_power]
    unexplained = max(abs(each.value) - 3 * each.u for each in departures)
    return max(departures, key=lambda each: abs(each.value)), max(unexplained, 0.0)


def _heater_factor(sources: Sources, plan: Substitution, stated: Mapping[str, Any], heated: list[Point]) -> Uncertain:
    """One, with the errors of the heat V I t."""
    voltage = 1 + sources.error("heater power", stated["voltage"], "voltage", limit=True)
    current = 1 + sources.error("heater power", stated["current"], "current", limit=True)
    # The source switched at some moment between the two readings of the clock around each command.
    doubt = max(np.ptp(point["on"]) + np.ptp(point["off"]) for point in heated) / 2
    time = 1 + sources.error("timing", doubt / plan.heating_time, "heater", limit=True)
    return voltage * current * time


def _winding_resistances(
    sources: Sources,
    plan: Substitution,
    stated: Mapping[str, Any],
    vessel: Vessel,
    scale: Scale,
    points: Sequence[Point],
) -> dict[float, Uncertain]:
    shunt = shunt_of(sources, plan.shunt, plan.shunt_accuracy)
    found = {}
    for point in (point for point in points if "traces" in point):
        key = f"bare winding at {point['frequency']}"
        current = Winding(sources, key, point, stated["oscilloscope"]).shunt_voltage / shunt
        found[point["frequency"]] = 2 * vessel.power(sources, key, scale.curve(point), point) / current**2
    return found


def _slow_noise_metric(vessel: Vessel, blanks: Blanks) -> Metric:
    """One figure to judge a bench by: the slow noise of a minute's heating, watched a minute before and after."""
    times = np.arange(180.0)
    curve = Curve(times, np.zeros(len(times)), on=60.0, off=120.0)
    slow, _ = blanks.of_rate(curve, vessel.tau.value, vessel.lag.value)
    return Metric("slow_noise", vessel.capacity.value * slow, None, "W")
