"""From a calorimeter's readings to watts, with their uncertainty."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from rflab.analysis.cores.blanks import Blank, Blanks
from rflab.analysis.cores.heating import Curve, fit_rate, noise_of
from rflab.analysis.cores.thermistor import Thermistor
from rflab.analysis.signals.sine import fit_sine
from rflab.analysis.uncertainty.numbers import Uncertain, total
from rflab.analysis.uncertainty.slopes import derivative
from rflab.analysis.uncertainty.sources import Sources

#: Residuals this many times those that the noise explains mean that the curve has another shape.
_POOR_FIT = 2.0
#: The relative change of tau or of the lag by which its effect on a fitted rate is found.
_REFIT_STEP = 0.01


@dataclass(frozen=True)
class Scale:
    """Turns the bridge's imbalance into kelvin.

    An error in it cancels between a calibration and a measurement that share it. What does not cancel is the
    room: the bridge's sensitivity falls by about 0.7 % for each kelvin.
    """

    thermistor: Thermistor
    arm: float
    room: float

    def curve(self, reading: Mapping[str, Any]) -> Curve:
        rise = self.thermistor.rise(reading["imbalance"], self.arm, self.room)
        return Curve(reading["times"], rise, float(np.mean(reading["on"])), float(np.mean(reading["off"])))

    def blank(self, reading: Mapping[str, Any]) -> Blank:
        return Blank(reading["times"], self.thermistor.rise(reading["imbalance"], self.arm, self.room))


class Room(NamedTuple):
    #: In degC, and the most kelvin by which the room may differ from that.
    temperature: float
    tolerance: float

    def factor(self, sources: Sources, scale: Scale, key: str) -> Uncertain:
        """One, with the relative error that the room gives any small rise. `key` tells one day's room from another."""

        def log_rise(warmer: float) -> Any:
            return np.log(scale.thermistor.rise(1e-3, scale.arm, self.temperature + warmer * self.tolerance))

        return 1 + sources.error("room", float(derivative(log_rise, step=1.0)), key, limit=True)


@dataclass(frozen=True)
class Vessel:
    #: C, in J/K.
    capacity: Uncertain
    #: The time constants of the vessel's leak and of the thermistor, in seconds.
    tau: Uncertain
    lag: Uncertain
    #: None if the calibration took none. Slow noise is then in no budget.
    blanks: Blanks | None

    def scaled(self, factor: Uncertain) -> Self:
        """With its heat capacity times this."""
        return replace(self, capacity=self.capacity * factor)

    def noisy_rate(self, sources: Sources, key: str, curve: Curve) -> Uncertain:
        """P/C in K/s, with only its noise. `key` tells this curve from every other."""
        tau, lag = self.tau.value, self.lag.value
        fitted = fit_rate(curve, tau, lag)
        rate = fitted.value + sources.error("noise", fitted.u, key, dof=fitted.dof)
        if self.blanks:
            slow, dof = self.blanks.of_rate(curve, tau, lag)
            rate += sources.error("slow noise", slow, key, dof=dof)
        return rate

    def power(self, sources: Sources, key: str, curve: Curve, reading: Mapping[str, Any]) -> Uncertain:
        """All the heat put in while the source was on. `key` tells this curve from every other."""
        tau, lag = self.tau.value, self.lag.value
        rate = self.noisy_rate(sources, key, curve)
        fitted = rate.value
        # The fit took tau and the lag as known, so their own errors enter through its slopes against them.
        by_tau = derivative(lambda change: fit_rate(curve, tau * (1 + change), lag).value, _REFIT_STEP)
        by_lag = derivative(lambda change: fit_rate(curve, tau, lag * (1 + change)).value, _REFIT_STEP)
        rate += float(by_tau) * (self.tau / tau - 1) + float(by_lag) * (self.lag / lag - 1)
        # The source switched at some moment between the two readings of the clock around each command.
        for edge in ("on", "off"):
            doubt = np.ptp(reading[edge]) / 2 / (curve.off - curve.on)
            rate += fitted * sources.error("timing", doubt, f"{key} {edge}", limit=True)
        return self.capacity * rate

    def misfits(self, curve: Curve) -> bool:
        tau, lag = self.tau.value, self.lag.value
        explained = max(noise_of(curve.rise), self.blanks.scatter(curve, tau, lag) if self.blanks else 0.0)
        return fit_rate(curve, tau, lag).scatter > _POOR_FIT * explained


def shunt_of(sources: Sources, ohms: float, accuracy: float) -> Uncertain:
    """One shunt serves a calibration and the measurements that use it, so all have this one error."""
    return ohms * (1 + sources.error("shunt", accuracy, limit=True))


class Winding:
    """The voltage on a winding and the current through it, from traces above it and on a shunt below it."""

    def __init__(self, sources: Sources, key: str, reading: Mapping[str, Any], accuracy: float) -> None:
        """Each of `reading["traces"]` is one capture: a step, the volts of channel 1, those of channel 2."""
        fits = [[fit_sine(volts, step, reading["frequency"]) for volts in both] for step, *both in reading["traces"]]
        top_gain = sources.error("oscilloscope", accuracy, "gain 1", limit=True)
        shunt_gain = sources.error("oscilloscope", accuracy, "gain 2", limit=True)
        voltages, shunts = [], []
        for capture, (top, shunt) in enumerate(fits):
            top_noise = sources.error("noise", top.u, f"{key} capture {capture} 0")
            shunt_noise = sources.error("noise", shunt.u, f"{key} capture {capture} 1")
            shunts.append(abs(shunt.phasor) * (1 + shunt_gain) + shunt_noise)
            # A phasor's magnitude changes only by that part of an error which lies along it.
            across = top.phasor - shunt.phasor
            along = across.conjugate() / abs(across) if across else 1.0
            gain_error = (top.phasor * along).real * top_gain - (shunt.phasor * along).real * shunt_gain
            voltages.append(abs(across) + gain_error + top_noise + shunt_noise)
        #: Peak volts.
        self.voltage = total(voltages) / len(fits)
        self.shunt_voltage = total(shunts) / len(fits)
        #: The rms of all else on channel 1, over that of its sine.
        self.distortion = max(top.rest / max(abs(top.phasor), 1e-30) for top, _ in fits) * np.sqrt(2)
