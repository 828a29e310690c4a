"""A stored run, as users see it."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from rflab.core import units
from rflab.core.calibration import Calibration
from rflab.core.clock import timestamp
from rflab.core.errors import InputError, StorageError, suggest
from rflab.core.packing import Damaged, unpack
from rflab.core.run import DERIVED, Header
from rflab.db.runs import RunStore
from rflab.lab.setup import trust
from rflab.lab.upgrades import revisions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from rflab.core.dataset import Dataset, Metric
    from rflab.formats.about import About
    from rflab.lab.runs.shown_results import RunResults

T = TypeVar("T")


class Run:
    """A run as it stood when it was fetched. Its results are read from the database when first asked for."""

    def __init__(self, store: RunStore, number: int, header: Header, allow_code: bool = False) -> None:
        self._store, self._listed, self._allowed = store, header, allow_code
        self.id = number
        self.uuid = header.uuid
        self.procedure = header.procedure
        self.device = header.device
        self.started = header.started
        self.simulated = header.simulated
        self.status = header.status
        self.points = header.points
        self.bench_seconds = header.bench_seconds
        #: Why it stopped, if it did not complete.
        self.error = header.error
        self.tags = header.tags
        #: Each has the keys "created" and "text".
        self.notes = header.notes

    @property
    def data(self) -> Dataset:
        return self._unpacked(lambda: self._results.data)

    @property
    def readings(self) -> list[Mapping[str, Any]]:
        """What the procedure read at each point, raw."""
        entries = self._store.entries(self.id, ["point"], records=False)
        return self._unpacked(lambda: [unpack(entry.reading) for entry in entries])

    @property
    def metrics(self) -> list[Metric]:
        return self._results.summary.metrics if self.points else []

    @property
    def warnings(self) -> list[str]:
        """What the analysis warned of, and then what has been corrected since."""
        return self._results.summary.warnings + self._upgrade_warnings if self.points else []

    @property
    def assumptions(self) -> list[str]:
        """What its results take for granted, such as the sense of an angle."""
        return self._results.summary.assumptions if self.points else []

    @property
    def instruments(self) -> dict[str, str]:
        """What the instrument in each role said that it was."""
        connects = self._store.entries(self.id, ["connect"], records=False)
        return dict(self._unpacked(lambda: unpack(connects[0].reading))["identities"]) if connects else {}

    @property
    def calibrations(self) -> list[dict[str, Any]]:
        """The procedure, run, uuid and date of each calibration that this run applied."""
        kept = self._header.setup.get("calibrations", {}).values()
        return [{key: each[key] for key in ("procedure", "run", "uuid", "date")} for each in kept]

    @property
    def derivation(self) -> str | None:
        """The name of the derivation that made it, if one did."""
        return str(self._header.setup["derivation"]) if self.procedure == DERIVED else None

    @property
    def sources(self) -> list[dict[str, Any]]:
        """The procedure, run and uuid of each run that it was derived from, numbered as where that was done."""
        kept = self._header.setup["sources"] if self.procedure == DERIVED else []
        return [{key: each[key] for key in ("procedure", "run", "uuid")} for each in kept]

    def metric(self, name: str, **at: Any) -> Metric:
        """The one metric of this name, such as `metric("beamwidth", frequency="200 MHz")`."""
        named = [metric for metric in self.metrics if metric.name == name]
        if not named:
            raise InputError(f"run {self.id} has no metric '{name}'; {suggest(name, {m.name for m in self.metrics})}")
        found = [metric for metric in named if all(self._is_at(metric, *item) for item in at.items())]
        if len(found) != 1:
            raise InputError(f"{len(found)} values of {name} match; say which, as in {named[0].at}")
        return found[0]

    def plot(self, path: str | os.PathLike[str]) -> None:
        """The results, with their 95 % intervals. The suffix picks the format: .png, .svg or .pdf."""
        from rflab.reports.figures import save

        save(self._figure(), Path(path))

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each value. `u_x` is the standard uncertainty of `x`; `attrs` has the units."""
        from rflab.formats import frames

        return frames.to_pandas(self.data, self._about)

    def to_xarray(self) -> Any:
        """An xarray Dataset: over the axes if the rows fill their grid, and else along `row`."""
        from rflab.formats import frames

        return frames.to_xarray(self.data, self._about)

    def to_network(self) -> Any:
        """The S-parameters as a `skrf.Network`, with NaN for what was not measured."""
        from rflab.formats.data.touchstone_export import to_network

        return to_network(self.data)

    def to_dict(self, results: bool = True) -> dict[str, Any]:
        """What `rflab show --json` prints; without `results`, what `rflab runs --json` does."""
        names = (
            "status",
            "points",
            "bench_seconds",
            "uuid",
            "procedure",
            "device",
            "started",
            "simulated",
            "error",
            "tags",
        )
        summary = {"run": self.id} | {name: getattr(self, name) for name in names}
        if results:
            summary["metrics"] = [dict(vars(metric)) for metric in self.metrics]
            summary |= {"warnings": self.warnings, "assumptions": self.assumptions, "instruments": self.instruments}
            summary |= {"calibrations": self.calibrations, "notes": self.notes}
            summary |= {"derivation": self.derivation, "sources": self.sources}
        return summary

    def __repr__(self) -> str:
        simulated = ", simulated" if self.simulated else ""
        return f"<Run {self.id}: {self.procedure}, {self.status}, {self.points} points{simulated}>"

    def _repr_html_(self) -> str:
        from rflab.reports.notebook import run_cell

        return run_cell(self, self._measured_setup, self._figure, self._title)

    def _figure(self) -> Figure:
        from rflab.reports.run_plot import run_figure

        return run_figure(self.data, self._title)

    @property
    def _upgrade_warnings(self) -> list[str]:
        return self._unpacked(self._results.upgrade_warnings) if self.points else []

    @property
    def _measured_setup(self) -> Mapping[str, Any]:
        """For a reanalysis, that of the run whose readings it holds, so that the plan's limits still count."""
        return dict(revisions.reanalysed(self._header)["setup"])

    @property
    def _title(self) -> str:
        device = f" of {self.device}" if self.device else ""
        return f"Run {self.id}: {self.derivation or self.procedure}{device}{' (simulated)' if self.simulated else ''}"

    @property
    def _about(self) -> About:
        from rflab.formats.about import About

        return About(self.device, self.procedure, self.simulated, self.uuid, self.started, self.metrics)

    @property
    def _is_own(self) -> bool:
        """Known only of a run that names code or real instruments."""
        return trust.is_own(self._store.database.label, [self.uuid, self._header.setup])

    @property
    def _allow_code(self) -> bool:
        return self._allowed or self._is_own

    def _as_calibration(self, procedure: str, sim: bool) -> Calibration:
        if self.procedure != procedure or self.status != "complete":
            raise InputError(f"run {self.id} ({self.procedure}, {self.status}) is no complete {procedure}")
        if self.simulated and not sim:
            raise InputError(f"run {self.id} is simulated, so it cannot calibrate a real bench")
        if not (self.points and (values := self._results.summary.calibration)):
            raise InputError(f"run {self.id} gave no usable {procedure}; `rflab show {self.id}` says why")
        age = (datetime.fromisoformat(timestamp()) - datetime.fromisoformat(self.started)).total_seconds()
        corrections = [correction.text for correction in self._results.corrections()] + self._results.doubts()
        return Calibration(procedure, self.id, self.uuid, self.started, age, self.instruments, values, corrections)

    def _is_at(self, metric: Metric, name: str, wanted: Any) -> bool:
        value = metric.at.get(name)
        if not isinstance(value, float):
            return bool(value == wanted)
        return math.isclose(value, units.parse(wanted, self.data.units.get(name, "")), rel_tol=1e-9)

    @cached_property
    def _header(self) -> Header:
        """A listing leaves the setup out."""
        return self._listed if self._listed.setup else replace(self._listed, setup=self._store.header(self.id).setup)

    @cached_property
    def _results(self) -> RunResults:
        from rflab.lab.runs.shown_results import RunResults

        if not self.points:
            raise InputError(f"run {self.id} has no points")
        return self._unpacked(lambda: RunResults(self._store, self.id, self._header, lambda: self._allow_code))

    def _unpacked(self, read: Callable[[], T]) -> T:
        try:
            return read()
        except Damaged as damage:
            raise StorageError(f"run {self.id} is damaged ({damage}); `rflab replay {self.id}` shows where") from None
