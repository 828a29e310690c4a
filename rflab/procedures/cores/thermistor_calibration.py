from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from rflab.analysis.cores.thermistor import Thermistor, bridge_resistance, thermistor_metrics
from rflab.core import units
from rflab.core.asking import ask_until_understood
from rflab.core.dataset import Dataset, Metric, Result
from rflab.core.run import Reading
from rflab.core.settings import Ascending, Celsius, KelvinSpan, sweep_of
from rflab.core.uncertainty import Uncertainty, term
from rflab.drivers.interfaces import Calorimeter
from rflab.procedures.base import Bench, Procedure, Readings

_READINGS = 5
#: An answer further than this from the temperature asked for is taken for a slip of the finger.
_PLAUSIBLE = 3.0


class BathBench(Bench):
    calorimeter: Calorimeter


class ThermistorCalibration(Procedure):
    """The sample's thermistor against a reference thermometer: Steinhart-Hart and the bridge's scale."""

    name = "thermistor-calibration"
    bench_type = BathBench

    temperatures: Annotated[list[Celsius], Field(min_length=4), Ascending, sweep_of("degC")] = [15, 20, 25, 30, 35]
    """At least four: three fix the curve, and the rest check it."""
    thermometer_accuracy: KelvinSpan = 0.02
    """Limit of the error of each reading of the reference."""

    def steps(self) -> list[float]:
        return self.temperatures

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
        imbalance = np.array([point["imbalance"] for point in readings.points])
        mean = imbalance.mean(axis=1)
        resistance = bridge_resistance(mean, setup["arm"], setup["arm"])
        slope = resistance / (0.25 - mean**2)
        noise = term("noise", slope * imbalance.std(axis=1, ddof=1) / np.sqrt(_READINGS), dof=_READINGS - 1)
        thermometer = term("thermometer", np.full(len(mean), self.thermometer_accuracy), limit=True)
        data = Dataset(
            "thermistor",
            ("temperature",),
            {"temperature": np.array([point["reference"] for point in readings.points]), "resistance": resistance},
            {"temperature": "degC", "resistance": "ohm"},
            {
                "temperature": Uncertainty((thermometer,)),
                "resistance": Uncertainty((noise, term("voltmeter", slope * mean * setup["gain"], 0, limit=True))),
            },
        )
        if np.any(np.diff(resistance) >= 0):
            return Result(data, warnings=["the resistance does not fall as it warms; check the bridge's polarity"])
        if not (metrics := thermistor_metrics(data)):
            return Result(data)
        return self._with_scale(data, metrics, setup["arm"], setup["excitation"])

    def _with_scale(self, data: Dataset, metrics: list[Metric], arm: float, excitation: float) -> Result:
        found = {metric.name: metric for metric in metrics}
        coefficients = [found[f"steinhart_hart_{name}"].value or 0.0 for name in "abc"]
        beta = found["beta_25"]
        relative = (beta.u or 0.0) / (beta.value or 1.0)
        scale = excitation * 1e-4 / float(Thermistor(*coefficients).rise(1e-4, arm, 25.0))
        budget = {source: scale * share / (beta.value or 1.0) for source, share in beta.budget.items()}
        metrics.append(Metric.of("bridge_scale", scale, "V/K", {}, budget))
        warnings = []
        if (residual := found["max_residual"].value or 0.0) > 2 * self.thermometer_accuracy:
            warnings.append(
                f"one point is {residual:.3f} K off the curve, beyond the thermometer's accuracy; repeat it"
            )
        return Result(data, metrics, warnings, calibration={"coefficients": coefficients, "scale_u": relative})


def _temperature_near(wanted: float, answer: str) -> float:
    celsius = units.parse(answer, "degC")
    if abs(celsius - wanted) > _PLAUSIBLE:
        raise ValueError(f"{answer} is not within {_PLAUSIBLE:g} K of {wanted:g} degC")
    return celsius
