from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from rflab.analysis.cores.thermistor_calibration import ThermistorBridge, reduce_thermistor
from rflab.core import units
from rflab.core.asking import ask_until_understood
from rflab.core.dataset import Result
from rflab.core.run import Reading
from rflab.core.settings import Ascending, Celsius, KelvinSpan, sweep_of
from rflab.drivers.interfaces import Calorimeter
from rflab.procedures.base import Bench, Procedure, Readings
from rflab.procedures.forecast import VOLTMETER_READING, Forecast, Forecasting

_READINGS = 5
#: An answer further than this from the temperature asked for is taken for a slip of the finger.
_PLAUSIBLE = 3.0


class BathBench(Bench):
    calorimeter: Calorimeter


class ThermistorCalibration(Procedure, Forecasting):
    """The sample's thermistor against a reference thermometer: Steinhart-Hart and the bridge's scale."""

    name = "thermistor-calibration"
    bench_type = BathBench

    temperatures: Annotated[list[Celsius], Field(min_length=4), Ascending, sweep_of("degC")] = [15, 20, 25, 30, 35]
    """At least four: three fix the curve, and the rest check it."""
    thermometer_accuracy: KelvinSpan = 0.02
    """Limit of the error of each reading of the reference."""

    def steps(self) -> list[float]:
        return self.temperatures

    def forecast(self) -> Forecast:
        readings = len(self.temperatures) * _READINGS
        return Forecast(readings, readings * VOLTMETER_READING)

    def arrange(self, bench: BathBench) -> None:
        arm = units.show(bench.calorimeter.options.arm, "ohm")
        bench.operator.ask(f"Put a {arm} resistor in place of the twin's thermistor, then press Enter.", "replace twin")

    def prepare(self, bench: BathBench) -> Reading:
        bench.calorimeter.configure(wide=True)
        options = bench.calorimeter.options
        return Reading(arm=options.arm, excitation=options.excitation, gain=bench.calorimeter.accuracies()["imbalance"])

    def measure(self, bench: BathBench, step: float) -> Reading:
        question = f"Hold the sample's thermistor near {step:g} degC. When it is steady, what does the reference read?"
        reference = ask_until_understood(bench.operator, question, f"bath {step:g}", partial(_temperature_near, step))
        imbalance = np.array([bench.calorimeter.imbalance() for _ in range(_READINGS)])
        return Reading(reference=reference, imbalance=imbalance)

    def reduce(self, readings: Readings) -> Result:
        setup = readings.setups[0]
        celsius = np.array([point["reference"] for point in readings.points])
        imbalances = np.array([point["imbalance"] for point in readings.points])
        bridge = ThermistorBridge(setup["arm"], setup["excitation"], setup["gain"])
        return reduce_thermistor(celsius, self.thermometer_accuracy, imbalances, bridge)


def _temperature_near(wanted: float, answer: str) -> float:
    celsius = units.parse(answer, "degC")
    if abs(celsius - wanted) > _PLAUSIBLE:
        raise ValueError(f"{answer} is not within {_PLAUSIBLE:g} K of {wanted:g} degC")
    return celsius
