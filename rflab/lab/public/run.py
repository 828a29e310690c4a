"""A stored run, as users see it."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rflab.core import units
from rflab.core.errors import InputError, suggest
from rflab.lab.public import Facade
from rflab.lab.runs.stored_run import StoredRun

if TYPE_CHECKING:
    from rflab.core.dataset import Dataset, Metric

_LISTED = ("status", "points", "bench_seconds", "uuid", "procedure", "device", "started", "simulated", "error", "tags")
_SHOWN = ("warnings", "assumptions", "instruments", "calibrations", "notes", "derivation", "sources")


class Run(Facade[StoredRun]):
    """A run as it stood when it was fetched. Its results are read from the database when first asked for."""

    def __init__(self, stored: StoredRun) -> None:
        super().__init__(stored)
        self.id = stored.id
        self.uuid = stored.uuid
        self.procedure = stored.procedure
        self.device = stored.device
        self.started = stored.started
        self.simulated = stored.simulated
        self.status = stored.status
        self.points = stored.points
        self.bench_seconds = stored.bench_seconds
        #: Why it stopped, if it did not complete.
        self.error = stored.error
        self.tags = stored.tags
        #: Each has the keys "created" and "text".
        self.notes = stored.notes

    @property
    def data(self) -> Dataset:
        """Its results, with a row for each value."""
        return self._inner.data

    @property
    def readings(self) -> list[Mapping[str, Any]]:
        """What the procedure read at each point, raw."""
        return self._inner.readings

    @property
    def metrics(self) -> list[Metric]:
        """The figures that follow from its results, such as each beamwidth."""
        return self._inner.metrics

    @property
    def warnings(self) -> list[str]:
        """What the analysis warned of, and then what has been corrected since."""
        return self._inner.warnings

    @property
    def assumptions(self) -> list[str]:
        """What its results take for granted, such as the sense of an angle."""
        return self._inner.assumptions

    @property
    def instruments(self) -> dict[str, str]:
        """What the instrument in each role said that it was."""
        return self._inner.instruments

    @property
    def calibrations(self) -> list[dict[str, Any]]:
        """The procedure, run, uuid and date of each calibration that this run applied."""
        return self._inner.calibrations

    @property
    def derivation(self) -> str | None:
        """The name of the derivation that made it, if one did."""
        return self._inner.derivation

    @property
    def sources(self) -> list[dict[str, Any]]:
        """The procedure, run and uuid of each run that it was derived from, numbered as where that was done."""
        return self._inner.sources

    def metric(self, name: str, **at: Any) -> Metric:
        """The one metric of this name.

        Args:
            name: The metric's name.
            at: Which of several: a value for each of its axes, as a number in SI units or as text with a unit.

        >>> beamwidth = run.metric("beamwidth", frequency="200 MHz")
        >>> round(beamwidth.value, -1), beamwidth.unit
        (60.0, 'deg')
        """
        named = [metric for metric in self.metrics if metric.name == name]
        if not named:
            raise InputError(f"run {self.id} has no metric '{name}'; {suggest(name, {m.name for m in self.metrics})}")
        found = [metric for metric in named if all(self._is_at(metric, *item) for item in at.items())]
        if len(found) != 1:
            raise InputError(f"{len(found)} values of {name} match; say which, as in {named[0].at}")
        return found[0]

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the results, with their 95 % intervals.

        Args:
            path: The file to write. Its suffix picks the format: .png, .svg or .pdf.

        >>> run.plot("pattern.svg")
        """
        from rflab.reports.figures import save

        save(self._inner.figure(), Path(path))

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each value. `u_x` is the standard uncertainty of `x`; `attrs` has the units.

        >>> "u_level_db" in run.to_pandas()
        True
        """
        from rflab.formats import frames

        return frames.to_pandas(self.data, self._inner.about)

    def to_xarray(self) -> Any:
        """An xarray Dataset: over the axes if the rows fill their grid, and else along `row`.

        >>> run.to_xarray()["level_db"].attrs["units"]
        'dB'
        """
        from rflab.formats import frames

        return frames.to_xarray(self.data, self._inner.about)

    def to_network(self) -> Any:
        """The S-parameters as a `skrf.Network`, with NaN for what was not measured.

        >>> sweep = lab.run({"procedure": "s-parameters", "parameters": {"frequencies": ["200 MHz"]}}, sim=True)
        >>> sweep.to_network().s.shape
        (1, 2, 2)
        """
        from rflab.formats.data.touchstone_export import to_network

        return to_network(self.data)

    def to_dict(self, results: bool = True) -> dict[str, Any]:
        """What `rflab show --json` prints.

        Args:
            results: If false, only what `rflab runs --json` prints, which is quick.

        >>> run.to_dict()["status"]
        'complete'
        """
        summary = {"run": self.id} | {name: getattr(self, name) for name in _LISTED}
        if results:
            summary["metrics"] = [dict(vars(metric)) for metric in self.metrics]
            summary |= {name: getattr(self, name) for name in _SHOWN}
        return summary

    def __repr__(self) -> str:
        return repr(self._inner)

    def _repr_html_(self) -> str:
        from rflab.reports.notebook import run_cell

        stored = self._inner
        return run_cell(stored, stored.measured_setup, stored.figure, stored.title)

    def _is_at(self, metric: Metric, name: str, wanted: Any) -> bool:
        value = metric.at.get(name)
        if not isinstance(value, float):
            return bool(value == wanted)
        return math.isclose(value, units.parse(wanted, self.data.units.get(name, "")), rel_tol=1e-9)
