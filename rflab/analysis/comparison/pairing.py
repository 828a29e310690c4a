"""A run and a model, point by point, with an account of every point that is left out."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from rflab.analysis.comparison.blocks import made, taken
from rflab.analysis.comparison.evidence import Evidence
from rflab.analysis.comparison.quantities import Quantity, View, both_zero, has_log_ratio
from rflab.analysis.kinds import kind_of
from rflab.analysis.modelling.model import ModelKind
from rflab.analysis.modelling.models.table import Table
from rflab.analysis.tables.axes import values_of
from rflab.analysis.tables.selection import present
from rflab.analysis.uncertainty.chi_square import Consistency, Weights
from rflab.analysis.uncertainty.slopes import slope
from rflab.core.arrays import Array
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError
from rflab.core.uncertainty import Uncertainty

#: In standard uncertainties. A wave weaker than the first cannot be told from zero. Two that differ by more than
#: the second are surely different: noise alone reaches that at four points in a million (Rayleigh).
_FAINT, _DIFFERENT = 3.0, 5.0
#: A wide sweep may agree with a narrow table, but not by a smaller share of its points than this.
_LEAST_OVERLAP = 0.1


class Pairing:
    """`data`, `measured` and `computed` hold every row where both sides have a value; `rows` are those compared."""

    def __init__(self, data: Dataset, model: ModelKind, quantity: Quantity, before: "Pairing | None" = None) -> None:
        """`before` is a pairing of the same run and quantity with another model, whose work on the run is kept."""
        if quantity.column not in data:
            raise InputError(f"the run has no {quantity.column}")
        self.kind = kind_of(data)
        self.warnings: list[str] = []
        #: Why the points that are left could not make the run agree.
        self.gaps: list[str] = []
        #: Whether every point lies in a null. They are then all kept, to have something to show.
        self.is_all_null = False
        #: The points left out that might have disagreed.
        self._unchecked = 0
        #: Those that lie beyond the edge of a table, which makes no claim there.
        self._beyond_table = 0
        wanted = quantity.wanted(data) if quantity.wanted else np.ones(len(data), dtype=bool)
        #: How many points the user asked to compare.
        self.asked = int(wanted.sum())

        self.data, computed, wanted = self._where_both_have_values(data, model, quantity.column, wanted)
        self.quantity = quantity.for_sides(self.data, computed)
        is_same_view = before is not None and before.data is self.data and not quantity.common_view
        self.measured: View = before.measured if before and is_same_view else self.quantity.view(self.data)
        self.computed = self.quantity.view(computed)
        #: The run and the model, if both have the complex wave behind their levels and phases.
        self.with_waves = (self.data, computed) if self.kind.wave and self.kind.wave in computed else None
        sides = ((self.data, self.measured), (computed, self.computed))
        #: For each side, the rows of its cuts that have no signal. Empty if the kind does not judge cut by cut.
        self.cuts_in_noise = [rows for side in sides if (rows := self.kind.curves_in_noise(*side)) is not None]
        wanted = self._without_cuts_in_noise(wanted)
        self.rows = np.flatnonzero(self._without_nulls(wanted))
        if self._unchecked > len(self.rows) or len(self.rows) < _LEAST_OVERLAP * (len(self.rows) + self._beyond_table):
            self.gaps.append(
                f"only {len(self.rows)} of the {self.asked} points could be compared; "
                "to judge those alone, choose them with --where"
            )

        errors = self.measured.errors + self.computed.errors
        self.placing = self._placing(model) if errors else Uncertainty()
        self._errors = errors + self.placing
        # A null has no level to show, but its field is evidence like any other. Its phase is none.
        judged = self.rows if quantity.scale == "phase" or wanted.sum() == len(self.rows) else np.flatnonzero(wanted)
        #: None if there is no uncertainty to judge by.
        self.evidence: Evidence | None = None
        finite = self.measured.has_finite_errors & self.computed.has_finite_errors
        if self.placing:
            finite &= np.isfinite(self.placing.standard())
        if errors and finite[judged].all():
            self.evidence = Evidence(self.data, self.quantity, self.measured, self.computed, self.placing, judged)

    @cached_property
    def errors(self) -> Uncertainty:
        """Of `error()`, to first order."""
        return taken(self._errors, self.rows)

    @cached_property
    def weights(self) -> Weights | None:
        """Of `error()`, to first order. A verdict goes by the `evidence`, which also holds near zero."""
        return Weights(made(self.errors)) if self.evidence else None

    @property
    def is_relative(self) -> bool:
        """Whether each side counts from rows of its own, as a cut does from its peak."""
        return self.measured.reference is not None

    def compared(self, side: View) -> Array:
        """Its values at the `rows`. Relative ones are not the run's own column, so they need no copy."""
        return side.values if self.is_relative and len(self.rows) == len(self.data) else side.values[self.rows]

    def view_of(self, model: ModelKind) -> View:
        return self.quantity.view(model.predict(self.data))

    def error(self, computed: View | None = None) -> Array:
        return self.quantity.error(self.measured.values, (computed or self.computed).values)[self.rows]

    def unbounded(self, computed: View | None = None) -> Array:
        """Which of the `rows` have an error that is truly infinite, for which `error()` gives only a stand-in."""
        ours, theirs = self.measured, computed or self.computed
        if self.quantity.scale == "ratio":
            bounded = has_log_ratio(ours.values, theirs.values) | both_zero(ours.values, theirs.values)
            return np.asarray(~bounded[self.rows])
        return np.asarray((ours.usable != theirs.usable)[self.rows] & (self.quantity.scale == "level"))

    def consistency(self, fitted: int) -> Consistency | None:
        return self.evidence.consistency(fitted) if self.evidence else None

    def _where_both_have_values(
        self, data: Dataset, model: ModelKind, column: str, wanted: Array
    ) -> tuple[Dataset, Dataset, Array]:
        """The run, the model and `wanted`, at those rows."""
        known = np.isfinite(data[column])
        self._require(wanted, known, "have no value in the run")
        self._unchecked += int(np.sum(wanted & ~known))
        data, wanted = _rows_of(data, known), wanted[known]

        computed = model.predict(data)
        _check_alike(data, computed, column)
        covered = np.isfinite(computed[column])
        self._require(
            wanted, covered, f"lie outside what the model or the other run covers{_reach(data, model, covered)}"
        )
        missed = int(np.sum(wanted & ~covered & _in_curves_reached(data, covered)))
        self._beyond_table = missed
        # A table ends somewhere, as does a model built on one. A theory that has no value has failed there.
        if missed and not model.needs():
            self.gaps.append(
                f"the model gives no finite value at {missed} of the points; "
                "correct it, or choose the others with --where"
            )
        return _rows_of(data, covered), _rows_of(computed, covered), wanted[covered]

    def _without_cuts_in_noise(self, wanted: Array) -> Array:
        if not self.cuts_in_noise:
            return wanted
        lost = wanted & np.any(self.cuts_in_noise, axis=0)
        if not lost.any() or np.array_equal(lost, wanted):
            return wanted
        self._note(wanted, ~lost, "belong to cuts that have no signal above the noise")
        self.gaps += self.kind.faults_in_noise(self.data, lost)
        return np.asarray(wanted & ~lost)

    def _without_nulls(self, wanted: Array) -> Array:
        """A level or a phase means nothing in a null. But a null on one side alone is a difference between them."""
        ours, theirs = self.measured.linear, self.computed.linear
        if self.quantity.scale not in ("level", "phase") or not (ours and theirs):
            return wanted
        u = np.hypot(ours.u, theirs.u)
        our_null = ~self.measured.usable | (ours.values < _FAINT * u)
        their_null = ~self.computed.usable | (theirs.values < _FAINT * u)
        alike = (our_null & their_null) | (np.abs(ours.values - theirs.values) <= _DIFFERENT * u)
        shared = (our_null | their_null) & alike
        one_sided = (our_null | their_null) & ~alike & (self.quantity.scale == "phase")
        if not (kept := wanted & ~shared & ~one_sided).any():
            self.is_all_null = True
            return wanted
        self._note(wanted, ~shared, "lie in a null on both sides, or cannot be told from zero")
        self._note(wanted, ~one_sided, "lie in a null on one side only, so have no phase there")
        self._unchecked += int(np.sum(wanted & one_sided))
        return np.asarray(kept)

    def _placing(self, model: ModelKind) -> Uncertainty:
        """What the uncertainty of where each point was taken does to its error, through the model's slope."""

        def error(at: Dataset) -> Array:
            return self.quantity.error(self.computed.values, model.predict(at)[self.quantity.column])

        found = Uncertainty()
        for name in model.input_units():
            if errors := self.kind.placing_errors(self.data, name):
                found += errors.scaled(slope(error, self.data, name))
        return found

    def _require(self, wanted: Array, kept: Array, otherwise: str) -> None:
        if not (wanted & kept).any():
            raise InputError(f"nothing to compare: all {wanted.sum()} points {otherwise}")
        self._note(wanted, kept, otherwise)

    def _note(self, wanted: Array, kept: Array, otherwise: str) -> None:
        if count := int(np.sum(wanted & ~kept)):
            self.warnings.append(f"{count} of {wanted.sum()} points {otherwise}, and are left out")


def _rows_of(data: Dataset, kept: Array) -> Dataset:
    """As `data.take(kept)` for a mask, with one array of indices for the uncertainties of all the columns."""
    if kept.all():
        return data
    rows = np.flatnonzero(kept)
    uncertainty = {name: taken(errors, rows) for name, errors in data.uncertainty.items()}
    return replace(replace(data, uncertainty={}).take(rows), uncertainty=uncertainty)


def _check_alike(data: Dataset, computed: Dataset, column: str) -> None:
    if column not in computed:
        raise InputError(f"the model gives no {column}, only {', '.join(computed.quantities)}")
    ours, theirs = (side.units.get(column, "") for side in (data, computed))
    if ours != theirs:
        raise InputError(
            f"the run's {column} is in {ours or 'no unit'}, but the model's is in {theirs or 'no unit'}; "
            f"choose a model of {data.kind}"
        )
    if np.iscomplexobj(data[column]) != np.iscomplexobj(computed[column]):
        raise InputError(f"{column} is complex on one side and real on the other; choose another quantity")


def _in_curves_reached(data: Dataset, covered: Array) -> Array:
    """The rows of each cut, S-parameter or channel that the model speaks of at all. It claims nothing of the rest."""
    if covered.all():
        return covered
    reached = np.zeros(len(data), dtype=bool)
    for _, rows in data.groups(kind_of(data).curve_axes(data)):
        reached[rows] = covered[rows].any()
    return reached


def _reach(data: Dataset, model: ModelKind, covered: Array) -> str:
    """For a table that misses every point, where it is instead."""
    if covered.any() or not isinstance(model, Table):
        return ""
    spans = [
        f"{name} {present(values_of(model.table, name), model.table.units.get(name, ''))}" for name in model.table.axes
    ]
    advice = kind_of(data).advice_if_missed(data, model.table)
    return f" ({'; '.join(spans)})" + (f". {advice}" if advice else "")
