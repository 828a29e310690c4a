"""All that depends on what a dataset holds. The methods here are those of plain data, and a kind changes a few."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar, Protocol

import numpy as np

from rflab.analysis.comparison.quantities import Quantity, View, by_difference, by_ratio
from rflab.analysis.kinds.plots import Plots
from rflab.analysis.modelling.model import grid
from rflab.analysis.tables.axes import is_text, only
from rflab.analysis.tables.laws import Rule, usual_rule
from rflab.core.arrays import Array
from rflab.core.dataset import Dataset, Metric
from rflab.core.errors import InputError
from rflab.core.uncertainty import Uncertainty

if TYPE_CHECKING:
    from rflab.analysis.comparison.compare import Outcome
    from rflab.analysis.comparison.diagnosis.ranking import Findings


class Responding(Protocol):
    """A model of a circuit, which gives its response in the form that the run has."""

    def columns_at(self, at: Dataset) -> Dataset: ...

    def s_parameters_at(self, at: Dataset) -> Dataset: ...

    def impedance_at(self, at: Dataset) -> Dataset: ...


class Kind:
    #: What `Dataset.kind` says.
    name: str = ""
    plots: ClassVar[Plots] = Plots()
    #: Axes that a file may leave out and `--where` may then state, with their units.
    optional_axes: ClassVar[Mapping[str, str]] = {}
    #: What `--quantity` may name, the usual one first. With none, each column of numbers is a quantity.
    named_quantities: ClassVar[Mapping[str, Quantity]] = {}
    #: The column, if any, that holds the complex wave behind the level and the phase.
    wave: ClassVar[str | None] = None
    #: For a diagnosis: what, besides noise, may differ from the model without being a fault.
    ordinary_errors: ClassVar[str] = "what the model's tolerances allow"

    def __init__(self, name: str) -> None:
        self.name = name

    # What follows from the data alone, whether it was measured or imported.

    def metrics(self, data: Dataset) -> list[Metric]:
        return []

    def metrics_and_warnings(self, data: Dataset) -> tuple[list[Metric], list[str]]:
        """The warnings are reasons to doubt the `metrics`, and come out of the same work."""
        return self.metrics(data), []

    def two_port(self, data: Dataset) -> Dataset | None:
        """All four S-parameters, as a network's rows. None if the data does not hold them."""
        return None

    # Axes, and selecting by them.

    def curve_axes(self, data: Dataset) -> list[str]:
        """The axes that tell one curve from another, such as an S-parameter's name or a channel."""
        return [name for name in data.axes if is_text(data, name)]

    def slack(self, axis: str, value: Array | float) -> Array:
        """How far from `value` an axis may be, and still mean the same setting."""
        return np.asarray(1e-9 * np.abs(value))

    def nominal(self, data: Dataset, axis: str) -> Array:
        """The setting that each row was meant to have."""
        return data[axis]

    def levelled(self, data: Dataset) -> Dataset:
        """The `nominal` axes alone, to group rows by. A kind that changes one of these two methods changes both."""
        return only(data, data.axes)

    def also_selected(self, name: str, column: Array, low: float, high: float) -> Array | bool:
        """The rows outside a range that `--where` takes all the same."""
        return False

    def may_select_first(self, name: str) -> bool:
        """Whether rows may be dropped by this column before a comparison, without changing those that stay."""
        return True

    def laid_over(self, data: Dataset, other: Dataset, names: tuple[str, str]) -> tuple[Dataset, list[str]]:
        """`other`, made ready to be compared with `data`, and any warnings. Each is one cut, and `names` are theirs."""
        return replace(other, columns={**other.columns, "cut": np.full(len(other), data["cut"][0])}), []

    # Reading a table between its rows.

    def accepts(self, other: "Kind") -> bool:
        """Whether data of these two kinds can be compared. Both must say so."""
        return other.name in (self.name, "table")

    def rule(self, table: Dataset, name: str, axes: list[str]) -> Rule:
        """How the column `name` runs between the rows, along these numeric axes."""
        return usual_rule(table, name, axes, self.goes_by_ratio(table, name))

    def look_up(self, table: Dataset, at: Dataset) -> Dataset:
        """The table at the rows of `at`, with its uncertainty. NaN where it does not reach."""
        from rflab.analysis.tables.interpolation import interpolated

        return interpolated(table, at, self)

    def inputs(self, table: Dataset) -> dict[str, str]:
        """What may be given, with its unit, to evaluate a table that serves as a model."""
        return {name: table.units[name] for name in table.axes}

    def tabulate(self, table: Dataset, at: Mapping[str, Array]) -> Dataset:
        """The table at every combination of these values of its `inputs`."""
        for name in table.axes:
            if name not in at and len(np.unique(self.nominal(table, name))) > 1:
                raise InputError(f"this table needs a value for {name}")
        return self.look_up(table, Dataset(self.name, tuple(at), grid(at), self.inputs(table)))

    def advice_if_missed(self, data: Dataset, table: Dataset) -> str:
        """What to try when the table reaches none of the run's rows."""
        return ""

    # Comparing.

    def response_of(self, model: Responding, at: Dataset) -> Dataset:
        return model.columns_at(at)

    def comparable_columns(self, data: Dataset) -> list[str]:
        """A measured run's complex columns are compared through the real ones that follow from them."""
        return [name for name in data.quantities if data[name].dtype.kind in "fi"]

    def goes_by_ratio(self, data: Dataset, name: str) -> bool:
        """Positive quantities do, and a loss even in dB. Levels, angles and what changes sign go by difference."""
        return has_true_zero(data, name) and bool(np.sum(data[name] <= 0) <= len(data) / 4)

    def column_quantity(self, data: Dataset, name: str) -> Quantity:
        return by_ratio(name) if self.goes_by_ratio(data, name) else by_difference(name, data.units.get(name, ""))

    def placing_errors(self, data: Dataset, axis: str) -> Uncertainty:
        """The uncertainty of where each point was taken, as far as that of its value does not hold it already."""
        return data.errors(axis)

    def curves_in_noise(self, data: Dataset, side: View) -> Array | None:
        """The rows of each curve that has no signal. None if only the run as a whole is asked for one."""
        return None

    def faults_in_noise(self, data: Dataset, lost: Array) -> list[str]:
        """Why the run cannot be said to agree, when these rows of `curves_in_noise` are left out."""
        return []

    def comparison_warnings(self, data: Dataset) -> list[str]:
        return []

    # Diagnosing.

    def diagnose(self, outcome: "Outcome") -> "Findings | None":
        """None leaves it to the slips that any measurement can suffer, which the next two methods add to."""
        return None

    def parts(self, data: Dataset) -> dict[str, Array]:
        """By name, the rows of each part of a run that may be off by a constant of its own."""
        return {}

    def delay_paths(self, data: Dataset) -> dict[str, Array]:
        """By name, each place where a delay may hide, and how often the wave of each row passes it."""
        return {}


def has_true_zero(data: Dataset, name: str) -> bool:
    """Whether a column is real, and its zero means none of it. Only then has a ratio of two values a meaning."""
    is_level_or_angle = name != "loss" and data.units.get(name, "").startswith(("dB", "deg"))
    return data[name].dtype.kind != "c" and not is_level_or_angle
