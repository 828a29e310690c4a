"""Run, replay, compare. Each method imports what only it needs, so that listing runs does not wait for SciPy."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from rflab.core.clock import timestamp
from rflab.core.errors import InputError, Interrupted, RflabError
from rflab.db.database import Database
from rflab.db.models import ModelRow, ModelStore
from rflab.db.runs import Filter, RunStore
from rflab.formats.text import read_bytes
from rflab.lab.runs.filters import Moment, boundary, checked_status
from rflab.lab.runs.run import Run
from rflab.lab.setup import trust
from rflab.lab.setup.console import log
from rflab.lab.setup.user_files import Source, load

if TYPE_CHECKING:
    from rflab.core.calibration import Calibration
    from rflab.core.dataset import Dataset, Metric
    from rflab.lab.runs.measuring import Progress
    from rflab.lab.runs.replay import Replay
    from rflab.lab.setup.job import Job
    from rflab.lab.theory.comparison import Comparison
    from rflab.lab.theory.design import Design
    from rflab.lab.theory.model import Model
    from rflab.lab.theory.model_sources import Copied

FilePath = str | os.PathLike[str]


class Lab:
    """One database of runs, models and comparisons: `db`, else the variable RFLAB_DB, else ./rflab.db.

    With `allow_code`, somebody else's run or model may import the "module:Class" that it names,
    and such a run may open any address or VISA library when it is resumed.
    """

    def __init__(self, db: FilePath | None = None, *, allow_code: bool = False) -> None:
        self._database = Database(db or os.environ.get("RFLAB_DB") or "rflab.db")
        self._runs, self._models = RunStore(self._database), ModelStore(self._database)
        self._allow_code = allow_code

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._database.close()

    def run(
        self,
        plan: Source,
        bench: Source | None = None,
        *,
        sim: bool = False,
        on_point: Callable[[Progress], object] | None = None,
    ) -> Run:
        """Measure. `on_point` is called after each point is committed.

        A run that stops early raises, once the bench is safe; the error's `run` is the number to resume.
        """
        from rflab.lab.runs.importing import new_header
        from rflab.lab.runs.measuring import Session
        from rflab.lab.setup.job import Job, names_code

        job = Job.from_files(plan, bench, sim)
        wanted = job.wanted_calibrations()
        job = job.calibrated({field: self._calibration(*wanted[field], job, sim) for field in wanted})
        header = new_header(job.plan.procedure, job.plan.device, sim, job.setup)
        if names_code(job.setup) or not sim:
            trust.remember(self._database.label, [header.uuid, header.setup])
        return self.get_run(Session(self._runs, job, header, None, on_point).measure())

    def resume(
        self, run: Run | int, bench: Source | None = None, *, on_point: Callable[[Progress], object] | None = None
    ) -> Run:
        """Finish a run from its last committed point. `bench` gives new addresses, and limits that are tighter."""
        return self._resume(run, bench, on_point, _show_addresses)

    def get_run(self, run: Run | int) -> Run:
        """The run as it stands now."""
        number = run.id if isinstance(run, Run) else run
        return Run(self._runs, number, self._runs.header(number), self._allow_code)

    def runs(
        self,
        *,
        device: str | None = None,
        procedure: str | None = None,
        status: str | None = None,
        since: Moment | None = None,
        until: Moment | None = None,
        tag: str | None = None,
        limit: int | None = None,
    ) -> list[Run]:
        """Oldest first. `device` may be part of the name; `since` and `until` both count; `limit` keeps the newest."""
        if limit is not None and not 0 < limit < 2**31:
            raise InputError("the limit must be a number of runs, above zero")
        wanted = Filter(device, procedure, checked_status(status), boundary(since), boundary(until, True), tag, limit)
        return [Run(self._runs, *found, self._allow_code) for found in self._runs.headers(wanted).items()]

    def note(self, run: Run | int, text: str) -> Run:
        """Add a dated note to a run."""
        if not text.strip():
            raise InputError("the note is empty")
        self._runs.change(self.get_run(run).id, "notes", lambda notes: [*notes, {"created": timestamp(), "text": text}])
        return self.get_run(run)

    def tag(self, run: Run | int, *tags: str, remove: bool = False) -> Run:
        """Add tags to a run, or with `remove` take them off."""
        if not all(tag.strip() and tag.isprintable() for tag in tags):
            raise InputError("a tag must be a word or a few, on one line")
        self._runs.change(
            self.get_run(run).id, "tags", lambda held: sorted(set(held) - set(tags) if remove else {*held, *tags})
        )
        return self.get_run(run)

    def copy(self, run: Run | int, to: Lab) -> Run:
        """Copy a run, whole, into another database. It keeps its UUID, and takes that database's next number."""
        from rflab.lab.runs.importing import add_archive, checked

        source = f"run {self.get_run(run).id} of {self._database.label}"
        return to.get_run(add_archive(to._runs, checked(self._runs.archive(self.get_run(run).id), source), source))

    def backup(self, path: FilePath) -> None:
        """Write the whole database to a new SQLite file, which opens as a `Lab`. Runs may be going on."""
        from rflab.db.backup import back_up
        from rflab.lab.read_only_lab import ReadOnlyLab

        # Through a lab that only reads, so that an older format is kept as it is.
        with ReadOnlyLab(self) as reader:
            back_up(reader._database, Path(path).expanduser())

    def delete(self, run: Run | int) -> None:
        """Delete a run for good, without asking. Refuses one that is being measured or that others depend on."""
        from rflab.lab.runs.deleting import delete

        found = self.get_run(run)
        if isinstance(run, Run) and run.uuid != found.uuid:
            raise InputError(f"that run is from another database; run {found.id} of {self._database.label} is not it")
        delete(self._runs, self._models, found)

    def replay(self, run: Run | int | FilePath, *, analysis: bool = False) -> Replay:
        """Run again from the record of a stored run or an .rflab file. With `analysis`, only compute the results."""
        from rflab.formats import run_file
        from rflab.lab import bench_test
        from rflab.lab.runs.replay import replay

        if isinstance(run, Run | int):
            run = self.get_run(run)
            return replay(self._runs.archive(run.id), f"run {run.id}", analysis, run._allow_code)
        content = read_bytes(Path(run), run_file.MAX_BYTES)
        if bench_test.recognises(content, str(run)):
            return bench_test.replay_file(content, str(run), analysis)
        return replay(run_file.read(content, str(run)), str(run), analysis, self._allow_code)

    def test_bench(self, bench: Source, *, sim: bool = False, out: FilePath | None = None) -> dict[str, Any]:
        """Check each driver against its instrument, and write a file that can be sent in and given to `replay`.

        It asks before anything moves or radiates, and returns what `rflab bench test --json` prints.
        """
        from rflab.lab import bench_test

        return bench_test.run(bench, sim, None if out is None else Path(out))

    def import_file(
        self, path: FilePath, *, kind: str | None = None, columns: Mapping[str, str | int] | None = None
    ) -> Run:
        """Store a measurement file, with its original bytes, or the run in an .rflab file."""
        from rflab.lab.runs.importing import import_file

        return self.get_run(import_file(self._runs, Path(path), kind, columns))

    def derive(self, name: str, /, *runs: Run | int, **parameters: Any) -> Run:
        """Store a new run made from others, such as `derive("reanalysis", 3)` or `derive("mirror", 3)`."""
        from rflab.lab.runs.deriving import derive

        return self.get_run(derive(self._runs, name, [self.get_run(run) for run in runs], parameters))

    def export(self, run: Run | int, path: FilePath, *, where: Mapping[str, Any] | None = None) -> None:
        """The suffix picks the format. An .rflab file holds the whole run; for others, `where` may pick some rows."""
        from rflab.analysis.tables.selection import select
        from rflab.formats import exporting, run_file

        run, path = self.get_run(run), Path(path)
        if path.suffix.lower() == ".rflab":
            if where:
                raise InputError("an .rflab file holds a whole run; leave out --where")
            run_file.write(self._runs.archive(run.id), path)
        else:
            exporting.write(select(run.data, where or {}), path, run._about)
            # Unlike an .rflab file, this one cannot tell its reader.
            for warning in run._upgrade_warnings:
                log.warning("Warning: %s", warning)

    def add_model(self, model: Source) -> Model:
        """Store a model file. If its name is taken and its content differs, it becomes a new revision."""
        from rflab.lab.theory.model import read_model

        file = load(model, "model")
        return self._store_model(read_model(file, partial(self._fetch, folder=file.folder)))

    def get_model(self, name: str, revision: int | None = None) -> Model:
        """By default, the latest revision."""
        return self._model(self._models.get(name, revision))

    def models(self) -> list[Model]:
        return [self._model(row) for row in self._models.latest()]

    def compare(
        self,
        run: Run | int,
        model: Model | Run | str,
        *,
        tolerance: float | str | None = None,
        quantity: str | None = None,
        fit: Sequence[str] | str = (),
        where: Mapping[str, Any] | None = None,
        save: bool = False,
        diagnose: bool = False,
        minimax: bool = False,
    ) -> Comparison:
        """Compare a run with a model, a stored model's name, another run or "run:N", and store the outcome.

        `tolerance` is the largest error allowed: a number, or text with a unit, such as "10 %" or "0.1 V".
        `fit` names parameters to fit first, and `save` stores the fitted model as a new revision.
        `minimax` fits for the least largest error instead of least squares.
        `diagnose` ranks the likely causes of the errors.
        """
        from rflab.lab.theory.comparing import compared, stored_options

        free = [name.strip() for name in fit.split(",") if name.strip()] if isinstance(fit, str) else list(fit)
        if minimax and not free:
            raise InputError("--minimax is a way of fitting; name the parameters with --fit")
        if save and not free:
            raise InputError("there is nothing to save without a fit; name the parameters with --fit")
        run, other = self.get_run(run), self._named(model) if isinstance(model, str) else model
        comparison = compared(run, other, quantity, tolerance, free, where or {}, minimax)
        if save and not comparison._outcome.has_signal:
            raise InputError(f"the fit is not saved, because {comparison.withheld}")
        if diagnose:
            comparison._diagnose()
        if save and not isinstance(other, Run):
            comparison.saved_revision = self._store_model(other._with(comparison._outcome.model)).revision
        if run.status != "complete":
            comparison.warnings.append(f"run {run.id} is {run.status}, so these are only its first {run.points} points")
        summary = comparison._summary() | stored_options(free, where or {}, minimax)
        if isinstance(other, Run):
            self._models.add_comparison(run.id, None, other.id, summary)
        else:
            self._models.add_comparison(run.id, other._row, None, summary)
        return comparison

    def report(self, run: Run | int, path: FilePath | None = None) -> Path:
        """Write one HTML file with the run's verdicts, plots, results and setup; by default ./run-N.html."""
        from rflab.lab.report import write_report

        def other_of(stored: Mapping[str, Any]) -> Model | Run:
            name, revision = stored["model"], stored["revision"]
            return self.get_model(name, revision) if revision else self._named(name)

        run = self.get_run(run)
        path = Path(f"run-{run.id}.html" if path is None else path)
        write_report(run, self._models.comparisons(run.id), other_of, path)
        return path

    def evaluate(self, model: Model | str, run: Run | int) -> Dataset:
        """A model at each row of a run, such as the refractivity at each line of a weather table."""
        chosen = self.get_model(model) if isinstance(model, str) else model
        for assumption in chosen.assumptions:
            log.warning("Assumed: %s", assumption)
        computed = chosen._kind.predict(self.get_run(run).data)
        chosen._tell_warnings(computed)
        return computed

    def directivity(self, *patterns: Run | Model | int | str, frequency: Any = None) -> list[Metric]:
        """At each frequency: of a run, of two that hold a cut each, or of a pattern model at `frequency`."""
        from rflab.lab.theory.directivity import directivity_of

        found = [self._named(f"run:{p}" if p.isdecimal() else p) if isinstance(p, str) else p for p in patterns]
        return directivity_of([self.get_run(each) if isinstance(each, int) else each for each in found], frequency)

    def design(self, file: Source, *, save: bool = False) -> Design:
        """Work out a design file's aids for a stored array. `save` stores the designed array as a new revision."""
        from rflab.lab.theory.design import design

        designed = design(load(file, "design"), self.get_model)
        if save:
            designed.saved_revision = self._store_model(designed._model._with(designed._draft.array)).revision
        return designed

    def _resume(
        self,
        run: Run | int,
        bench: Source | None,
        on_point: Callable[[Progress], object] | None,
        show_addresses: Callable[[Run, Mapping[str, str]], object],
    ) -> Run:
        from rflab.lab.runs.measuring import Session
        from rflab.lab.runs.resuming import prepare

        run = self.get_run(run)
        if run.status == "complete":
            log.warning("Run %d is complete already.", run.id)
            return run
        job, changes, foreign_addresses = prepare(self._runs, run, bench)
        if foreign_addresses:
            show_addresses(run, foreign_addresses)
        return self.get_run(Session(self._runs, job, run._header, run.id, on_point, changes).measure())

    def _calibration(self, procedure: str, reference: int | str, job: Job, sim: bool) -> Calibration:
        from rflab.lab.setup.latest_calibration import REHEARSED, latest_calibration, rehearsal_plan

        number = reference if isinstance(reference, int) else latest_calibration(self._runs, procedure, job, sim)
        if number is None and sim:
            log.warning("There is no simulated %s for this plan yet, so one is rehearsed first.", procedure)
            try:
                number = self.tag(self.run(rehearsal_plan(procedure, job), job.setup["bench"], sim=True), REHEARSED).id
            except (RflabError, Interrupted) as error:
                error.add_note(f"This was the {procedure}, rehearsed first; the plan itself has not begun.")
                raise
        if number is None:
            raise InputError(f"this plan needs a {procedure} first; `rflab init {procedure} DIR` writes a plan for one")
        return self.get_run(number)._as_calibration(procedure, sim)

    def _named(self, name: str) -> Model | Run:
        if not name.startswith("run:"):
            return self.get_model(name)
        if not name[4:].isdecimal():
            raise InputError(f"'{name}' should be a run's number, like run:2")
        return self.get_run(int(name[4:]))

    def _fetch(self, need: str, folder: Path) -> Model | Copied:
        from rflab.lab.theory.model_sources import copy_of_file, copy_of_run

        if need.startswith("file:"):
            return copy_of_file(folder / need.removeprefix("file:"))
        found = self._named(need)
        return copy_of_run(found) if isinstance(found, Run) else found

    def _store_model(self, row: ModelRow) -> Model:
        from rflab.lab.theory.model import code_named_by

        if code := code_named_by(row):
            trust.remember(self._database.label, code)
        return self._model(self._models.add(row))

    def _model(self, row: ModelRow) -> Model:
        from rflab.lab.theory.model import Model, code_named_by

        return Model(row, self._allow_code or trust.is_own(self._database.label, code_named_by(row)), self._runs)


def _show_addresses(run: Run, addresses: Mapping[str, str]) -> None:
    listing = "".join(f"\n  {role!r} at {address!r}" for role, address in addresses.items())
    log.warning("Run %d may be somebody else's. It will now open:%s", run.id, listing)
