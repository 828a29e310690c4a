import math
from functools import partial
from typing import Annotated, Any, NamedTuple, Self

from pydantic import Field, model_validator

from rflab.analysis.cores.loss_calibration import Substitution, reduce_loss_calibration
from rflab.core import units
from rflab.core.calibration import RunReference, Uses
from rflab.core.dataset import Result
from rflab.core.errors import InputError
from rflab.core.run import Reading
from rflab.core.settings import Amperes, Ascending, Fraction, Frequencies, Seconds, Watts, sweep_of
from rflab.procedures.base import Readings
from rflab.procedures.cores.heating import INTERVAL, Calorimetric, LossBench, OutOfReach, Watch
from rflab.procedures.forecast import Forecast, Forecasting

_BASELINE = 60.0
#: For the lag to die away after the last heat.
_REST = 15.0
#: Three times the longest curve of a core-loss plan that keeps its defaults.
_USUAL_BLANK = 900.0


class Step(NamedTuple):
    """A heater power, a frequency for the bare winding, or with neither a blank."""

    power: float | None = None
    frequency: float | None = None


class LossCalibration(Calorimetric, Forecasting):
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

    @property
    def _blank_time(self) -> float:
        return self.blank_time or max(_USUAL_BLANK, 2 * self._curve_time)

    def steps(self) -> list[Step]:
        heater = [Step(power=power) for power in self.powers]
        bare_winding = [Step(frequency=frequency) for frequency in self.frequencies]
        return heater + bare_winding + [Step()] * self.blanks

    def forecast(self) -> Forecast:
        curves = (len(self.powers) + len(self.frequencies)) * (_REST + _BASELINE + 2 * self.heating_time)
        seconds = curves + self.blanks * self._blank_time
        return Forecast(round(seconds / INTERVAL), seconds)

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
            watch.follow(self._blank_time)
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
        thermistor = self.applied("thermistor_calibration")
        plan = Substitution(
            self._room, self.shunt, self.shunt_accuracy, self.heating_time, thermistor.values if thermistor else None
        )
        return reduce_loss_calibration(plan, readings.setups[0], readings.points)
