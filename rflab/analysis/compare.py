"""Measured against computed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from rflab.analysis.fit import Fit, Fitted, best_start, first_guess, fit, minimax
from rflab.analysis.levels import slack
from rflab.analysis.model import ModelKind
from rflab.analysis.models.table import Table
from rflab.analysis.parameters import Path
from rflab.analysis.patterns.cut import cut_of
from rflab.analysis.quantities import Quantity, View, quantity_of
from rflab.analysis.selection import present, rows_where
from rflab.analysis.slopes import slope
from rflab.analysis.statistics import SIGNIFICANCE, Consistency, Weights, consistency, with_misfit
from rflab.analysis.tolerances import Spread, band, spreads
from rflab.core import units
from rflab.core.arrays import Array
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError
from rflab.core.uncertainty import Uncertainty

#: In kelvin. A ferrite's loss moves by about 1 % for each.
_ONE_TEMPERATURE = 3.0
#: What a tolerance of zero still allows.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Outcome:
    """`residuals` has the run's axes and, for each point, `measured`, `computed`, `error` and `normalised_error`."""

    verdict: str | None
    quantity: str
    tolerance: float | None
    residuals: Dataset
    consistency: Consistency | None
    #: As fitted, if it was.
    model: ModelKind
    pairing: "Pairing"
    parameters: dict[str, Fitted] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    #: For a Smith chart: the run and the model, where both have complex S-parameters.
    networks: tuple[Dataset, Dataset] | None = None


class Pairing:
    """A run and a model, at the rows where both have a usable value."""

    def __init__(self, data: Dataset, model: ModelKind, quantity: Quantity) -> None:
        self.quantity, self.warnings = quantity, list[str]()
        if quantity.column not in data:
            raise InputError(f"the run has no {quantity.column}")
        data = self._keep(data, np.isfinite(data[quantity.column]), "have no value in the run")
        computed = model.predict(data)
        if quantity.column not in computed:
            raise InputError(f"the model gives no {quantity.column}, only {', '.join(computed.quantities)}")
        ours, theirs = (side.units.get(quantity.column, "") for side in (data, computed))
        if ours != theirs:
            raise InputError(
                f"the run's {quantity.column} is in {ours or 'no unit'}, but the model's is in {theirs or 'no unit'}; "
                f"choose a model of {data.kind}"
            )
        if np.iscomplexobj(data[quantity.column]) != np.iscomplexobj(computed[quantity.column]):
            raise InputError(f"{quantity.column} is complex on one side and real on the other; choose another quantity")
        covered = np.isfinite(computed[quantity.column])
        self.data = self._keep(
            data, covered, f"lie outside what the model or the other run covers{_reach(model, covered)}"
        )
        self.measured, self.computed = quantity.view(self.data), quantity.view(computed.take(covered))
        self.networks = (self.data, computed.take(covered)) if data.kind == "network" and "s" in computed else None
        wanted = quantity.wanted(self.data) if quantity.wanted else np.ones(len(self.data), dtype=bool)
        self.rows = np.flatnonzero(wanted & self.measured.usable & self.computed.usable)
        self._note(len(self.rows), int(wanted.sum()), quantity.unusable)
        errors = self.measured.errors + self.computed.errors
        # A pattern's level already holds the uncertainty of its angle.
        self.placing = self._placing(model) if errors and data.kind != "pattern" else Uncertainty()
        self.errors = (errors + self.placing).take(self.rows)
        self.weights = Weights(self.errors) if self.errors and np.isfinite(self.errors.standard()).all() else None

    def error(self, computed: View | None = None) -> Array:
        return self.quantity.error(self.measured.values, (computed or self.computed).values)[self.rows]

    def error_of(self, model: ModelKind) -> Array:
        return self.error(self.quantity.view(model.predict(self.data)))

    def consistency(self, fitted: int) -> Consistency | None:
        return consistency(self.error(), self.weights, fitted) if self.weights else None

    def residuals(self, model: ModelKind) -> Array:
        """What a fit minimises: the errors of another model at the same rows, weighted if they can be."""
        error = self.error_of(model)
        parts = [error.real, error.imag] if np.iscomplexobj(error) else [error]
        return np.concatenate([self.weights.whiten(part) if self.weights else part for part in parts])

    def _placing(self, model: ModelKind) -> Uncertainty:
        """What the uncertainty of where each point was taken does to its error, through the model's slope."""

        def error(at: Dataset) -> Array:
            return self.quantity.error(self.measured.values, model.predict(at)[self.quantity.column])

        found = Uncertainty()
        for name in model.input_units():
            if errors := self.data.errors(name):
                found += errors.scaled(slope(error, self.data, name))
        return found

    def _keep(self, data: Dataset, rows: Array, otherwise: str) -> Dataset:
        self._note(int(rows.sum()), len(data), otherwise)
        return data if rows.all() else data.take(rows)

    def _note(self, kept: int, total: int, otherwise: str) -> None:
        if not kept:
            raise InputError(f"nothing to compare: all {total} points {otherwise}")
        if kept < total:
            self.warnings.append(f"{total - kept} of {total} points {otherwise}, and are left out")


def _reach(model: ModelKind, covered: Array) -> str:
    """For a table that misses every point, where it is instead."""
    if covered.any() or not isinstance(model, Table):
        return ""
    spans = [f"{name} {present(model.table[name], model.table.units.get(name, ''))}" for name in model.table.axes]
    return f" ({'; '.join(spans)})"


def compare(
    data: Dataset,
    model: ModelKind,
    quantity: str | None = None,
    tolerance: float | None = None,
    free: Sequence[str] = (),
    valid: Mapping[str, Sequence[float]] | None = None,
    tolerances: Mapping[str, Any] | None = None,
    by_minimax: bool = False,
    within: Mapping[str, Any] | None = None,
) -> Outcome:
    """`free` names the parameters to fit first; `valid` gives ranges beyond which the model draws a warning.

    `within` picks points as `select` does, but only after each cut has been scaled to its peak.
    """
    offered = model.table.quantities if isinstance(model, Table) else model.output_units()
    chosen = quantity_of(data, quantity, offered)
    if within:
        chosen = replace(chosen, wanted=partial(rows_where, where=within))
    model = first_guess(model, free, data, chosen.column)
    pairing, parameters, warnings = Pairing(data, model, chosen), {}, list[str]()
    if free:
        fitted, pairing = _fit(data, best_start(model, free, pairing.data, pairing.residuals), pairing, free)
        if by_minimax:
            fitted = minimax(fitted, free, pairing.error_of)
            pairing = Pairing(data, fitted.model, chosen)
            if pairing.weights and tolerance is None:
                fitted.warnings.append("a minimax fit takes no account of the uncertainties; judge it by --tolerance")
        model, parameters, warnings = fitted.model, fitted.parameters, fitted.warnings
    error, judged = pairing.error(), pairing.consistency(len(parameters))
    residuals = _with_band(_residuals(pairing, error), pairing, model, spreads(model, tolerances or {}, parameters))
    if tolerance is not None:
        agrees: bool | None = bool(np.abs(error).max() <= tolerance + _ROUNDING * (not tolerance))
    elif "band_low" in residuals:
        agrees = not outside_band(residuals).any()
    else:
        agrees = None if judged is None else judged.probability >= SIGNIFICANCE
    warnings = pairing.warnings + _outside(pairing.data, {**model.valid(), **(valid or {})}) + warnings
    warnings += _peak_at_edge(pairing.data) + _pooled(pairing.data, model, bool(free))
    verdict = None if agrees is None else "agrees" if agrees else "disagrees"
    return Outcome(
        verdict, chosen.name, tolerance, residuals, judged, model, pairing, parameters, warnings, pairing.networks
    )


def _fit(data: Dataset, model: ModelKind, pairing: Pairing, free: Sequence[str]) -> tuple[Fit, Pairing]:
    def refit(times: int, count: int = 0) -> Fit:
        nonlocal model, pairing
        for _ in range(times):
            if count and pairing.weights:
                pairing.weights = with_misfit(pairing.errors, pairing.error(), count)
            points = len(pairing.weights.rows if pairing.weights else pairing.rows)
            fitted = fit(model, free, pairing.residuals, points, weighted=pairing.weights is not None)
            model, pairing = fitted.model, Pairing(data, fitted.model, pairing.quantity)
        return fitted

    # Weights that depend on the model's slope are only as good as the fit before.
    fitted = refit(3 if pairing.placing else 1)
    judged = pairing.consistency(len(fitted.parameters))
    if judged and judged.probability < SIGNIFICANCE:
        # A model that cannot follow the data would blame the errors that they share, and could leave them all
        # far to one side. So its own shortfall is given a place among the errors.
        fitted = refit(3, len(fitted.parameters))
    return fitted, pairing


def _residuals(pairing: Pairing, error: Array) -> Dataset:
    data, rows, quantity = pairing.data, pairing.rows, pairing.quantity
    normalised = np.full(len(error), np.nan)
    if weights := pairing.weights:
        normalised[weights.rows] = (np.abs(error) if np.iscomplexobj(error) else error)[weights.rows] / weights.u
    columns = {name: data[name][rows] for name in data.axes} | {
        "measured": pairing.measured.values[rows],
        "computed": pairing.computed.values[rows],
        "error": error,
        "normalised_error": normalised,
    }
    shown = data.units[quantity.column] if quantity.unit == "ln" else quantity.unit
    all_units = data.units | {"measured": shown, "computed": shown, "error": quantity.unit, "normalised_error": ""}
    errors = pairing.errors if weights else Uncertainty()
    return Dataset(data.kind, data.axes, columns, {name: all_units[name] for name in columns}, {"error": errors})


def _with_band(residuals: Dataset, pairing: Pairing, model: ModelKind, found: Mapping[Path, Spread]) -> Dataset:
    def error_of(variant: ModelKind) -> Array:
        seen = pairing.quantity.view(variant.predict(pairing.data))
        return pairing.quantity.error(seen.values, pairing.computed.values)[pairing.rows]

    if not found:
        return residuals
    ends = dict(zip(("band_low", "band_high"), band(model, found, error_of, residuals.errors("error")), strict=True))
    unit = dict.fromkeys(ends, residuals.units["error"])
    return replace(residuals, columns=residuals.columns | ends, units=residuals.units | unit)


def outside_band(residuals: Dataset) -> Array:
    error = np.abs(residuals["error"]) if np.iscomplexobj(residuals["error"]) else residuals["error"]
    return np.asarray((error < residuals["band_low"]) | (error > residuals["band_high"]))


def _outside(data: Dataset, valid: Mapping[str, Sequence[float]]) -> list[str]:
    warnings = []
    for name, (low, high) in valid.items():
        if name not in data:
            continue
        outside = (data[name] < low - slack(data, name, low)) | (data[name] > high + slack(data, name, high))
        if count := int(outside.sum()):
            span = f"{units.show(low, data.units[name])} to {units.show(high, data.units[name])}"
            warnings.append(f"{count} points lie outside the model's range of {name}, {span}")
    return warnings


def _peak_at_edge(data: Dataset) -> list[str]:
    if data.kind != "pattern":
        return []
    for _, rows in data.groups(["cut", "frequency"]):
        cut = cut_of(data["angle"][rows])
        if not cut.wraps and (peak := int(np.argmax(cut.mean @ data["level_db"][rows]))) in (0, len(cut.angles) - 1):
            return [f"a cut is highest at its end, {cut.written[peak]:g} deg, so both sides are scaled there"]
    return []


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
