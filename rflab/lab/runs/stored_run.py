"""A run in a database, and all that can be read of it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

from rflab.core.calibration import Calibration
from rflab.core.clock import timestamp
from rflab.core.errors import InputError, StorageError
from rflab.core.packing import Damaged, unpack
from rflab.core.run import Header
from rflab.db.runs import RunStore
from rflab.lab.setup import trust
from rflab.lab.upgrades import revisions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from rflab.core.dataset import Dataset, Metric
    from rflab.formats.about import About
    from rflab.lab.runs.shown_results import RunResults

T = TypeVar("T")


class StoredRun:
    """A run as it stood when it was fetched. Its results are read from the database when first asked for."""

    def __init__(self, store: RunStore, number: int, header: Header, allow_code: bool = False) -> None:
        self._store, self.listed, self._allowed = store, header, allow_code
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
        return self.unpacked(lambda: self.results.data)

    @property
    def readings(self) -> list[Mapping[str, Any]]:
        """What the procedure read at each point, raw."""
        entries = self._store.entries(self.id, ["point"], records=False)
        return self.unpacked(lambda: [unpack(entry.reading) for entry in entries])

    @property
    def metrics(self) -> list[Metric]:
        return self.results.summary.metrics if self.points else []

    @property
    def warnings(self) -> list[str]:
        """What the analysis warned of, and then what has been corrected since."""
        return self.results.summary.warnings + self.upgrade_warnings if self.points else []

    @property
    def assumptions(self) -> list[str]:
        """What its results take for granted, such as the sense of an angle."""
        return self.results.summary.assumptions if self.points else []

    @property
    def instruments(self) -> dict[str, str]:
        """What the instrument in each role said that it was."""
        connects = self._store.entries(self.id, ["connect"], records=False)
        return dict(self.unpacked(lambda: unpack(connects[0].reading))["identities"]) if connects else {}

    @property
    def calibrations(self) -> list[dict[str, Any]]:
        """The procedure, run, uuid and date of each calibration that this run applied."""
        kept = self.header.setup.get("calibrations", {}).values()
        return [{key: each[key] for key in ("procedure", "run", "uuid", "date")} for each in kept]

    @property
    def derivation(self) -> str | None:
        """The name of the derivation that made it, if one did."""
        # A listing of measured runs must not fetch each one's setup.
        return None if self.listed.measured else self.header.making.derivation(self.header.setup)

    @property
    def sources(self) -> list[dict[str, Any]]:
        """The procedure, run and uuid of each run that it was derived from, numbered as where that was done."""
        kept = self.header.making.sources(self.header.setup)
        return [{key: each[key] for key in ("procedure", "run", "uuid")} for each in kept]

    def __repr__(self) -> str:
        simulated = ", simulated" if self.simulated else ""
        return f"<Run {self.id}: {self.procedure}, {self.status}, {self.points} points{simulated}>"

    def figure(self) -> Figure:
        from rflab.reports.run_plot import run_figure

        return run_figure(self.data, self.title)

    @property
    def upgrade_warnings(self) -> list[str]:
        return self.unpacked(self.results.upgrade_warnings) if self.points else []

    @property
    def measured_setup(self) -> Mapping[str, Any]:
        """For a reanalysis, that of the run whose readings it holds, so that the plan's limits still count."""
        return dict(revisions.reanalysed(self.header)["setup"])

    @property
    def title(self) -> str:
        device = f" of {self.device}" if self.device else ""
        return f"Run {self.id}: {self.derivation or self.procedure}{device}{' (simulated)' if self.simulated else ''}"

    @property
    def about(self) -> About:
        from rflab.formats.about import About

        return About(self.device, self.procedure, self.simulated, self.uuid, self.started, self.metrics)

    @property
    def is_own(self) -> bool:
        """Known only of a run that names code or real instruments."""
        return trust.is_own(self._store.database.label, [self.uuid, self.header.setup])

    @property
    def allow_code(self) -> bool:
        return self._allowed or self.is_own

    def as_calibration(self, procedure: str, sim: bool) -> Calibration:
        if self.procedure != procedure or self.status != "complete":
            raise InputError(f"run {self.id} ({self.procedure}, {self.status}) is no complete {procedure}")
        if self.simulated and not sim:
            raise InputError(f"run {self.id} is simulated, so it cannot calibrate a real bench")
        if not (self.points and (values := self.results.summary.calibration)):
            raise InputError(f"run {self.id} gave no usable {procedure}; `rflab show {self.id}` says why")
        age = (datetime.fromisoformat(timestamp()) - datetime.fromisoformat(self.started)).total_seconds()
        corrections = [correction.text for correction in self.results.corrections()] + self.results.doubts()
        return Calibration(procedure, self.id, self.uuid, self.started, age, self.instruments, values, corrections)

    @cached_property
    def header(self) -> Header:
        """A listing leaves the setup out."""
        return self.listed if self.listed.setup else replace(self.listed, setup=self._store.header(self.id).setup)

    @cached_property
    def results(self) -> RunResults:
        from rflab.lab.runs.shown_results import RunResults

        if not self.points:
            raise InputError(f"run {self.id} has no points")
        return self.unpacked(lambda: RunResults(self._store, self.id, self.header, lambda: self.allow_code))

    def unpacked(self, read: Callable[[], T]) -> T:
        try:
            return read()
        except Damaged as damage:
            raise StorageError(f"run {self.id} is damaged ({damage}); `rflab replay {self.id}` shows where") from None
