"""Measured against computed."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from rflab.analysis.antennas.patterns.model import PatternModel
from rflab.analysis.comparison.allowance import RELATIVE, Allowance, Measure, usual_measure
from rflab.analysis.comparison.error_bars import Bars, bars_of, judged_uncertainty
from rflab.analysis.comparison.fitting import Fitting, fit_to_run, least_largest_error
from rflab.analysis.comparison.least_squares import Fitted
from rflab.analysis.comparison.pairing import Pairing
from rflab.analysis.comparison.quantities import ROUNDING, Quantity
from rflab.analysis.comparison.tolerances import Spread, band, spreads
from rflab.analysis.comparison.verdict import unweighed, verdict_of
from rflab.analysis.kinds import kind_of
from rflab.analysis.modelling.model import ModelKind
from rflab.analysis.modelling.models.table import Table
from rflab.analysis.modelling.parameters import Path
from rflab.analysis.tables.axes import axes_of, rows_with, values_of
from rflab.analysis.tables.selection import rows_where
from rflab.analysis.uncertainty.chi_square import Consistency
from rflab.core import units
from rflab.core.arrays import Array
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError, suggest
from rflab.core.uncertainty import Uncertainty

#: In kelvin. A ferrite's loss moves by about 1 % for each.
_ONE_TEMPERATURE = 3.0


@dataclass(frozen=True)
class Outcome:
    """`residuals` has the run's axes and, for each point, `measured`, `computed`, `error` and `normalised_error`."""

    verdict: str | None
    quantity: str
    #: In the unit of the errors.
    tolerance: float | None
    residuals: Dataset
    consistency: Consistency | None
    #: As fitted, if it was.
    model: ModelKind
    pairing: Pairing
    #: What the errors of `residuals` are.
    measure: Measure
    parameters: dict[str, Fitted] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    #: For a Smith chart: the run and the model, where both have complex S-parameters.
    networks: tuple[Dataset, Dataset] | None = None
    #: Why the data do not allow a verdict, if they do not.
    withheld: str | None = None
    has_signal: bool = True
    free: Sequence[str] = ()
    fitting: Fitting | None = None
    #: Of the model's parameters, as its file has them.
    tolerances: Mapping[str, Any] | None = None

    def bars(self, rows: Array | None = None) -> Bars | None:
        """For a plot of the errors, at these rows of the `residuals` or at all. None if they have no uncertainty."""
        is_real = self.consistency is not None and self.consistency.significant
        return bars_of(
            self.pairing,
            self.measure,
            self.fitting,
            self.free,
            is_real,
            np.arange(len(self.residuals)) if rows is None else rows,
        )


def compare(
    data: Dataset,
    model: ModelKind,
    quantity: str | None = None,
    tolerance: float | str | None = None,
    free: Sequence[str] = (),
    valid: Mapping[str, Sequence[float]] | None = None,
    tolerances: Mapping[str, Any] | None = None,
    by_minimax: bool = False,
    within: Mapping[str, Any] | None = None,
) -> Outcome:
    """`free` names the parameters to fit first; `valid` gives ranges beyond which the model draws a warning.

    `within` picks points as `select` does, but only after each cut has been scaled to its peak.
    """
    allowance = None if tolerance is None else Allowance.read(tolerance)
    if allowance and quantity is None:
        quantity = allowance.implied_quantity(data)
    offered = model.table.quantities if isinstance(model, Table) else model.output_units()
    chosen = quantity_of(data, quantity, offered)
    if within:
        chosen = replace(chosen, wanted=partial(rows_where, where=within))
    limit, measure = allowance.applied_to(chosen, data) if allowance else (None, usual_measure(chosen))

    fitting = fit_to_run(data, model, chosen, free) if free else None
    if fitting and by_minimax:
        fitting = least_largest_error(data, model, fitting, free, measure)
        if fitting.pairing.evidence and limit is None:
            fitting.fit.warnings.append("a minimax fit takes no account of the uncertainties; judge it by --tolerance")
    pairing = fitting.pairing if fitting else Pairing(data, model, chosen)
    model, parameters = (fitting.fit.model, fitting.fit.parameters) if fitting else (model, {})

    residuals = residuals_of(pairing, measure)
    residuals = _with_band(residuals, pairing, measure, model, spreads(model, tolerances or {}, parameters))
    unbounded, judged = _unbounded(pairing, measure), pairing.consistency(len(parameters))
    passes: bool | None = None
    if limit is not None:
        # So that 1.1 is within 10 % of 1, though 1.1 - 1 rounds upward.
        allowed = limit * (1 + ROUNDING) if limit else ROUNDING
        passes = bool(np.abs(residuals["error"]).max() <= allowed and not unbounded.any())
    elif "band_low" in residuals:
        passes = not outside_band(residuals).any()
    elif judged:
        passes = not judged.significant
        pairing.gaps.extend(unweighed(pairing))
    verdict = verdict_of(pairing, passes, judged, len(parameters), limit if measure.is_difference else None)

    warnings = pairing.warnings + _outside(pairing.data, {**model.valid(), **(valid or {})})
    warnings += fitting.fit.warnings if fitting else []
    warnings += _pooled(pairing.data, model, bool(free)) + _cautions(pairing.data, model)
    if verdict.has_signal:
        warnings += pairing.kind.comparison_warnings(pairing.data) + _infinite(pairing, unbounded, limit)
    if verdict.word == "agrees" and limit is not None:
        warnings += _too_fine(residuals, limit)
    return Outcome(
        verdict=verdict.word,
        quantity=chosen.name,
        tolerance=limit,
        residuals=residuals,
        consistency=judged,
        model=model,
        pairing=pairing,
        measure=measure,
        parameters=parameters,
        warnings=warnings,
        networks=pairing.with_waves,
        withheld=verdict.withheld,
        has_signal=verdict.has_signal,
        free=free,
        fitting=fitting,
        tolerances=tolerances,
    )


def quantity_of(data: Dataset, name: str | None, offered: Collection[str] = ()) -> Quantity:
    """The one called `name`, or else the usual one: of plain columns, the first that the other side has `offered`."""
    kind = kind_of(data)
    choices, preferred = kind.named_quantities, []
    if not choices:
        choices = {column: kind.column_quantity(data, column) for column in kind.comparable_columns(data)}
        preferred = [column for column in choices if column in offered]
    if not choices:
        raise InputError(f"this {data.kind} has no numbers to compare")
    if name is not None and name not in choices:
        raise InputError(f"a {data.kind} has no quantity '{name}'; {suggest(name, choices)}")
    return choices[name or (preferred or list(choices))[0]]


def residuals_of(pairing: Pairing, measure: Measure) -> Dataset:
    data, rows, quantity = pairing.data, pairing.rows, pairing.quantity
    measured, computed = pairing.compared(pairing.measured), pairing.compared(pairing.computed)
    normalised, errors = np.full(len(data), np.nan), Uncertainty()
    if evidence := pairing.evidence:
        judged, weights = evidence.error(), evidence.judge
        judged = np.abs(judged) if np.iscomplexobj(judged) else judged
        normalised[evidence.rows[weights.rows]] = judged[weights.rows] / weights.u
        errors = pairing.errors.scaled(measure.slope(measured, computed))
    columns = axes_of(data, rows) | {
        "measured": measured,
        "computed": computed,
        "error": measure.error(measured, computed),
        "normalised_error": normalised[rows],
    }
    shown = data.units[quantity.column] if quantity.unit == "ln" else quantity.unit
    all_units = data.units | {"measured": shown, "computed": shown, "error": measure.unit, "normalised_error": ""}
    return Dataset(data.kind, data.axes, columns, {name: all_units[name] for name in columns}, {"error": errors})


def _unbounded(pairing: Pairing, measure: Measure) -> Array:
    """Which errors are infinite in this measure."""
    measured, computed = pairing.compared(pairing.measured), pairing.compared(pairing.computed)
    if measure.unit == RELATIVE and pairing.quantity.scale != "level":
        return np.asarray((computed == 0) & (measured != 0))
    return pairing.unbounded() & (not measure.is_difference)


def _infinite(pairing: Pairing, unbounded: Array, limit: float | None) -> list[str]:
    if not (count := int(unbounded.sum())):
        return []
    if pairing.quantity.scale == "level":
        cause, advice = "only one side has an exact null", "choose other points with --where, or another --quantity"
    else:
        cause, advice = "the two sides differ in sign, or one is zero", "a tolerance with a unit judges the difference"
    consequence = "" if limit is None else f", which is beyond any tolerance on a ratio; {advice}"
    return [f"at {count} of the {len(unbounded)} points {cause}{consequence}"]


def _too_fine(residuals: Dataset, limit: float) -> list[str]:
    u = residuals.u("error")
    if u is None or not (count := int(np.sum(u > limit))):
        return []
    return [
        f"at {count} of the {len(u)} points the standard uncertainty is larger than the tolerance, "
        "so the device itself may lie outside it"
    ]


def _cautions(data: Dataset, model: ModelKind) -> list[str]:
    return model.cautions(data.distinct("frequency")) if isinstance(model, PatternModel) else []


def _with_band(
    residuals: Dataset, pairing: Pairing, measure: Measure, model: ModelKind, found: Mapping[Path, Spread]
) -> Dataset:
    def error_of(variant: ModelKind) -> Array:
        return measure.error(pairing.view_of(variant).values, pairing.computed.values)[pairing.rows]

    if not found:
        return residuals
    measurement = judged_uncertainty(pairing, measure)
    ends = dict(zip(("band_low", "band_high"), band(model, found, error_of, measurement), strict=True))
    unit = dict.fromkeys(ends, residuals.units["error"])
    return replace(residuals, columns=residuals.columns | ends, units=residuals.units | unit)


def outside_band(residuals: Dataset) -> Array:
    error = np.abs(residuals["error"]) if np.iscomplexobj(residuals["error"]) else residuals["error"]
    return np.asarray((error < residuals["band_low"]) | (error > residuals["band_high"]))


def _outside(data: Dataset, valid: Mapping[str, Sequence[float]]) -> list[str]:
    warnings, slack = [], kind_of(data).slack
    for name, (low, high) in valid.items():
        if name not in data:
            continue
        values = values_of(data, name)
        outside = rows_with(data, name, (values < low - slack(name, low)) | (values > high + slack(name, high)))
        if count := int(outside.sum()):
            span = f"{units.show(low, data.units[name])} to {units.show(high, data.units[name])}"
            warnings.append(f"{count} points lie outside the model's range of {name}, {span}")
    return warnings


def _pooled(data: Dataset, model: ModelKind, fitted: bool) -> list[str]:
    if "temperature" not in data.axes or "temperature" in model.input_units():
        return []
    known = data["temperature"][np.isfinite(data["temperature"])]
    if not len(known) or np.ptp(known) <= _ONE_TEMPERATURE:
        return []
    return [
        f"the {'fit' if fitted else 'comparison'} pools temperatures from {known.min():.3g} to {known.max():.3g} degC, "
        f"which the model does not tell apart; choose one, as in --where temperature={known.min():.3g}"
    ]


def error_figures(error: Array) -> dict[str, Any]:
    size = np.abs(error)
    return {"points": len(size), "rms_error": float(np.sqrt(np.mean(size**2))), "max_error": float(size.max())}
