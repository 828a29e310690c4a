from functools import partial
from itertools import product
from typing import Annotated

import numpy as np
from pydantic import Field

from rflab.analysis.cores.core_loss import Calibrated, Sample, place_of, reduce_core_loss
from rflab.analysis.cores.toroid import Toroid
from rflab.core.calibration import RunReference, Uses
from rflab.core.dataset import Result
from rflab.core.errors import InputError
from rflab.core.run import Reading
from rflab.core.settings import Ascending, Fraction, Frequencies, Seconds, Teslas, Watts, sweep_of
from rflab.procedures.base import Readings
from rflab.procedures.cores.heating import INTERVAL, Calorimetric, LossBench, OutOfReach, Watch
from rflab.procedures.forecast import Forecast, Forecasting

_LEAST_HEATING, _LOOK_EVERY = 20.0, 5.0
#: Lags to wait after levelling, whose heat the thermistor must have caught up with.
_LAGS_OF_REST = 4


class CoreLoss(Calorimetric, Forecasting):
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

    def forecast(self) -> Forecast:
        """The heating stops once a point is good enough, so it is taken to last half of the longest allowed."""
        seconds = len(self.steps()) * (2 * self.baseline_time + self.max_heating_time / 2)
        return Forecast(round(seconds / INTERVAL), seconds)

    def check(self, bench: LossBench) -> None:
        bench.calorimeter.check_timing()
        frequency, flux_density = self.steps()[-1]
        generator = bench.function_generator
        generator.check(self.frequencies, generator.min_amplitude)
        try:
            generator.check(self.frequencies, self.core.volts_per_tesla(frequency) * flux_density)
        except InputError as error:
            raise InputError(f"{place_of(frequency, flux_density)} is out of the generator's reach: {error}") from None

    def arrange(self, bench: LossBench) -> None:
        bench.operator.tell("The core's winding must be connected, and not the bare one.", "winding core")

    def measure(self, bench: LossBench, step: tuple[float, float]) -> Reading:
        frequency, flux_density = step
        try:
            amplitude = self.level(bench, frequency, self.core.volts_per_tesla(frequency) * flux_density)
        except OutOfReach as reason:
            return Reading(frequency=frequency, flux_density=flux_density, flag=str(reason))
        bench.clock.sleep(round(_LAGS_OF_REST * self._calibrated.lag))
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
        calibrated = self._calibrated
        curve = calibrated.scale(arm, self._room).curve(watch.reading())
        cooling = curve.off + np.arange(INTERVAL / 2, min(heated, self.baseline_time), INTERVAL)
        power, noise = calibrated.foresee(curve, cooling)
        return noise <= self.uncertainty + self.relative_uncertainty * power

    @property
    def _calibrated(self) -> Calibrated:
        calibration = self.applied("calibration")
        assert calibration
        return Calibrated(calibration.values)

    def reduce(self, readings: Readings) -> Result:
        sample = Sample(self.core, self._room, self.shunt)
        return reduce_core_loss(sample, self._calibrated, readings.setups[0], readings.points)
