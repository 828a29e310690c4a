"""The outcome of a comparison, in figures, words and a plot."""

from dataclasses import asdict
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from rflab.analysis.comparison.allowance import usual_measure
from rflab.analysis.comparison.compare import Outcome, error_figures, outside_band, residuals_of
from rflab.analysis.comparison.ratio import ratio_of
from rflab.analysis.modelling.models.table import Table
from rflab.analysis.tables.nominal_levels import levelled
from rflab.core import units
from rflab.core.dataset import Dataset
from rflab.lab.public import inner_of
from rflab.reports.verdict_words import error_size, grounds, scope

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from rflab.lab.theory.diagnosis import Diagnosis

_MOST_GROUPS_SHOWN = 12
_MOST_RATIOS_SHOWN = 24


class ComparedRun:
    """`rflab.Comparison` says what each attribute means."""

    def __init__(self, outcome: Outcome, run: int, simulated: bool, model: str, revision: int | None) -> None:
        self.outcome, self._simulated = outcome, simulated
        self.run = run
        self.model, self.revision = model, revision
        self.verdict = outcome.verdict
        self.withheld = outcome.withheld
        self.quantity = outcome.quantity
        self.tolerance = outcome.tolerance
        self.residuals: Dataset = outcome.residuals
        self.unit = self.residuals.units["error"]
        figures = error_figures(self.residuals["error"])
        self.points: int = figures["points"]
        self.left_out: int = outcome.pairing.asked - self.points
        self.rms_error: float = figures["rms_error"]
        self.max_error: float = figures["max_error"]
        judged = outcome.consistency
        self.chi_square = judged.chi_square if judged else None
        self.dof = judged.dof if judged else None
        self.probability = judged.probability if judged else None
        self.parameters = outcome.parameters
        self.warnings = outcome.warnings
        self.outside_band = int(outside_band(self.residuals).sum()) if "band_low" in self.residuals else None
        #: The tolerance as it was written, if that was text.
        self.tolerance_text: str | None = None
        self.saved_revision: int | None = None
        self.diagnosis: Diagnosis | None = None

    @cached_property
    def ratio(self) -> dict[str, Any] | None:
        """This run over the other run or table: the mean's `value` and `u`, and the same for each of the `points`."""
        pairing = self.outcome.pairing
        if pairing.quantity.scale != "ratio" or not isinstance(self.outcome.model, Table):
            return None
        return ratio_of(residuals_of(pairing, usual_measure(pairing.quantity)))

    def to_dict(self) -> dict[str, Any]:
        """What `rflab compare --json` prints."""
        normalised = self.residuals["normalised_error"]
        summary = self.summary()
        return summary | {
            "explanation": " ".join(grounds(summary)),
            "frequencies": self._by_frequency(),
            "ratio": self.ratio,
            "band": {end: self.residuals[f"band_{end}"].tolist() for end in ("low", "high")}
            if "band_low" in self.residuals
            else None,
            "normalised_errors": None if np.isnan(normalised).all() else normalised.tolist(),
        }

    def __str__(self) -> str:
        limit = "" if self.tolerance is None else f"; tolerance {self._show(self.tolerance)}"
        lines = [
            self.headline(),
            f"  {self.quantity}: {self._describe(vars(self))}{limit}",
            f"  worst at {self.worst()}",
        ]
        if len(groups := self._by_frequency()) <= _MOST_GROUPS_SHOWN and len(groups) > 1:
            lines += [f"  {units.show(group['frequency'], 'Hz')}: {self._describe(group)}" for group in groups]
        lines += self._ratio_lines()
        lines += [f"  {sentence}" for sentence in grounds(vars(self))]
        lines += [
            f"  fitted {name} = {units.show_uncertain(p.value, p.u, p.unit)}" for name, p in self.parameters.items()
        ]
        if self.saved_revision:
            lines.append(f"  saved as revision {self.saved_revision}")
        if self.diagnosis:
            lines.append(str(self.diagnosis))
        elif self.verdict == "disagrees":
            lines.append("  for the likely cause, add --diagnose (in Python, diagnose=True)")
        return "\n".join(lines + [f"Warning: {warning}" for warning in self.warnings])

    def figure(self) -> "Figure":
        from rflab.reports.comparison_plot import comparison_figure
        from rflab.reports.diagnosis_plot import diagnosis_figure

        if self.diagnosis:
            return diagnosis_figure(inner_of(self.diagnosis), self.headline())
        return comparison_figure(self.outcome, self.headline())

    def diagnose(self) -> None:
        from rflab.lab.theory.diagnosis import Diagnosis

        if self.outcome.has_signal:
            self.diagnosis = Diagnosis(self.outcome)
        else:
            self.warnings.append("no diagnosis was tried, because there is no signal to find a cause in")

    def summary(self) -> dict[str, Any]:
        names = "verdict run model revision quantity tolerance points rms_error max_error unit"
        names += " chi_square dof probability outside_band saved_revision warnings withheld left_out"
        parameters = {name: asdict(fitted) for name, fitted in self.parameters.items()}
        diagnosis = self.diagnosis.to_dict() if self.diagnosis else None
        return {name: getattr(self, name) for name in names.split()} | {
            "tolerance_text": self.tolerance_text,
            "parameters": parameters,
            "diagnosis": diagnosis,
        }

    def _ratio_lines(self) -> list[str]:
        if not self.ratio:
            return []
        mean = units.show_uncertain(self.ratio["value"], self.ratio["u"], "")
        return [f"  mean ratio of run {self.run} to {self.model}: {mean}"] + [
            f"    {units.show_place(p['at'], self.residuals.units)}: {units.show_uncertain(p['value'], p['u'], '')}"
            for p in (self.ratio["points"] if self.points <= _MOST_RATIOS_SHOWN else [])
        ]

    def _by_frequency(self) -> list[dict[str, Any]]:
        groups = levelled(self.residuals).groups(["frequency"])
        return [at | error_figures(self.residuals["error"][rows]) for at, rows in groups if at]

    def headline(self) -> str:
        run = f"Run {self.run}{' (simulated)' if self._simulated else ''}"
        model = (
            self.model
            + (f", revision {self.revision}" if self.revision else "")
            + (", fitted" if self.parameters else "")
        )
        if self.verdict is None:
            return f"{run} against {model}: no verdict"
        return f"{run} {self.verdict} with {model}{scope(vars(self))}"

    def worst(self) -> str:
        row = np.array([np.argmax(np.abs(self.residuals["error"]))])
        at, _ = next(self.residuals.take(row).groups(self.residuals.axes))
        return units.show_place(at, self.residuals.units)

    def _describe(self, figures: dict[str, Any]) -> str:
        rms, largest = self._show(figures["rms_error"]), self._show(figures["max_error"])
        return f"{figures['points']} points, rms error {rms}, largest {largest}"

    def _show(self, error: float) -> str:
        return error_size(error, self.unit)
