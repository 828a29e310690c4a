"""A bridge's readings of a winding to its core's loss and complex permeability, as a series circuit.

`bridge_circuit.py` has the equations, and `bridge_errors.py` the uncertainty.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from rflab.analysis.cores.bridge_circuit import INVERSE_INDUCTANCE, Circuit
from rflab.analysis.cores.bridge_errors import BridgeAccuracy, Point, evaluate, values_of
from rflab.analysis.cores.stray_capacitance import PLAUSIBLE_CAPACITANCE, CannotTell, Capacitance, fit_capacitance
from rflab.analysis.tables.row_metrics import row_metrics
from rflab.analysis.uncertainty.budgets import metric_of
from rflab.core import units
from rflab.core.dataset import Dataset, Metric, Result
from rflab.core.uncertainty import Uncertainty, term

_UNITS = {
    "frequency": "Hz",
    "flux_density": "T",
    "loss": "W/m^3",
    "power": "W",
    "inductance": "H",
    "resistance": "ohm",
    "permeability": "",
    "permeability_loss": "",
    "tan_delta": "",
    "field_strength": "A/m",
}
_METRICS = ("flux_density", "loss", "permeability", "tan_delta")
#: The copper lies between the capacitance and the core, so a fit is not quite linear. Each pass fits what is left.
_FIT_PASSES = 3
#: The sources that are new at every point.
_OWN_ERRORS = ("noise", "bridge magnitude", "bridge phase")
#: Of repeated readings, as a part of their mean. A sound winding scatters a thousand times less.
_MOST_SCATTER = 0.1
_PLACE_UNITS = {"frequency": "Hz", "flux_density": "T"}
_FIT_ASSUMES = (
    "the core's own parallel inductance does not change with frequency, so all of its rise is the winding's capacitance"
)
_LEVEL_ASSUMES = (
    "the core is well below saturation; near it, the level's share of the permeability's uncertainty may be too small"
)


class _Usable(NamedTuple):
    """The points that have a value, the plan's place for each, and a warning for each of the others."""

    points: list[Point]
    places: list[dict[str, float]]
    warnings: list[str]


def reduce_bridge_loss(
    circuit: Circuit,
    readings: Sequence[Mapping[str, Any]],
    stated: BridgeAccuracy,
    capacitance: Capacitance | Literal["fit"] | None,
    copper_was_measured: bool,
) -> Result:
    """Each reading has its planned `flux_density`, and the fields of a `Point` or else a `flag`.

    A `capacitance` that is not known is left in the results, with a warning if that may matter.
    """
    capacitance_metrics, assumptions = [], []
    if capacitance == "fit":
        try:
            capacitance = _fitted_capacitance(circuit, _usable(circuit, readings), stated)
        except CannotTell as reason:
            capacitance = None
            assumptions.append(f"the winding has no capacitance, since none could be fitted: {reason}")
        else:
            assumptions.append(_FIT_ASSUMES)
            errors = Uncertainty((term("fit", capacitance.error),))
            capacitance_metrics.append(metric_of("winding_capacitance", capacitance.value, "F", errors))
    if capacitance is not None:
        circuit = replace(circuit, capacitance=capacitance)

    usable = _usable(circuit, readings)
    data, warnings = _table(circuit, usable.points, stated), usable.warnings
    if usable.points and capacitance is None:
        warnings = warnings + _uncorrected_capacitance(circuit, usable, stated, data)
    copper_metrics = [_copper_metric(usable.points, stated)] if copper_was_measured and usable.points else []
    metrics = copper_metrics + capacitance_metrics + row_metrics(data, _METRICS, enumerate(usable.places))
    # The quantities hold the flux density's uncertainty already, and a comparison would add it again.
    data = replace(data, uncertainty={name: each for name, each in data.uncertainty.items() if name not in data.axes})
    return Result(data, metrics, warnings, [*assumptions, _LEVEL_ASSUMES])


def _table(circuit: Circuit, points: Sequence[Point], stated: BridgeAccuracy) -> Dataset:
    if not points:
        return Dataset("core-loss", tuple(_PLACE_UNITS), {name: np.zeros(0) for name in _UNITS}, _UNITS)
    values, _, errors = evaluate(circuit, points, stated)
    del values[INVERSE_INDUCTANCE], errors[INVERSE_INDUCTANCE]
    frequency = np.array([point.frequency for point in points])
    return Dataset("core-loss", tuple(_PLACE_UNITS), {"frequency": frequency} | values, _UNITS, errors)


def _copper_metric(points: Sequence[Point], stated: BridgeAccuracy) -> Metric:
    copper = float(np.mean([point.copper for point in points]))
    errors = Uncertainty((term("winding", copper * stated.winding_accuracy, limit=True),))
    return metric_of("winding_resistance", copper, "ohm", errors)


def _usable(circuit: Circuit, readings: Sequence[Mapping[str, Any]]) -> _Usable:
    found = _Usable([], [], [])
    for taken in readings:
        at = {name: taken[name] for name in _PLACE_UNITS}
        if flag := taken.get("flag") or _fault(circuit, taken):
            found.warnings.append(f"{units.show_place(at, _PLACE_UNITS)} was not measured: {flag}")
        else:
            found.points.append(Point(**{name: taken[name] for name in Point._fields}))
            found.places.append(at)
    return found


def _fault(circuit: Circuit, taken: Mapping[str, Any]) -> str | None:
    impedance = taken["impedances"].mean()
    if taken["impedances"].std() > _MOST_SCATTER * abs(impedance):
        return "the readings are mostly noise, as those of an empty fixture are; check that the winding is unbroken"
    if impedance.real <= taken["copper"]:
        return "the resistance is no more than the winding's own; check winding_resistance and the fixture's correction"
    if (impedance / circuit.wire_share(taken["frequency"], impedance)).real <= taken["copper"]:
        return "no loss is left once the capacitance is taken out; check winding_capacitance"
    return None


def _fitted_capacitance(circuit: Circuit, usable: _Usable, stated: BridgeAccuracy) -> Capacitance:
    """Raises CannotTell."""
    if not usable.points:
        raise CannotTell("no point has a value")
    frequency = np.array([point.frequency for point in usable.points])
    planned_flux = np.array([at["flux_density"] for at in usable.places])
    farads = 0.0
    for _ in range(_FIT_PASSES):
        values, slopes, errors = evaluate(replace(circuit, capacitance=Capacitance(farads)), usable.points, stated)
        # The permeability depends on the flux density, which the levelling missed by a little.
        missed_by = planned_flux - values["flux_density"]
        inverse_inductance = values[INVERSE_INDUCTANCE] + slopes[INVERSE_INDUCTANCE] * missed_by
        every_error = errors[INVERSE_INDUCTANCE]
        own_u = Uncertainty(tuple(each for each in every_error.terms if each.source in _OWN_ERRORS)).standard()
        fit = fit_capacitance(frequency, planned_flux, inverse_inductance, own_u, every_error)
        farads += fit.value
    return Capacitance(farads, fit.error)


def _uncorrected_capacitance(circuit: Circuit, usable: _Usable, stated: BridgeAccuracy, data: Dataset) -> list[str]:
    """A warning, if a capacitance that the winding may well have would put a value off by more than its uncertainty."""
    farads = PLAUSIBLE_CAPACITANCE
    cause = f"a stray {units.show(farads, 'F')} across the winding"
    try:
        fitted = _fitted_capacitance(circuit, usable, stated)
    except CannotTell:
        cure = " a value"
    else:
        cure = ' a value, or set it to "fit"'
        if fitted.value > 3 * fitted.error:
            farads = fitted.value
            cause = (
                f"the inductance rises with frequency as if {units.show(farads, 'F', 3)} lay across the winding, which"
            )

    corrected = values_of(replace(circuit, capacitance=Capacitance(farads)), usable.points)
    effects = {name: data[name] - corrected[name] for name in data.quantities}
    matters = np.any([np.abs(effect) > data.errors(name).standard() for name, effect in effects.items()], axis=0)
    if not matters.any():
        return []
    real, loss = (100 * np.abs(effects[name] / corrected[name]).max() for name in ("permeability", "permeability_loss"))
    return [
        f"{cause} would put permeability off by up to {real:.1f} % and permeability_loss by {loss:.1f} %. From "
        f"{units.show(data['frequency'][matters].min(), 'Hz')} upward, the uncertainty does not cover that; "
        f"give winding_capacitance{cure}"
    ]
