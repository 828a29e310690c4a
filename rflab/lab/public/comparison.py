"""A comparison, as users see it."""

import os
from pathlib import Path
from typing import Any

from rflab.core.dataset import Dataset
from rflab.lab.public import Facade
from rflab.lab.theory.compared_run import ComparedRun


class Comparison(Facade[ComparedRun]):
    """How a run came out against a model, or against another run."""

    def __init__(self, compared: ComparedRun) -> None:
        super().__init__(compared)
        self.run = compared.run
        #: The model's name and the revision used, or "run:N" and None.
        self.model, self.revision = compared.model, compared.revision
        #: "agrees", "disagrees", or None: if it is `withheld`, or there is no tolerance or uncertainty to judge by.
        self.verdict = compared.verdict
        #: Why the data do not allow a verdict, such as that the run has no signal; else None.
        self.withheld = compared.withheld
        self.quantity = compared.quantity
        #: Of the tolerance and the errors.
        self.unit = compared.unit
        self.tolerance = compared.tolerance
        self.rms_error, self.max_error = compared.rms_error, compared.max_error
        self.points = compared.points
        #: How many more points were asked for, and could not be compared. The warnings say why.
        self.left_out = compared.left_out
        self.chi_square, self.dof = compared.chi_square, compared.dof
        #: Of errors this large, if the model is right.
        self.probability = compared.probability
        #: For each fitted name, its `value`, `u` and `unit`.
        self.parameters = compared.parameters
        self.warnings = compared.warnings
        #: How many points lie outside the band of a good device; None if the model has no tolerances.
        self.outside_band = compared.outside_band
        #: The revision that the fit was saved as.
        self.saved_revision = compared.saved_revision
        #: The likely causes of the errors, if they were asked for.
        self.diagnosis = compared.diagnosis

    @property
    def residuals(self) -> Dataset:
        """A row for each point: the run's axes, measured, computed, error and normalised_error."""
        return self._inner.residuals

    @property
    def ratio(self) -> dict[str, Any] | None:
        """This run over the other run or table: the mean's `value` and `u`, and the same for each of the `points`."""
        return self._inner.ratio

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw measured over computed, and the errors; with a diagnosis, before and after its likeliest cause.

        Args:
            path: The file to write. Its suffix picks the format: .png, .svg or .pdf.

        >>> lab.compare(run, model).plot("errors.svg")
        """
        from rflab.reports.figures import save

        save(self._inner.figure(), Path(path))

    def to_dict(self) -> dict[str, Any]:
        """What `rflab compare --json` prints.

        >>> lab.compare(run, model, tolerance=0.1).to_dict()["verdict"]
        'agrees'
        """
        return self._inner.to_dict()

    def __str__(self) -> str:
        return str(self._inner)

    def __repr__(self) -> str:
        return f"<Comparison: {self._inner.headline()}>"

    def _repr_html_(self) -> str:
        from rflab.reports.notebook import comparison_cell

        found = self._inner
        return comparison_cell(found.summary(), found.figure, found.headline(), worst=found.worst(), ratio=found.ratio)
