"""From a calorimeter's readings to watts, with their uncertainty."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from GTC import value

from rflab.analysis.cores.blanks import Blank, Blanks
from rflab.analysis.cores.heating import Curve, fit_rate, noise_of
from rflab.analysis.cores.thermistor import Thermistor
from rflab.analysis.signals.sine import fit_sine
from rflab.analysis.uncertainty.gum import Sources, Uncertain

#: Residuals this many times those that the noise explains mean that the curve has another shape.
_POOR_FIT = 2.0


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

    def room_effect(self, tolerance: float) -> float:
        """The relative error of a rise if the room is that much warmer than stated."""
        warmer, cooler = (self.thermistor.rise(1e-3, self.arm, self.room + sign * tolerance) for sign in (1, -1))
        return float(np.log(warmer / cooler) / 2)


@dataclass(frozen=True)
class Vessel:
    capacity: Uncertain
    tau: Uncertain
    lag: Uncertain
    #: None if the calibration took none. Slow noise is then in no budget.
    blanks: Blanks | None

    def noisy_rate(self, sources: Sources, key: str, curve: Curve) -> Uncertain:
        """P/C in K/s, with only its noise. `key` tells this curve from every other."""
        tau, lag = value(self.tau), value(self.lag)
        fitted = fit_rate(curve, tau, lag)
        rate = fitted.value + sources.error("noise", fitted.u, key, dof=fitted.dof)
        if self.blanks:
            slow, dof = self.blanks.of_rate(curve, tau, lag)
            rate += sources.error("slow noise", slow, key, dof=dof)
        return rate

    def power(self, sources: Sources, key: str, curve: Curve, reading: Mapping[str, Any]) -> Uncertain:
        """All the heat put in while the source was on. `key` tells this curve from every other."""
        tau, lag = value(self.tau), value(self.lag)
        rate = self.noisy_rate(sources, key, curve)
        fitted = value(rate)
        for relative, (tau_step, lag_step) in ((self.tau / tau - 1, (0.01, 0)), (self.lag / lag - 1, (0, 0.01))):
            more, less = (fit_rate(curve, tau * (1 + s * tau_step), lag * (1 + s * lag_step)).value for s in (1, -1))
            rate += (more - less) / 0.02 * relative
        # The source switched at some moment between the two readings of the clock around each command.
        for edge in ("on", "off"):
            doubt = np.ptp(reading[edge]) / 2 / (curve.off - curve.on)
            rate += fitted * sources.error("timing", doubt, f"{key} {edge}", limit=True)
        return self.capacity * rate

    def misfits(self, curve: Curve) -> bool:
        tau, lag = value(self.tau), value(self.lag)
        explained = max(noise_of(curve.rise), self.blanks.scatter(curve, tau, lag) if self.blanks else 0.0)
        return fit_rate(curve, tau, lag).scatter > _POOR_FIT * explained


class Winding:
    """The voltage on a winding and the current through it, from traces above it and on a shunt below it."""

    def __init__(self, sources: Sources, key: str, reading: Mapping[str, Any], accuracy: float) -> None:
        """Each of `reading["traces"]` is one capture: a step, the volts of channel 1, those of channel 2."""
        fits = [[fit_sine(volts, step, reading["frequency"]) for volts in both] for step, *both in reading["traces"]]
        gains = [sources.error("oscilloscope", accuracy, f"gain {channel}", limit=True) for channel in (1, 2)]
        voltages, shunts = [], []
        for i, (top, shunt) in enumerate(fits):
            across = top.phasor - shunt.phasor
            along = across.conjugate() / abs(across) if across else 1.0
            noise = [sources.error("noise", each.u, f"{key} capture {i} {n}") for n, each in enumerate((top, shunt))]
            shunts.append(abs(shunt.phasor) * (1 + gains[1]) + noise[1])
            error = (top.phasor * along).real * gains[0] - (shunt.phasor * along).real * gains[1]
            voltages.append(abs(across) + error + noise[0] + noise[1])
        #: Peak volts.
        self.voltage: Uncertain = sum(voltages) / len(fits)
        self.shunt_voltage: Uncertain = sum(shunts) / len(fits)
        self.distortion = max(top.rest / max(abs(top.phasor), 1e-30) for top, _ in fits) * np.sqrt(2)
