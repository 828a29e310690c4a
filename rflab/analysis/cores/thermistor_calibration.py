"""A bridge's readings at known temperatures to its thermistor's curve, and to the bridge's scale in V/K.

A resistor equal to the arms stands in for the twin, so the imbalance x gives R = arm (1/2 - x) / (1/2 + x).
"""

from dataclasses import astuple
from typing import NamedTuple

import numpy as np

from rflab.analysis.cores.thermistor import ThermistorFit, bridge_resistance, can_fit
from rflab.analysis.uncertainty.budgets import metric_of
from rflab.core.arrays import Array
from rflab.core.dataset import Dataset, Result
from rflab.core.uncertainty import Uncertainty, term

#: The scale is that for an imbalance this small, at 25 degC.
_SMALL_IMBALANCE = 1e-4


class ThermistorBridge(NamedTuple):
    #: Ohms, and volts.
    arm: float
    excitation: float
    #: The relative limit of an imbalance's error.
    accuracy: float


def reduce_thermistor(
    celsius: Array, thermometer_accuracy: float, imbalances: Array, bridge: ThermistorBridge
) -> Result:
    """`imbalances` has a row of repeated readings for each temperature."""
    data = _table(celsius, thermometer_accuracy, imbalances, bridge)
    if np.any(np.diff(data["resistance"]) >= 0):
        return Result(data, warnings=["the resistance does not fall as it warms; check the bridge's polarity"])
    if not can_fit(data):
        return Result(data)
    fit = ThermistorFit(data)
    scale = bridge.excitation * _SMALL_IMBALANCE / float(fit.thermistor.rise(_SMALL_IMBALANCE, bridge.arm, 25.0))
    # The scale is proportional to beta, and so has its relative errors.
    relative = fit.beta_errors.scaled(1 / fit.beta)
    metrics = [*fit.metrics(), metric_of("bridge_scale", scale, "V/K", relative.scaled(scale))]
    warnings = []
    if fit.max_residual > 2 * thermometer_accuracy:
        warnings.append(
            f"one point is {fit.max_residual:.3f} K off the curve, beyond the thermometer's accuracy; repeat it"
        )
    calibration = {
        "coefficients": [float(each) for each in astuple(fit.thermistor)],
        "scale_u": relative.standard().item(),
    }
    return Result(data, metrics, warnings, calibration=calibration)


def _table(celsius: Array, thermometer_accuracy: float, imbalances: Array, bridge: ThermistorBridge) -> Dataset:
    imbalance, repeats = imbalances.mean(axis=1), imbalances.shape[1]
    resistance = bridge_resistance(imbalance, bridge.arm, twin=bridge.arm)
    # The size of dR/dx.
    slope = resistance / (0.25 - imbalance**2)
    noise = term("noise", slope * imbalances.std(axis=1, ddof=1) / np.sqrt(repeats), dof=repeats - 1)
    voltmeter = term("voltmeter", slope * imbalance * bridge.accuracy, shared_by=0, limit=True)
    thermometer = term("thermometer", np.full(len(celsius), thermometer_accuracy), limit=True)
    return Dataset(
        "thermistor",
        ("temperature",),
        {"temperature": celsius, "resistance": resistance},
        {"temperature": "degC", "resistance": "ohm"},
        {"temperature": Uncertainty((thermometer,)), "resistance": Uncertainty((noise, voltmeter))},
    )
