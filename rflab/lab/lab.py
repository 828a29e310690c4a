"""Run, replay, compare."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Self

from rflab.analysis.compare import compare
from rflab.analysis.models.table import Table
from rflab.analysis.selection import select, select_in_both
from rflab.core.calibration import Calibration
from rflab.core.dataset import Dataset, Metric
from rflab.core.errors import InputError
from rflab.db.database import Database
from rflab.db.models import ModelRow, ModelStore
from rflab.db.runs import RunStore
from rflab.formats import exporting, importing, run_file
from rflab.formats.text import read_bytes
from rflab.lab import trust
from rflab.lab.bench_file import BenchFile
from rflab.lab.comparison import Comparison
from rflab.lab.console import log
from rflab.lab.design import Design, design
from rflab.lab.directivity import directivity_of
from rflab.lab.documents import Source, example_files, load
from rflab.lab.importing import import_file, new_header
from rflab.lab.job import Job, names_code
from rflab.lab.measuring import Progress, Session
from rflab.lab.model import Model, code_named_by, read_model
from rflab.lab.replay import Replay, replay
from rflab.lab.run import Run

FilePath = str | os.PathLike[str]


class Lab:
    """One database of runs, models and comparisons: `db`, else the variable RFLAB_DB, else ./rflab.db.

    With `allow_code`, somebody else's run or model may import the "module:Class" that it names.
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
        job = Job.from_files(plan, bench, sim)
        wanted = job.wanted_calibrations()
        job = job.calibrated({field: self._calibration(*wanted[field], job, sim) for field in wanted})
        header = new_header(job.plan.procedure, job.plan.device, sim, job.setup)
        if names_code(job.setup):
            trust.remember(self._database.label, [header.uuid, header.setup])
        return self.get_run(Session(self._runs, job, header, None, on_point).measure())

    def resume(
        self, run: Run | int, bench: Source | None = None, *, on_point: Callable[[Progress], object] | None = None
    ) -> Run:
        """Finish a run from its last committed point. `bench` gives new addresses, if they have changed."""
        run = self.get_run(run)
        if run.status == "complete":
            log.warning("Run %d is complete already.", run.id)
            return run
        job = Job.from_header(run._header, f"run {run.id}", run._allow_code)
        if bench is not None:
            job = replace(job, bench=job.bench.readdressed(BenchFile.load(bench)))
        return self.get_run(Session(self._runs, job, run._header, run.id, on_point).measure())

    def get_run(self, run: Run | int) -> Run:
        """The run as it stands now."""
        number = run.id if isinstance(run, Run) else run
        return Run(self._runs, number, self._runs.header(number), self._allow_code)

    def runs(self) -> list[Run]:
        return [Run(self._runs, number, header, self._allow_code) for number, header in self._runs.headers().items()]

    def replay(self, run: Run | int | FilePath, *, analysis: bool = False) -> Replay:
        """Run again from the record of a stored run or an .rflab file. With `analysis`, only compute the results."""
        if isinstance(run, Run | int):
            run = self.get_run(run)
            return replay(self._runs.archive(run.id), f"run {run.id}", analysis, run._allow_code)
        return replay(run_file.read(read_bytes(Path(run)), str(run)), str(run), analysis, self._allow_code)

    def import_file(
        self, path: FilePath, *, kind: str | None = None, columns: Mapping[str, str | int] | None = None
    ) -> Run:
        """Store a measurement file, with its original bytes, or the run in an .rflab file."""
        return self.get_run(import_file(self._runs, Path(path), kind, columns))

    def export(self, run: Run | int, path: FilePath, *, where: Mapping[str, Any] | None = None) -> None:
        """The suffix picks the format. An .rflab file holds the whole run; for others, `where` may pick some rows."""
        run, path = self.get_run(run), Path(path)
        if path.suffix.lower() == ".rflab":
            if where:
                raise InputError("an .rflab file holds a whole run; leave out --where")
            run_file.write(self._runs.archive(run.id), path)
        else:
            exporting.write(select(run.data, where or {}), path, run._about)

    def add_model(self, model: Source) -> Model:
        """Store a model file. If its name is taken and its content differs, it becomes a new revision."""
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
        tolerance: float | None = None,
        quantity: str | None = None,
        fit: Sequence[str] | str = (),
        where: Mapping[str, Any] | None = None,
        save: bool = False,
        diagnose: bool = False,
        minimax: bool = False,
    ) -> Comparison:
        """Compare a run with a model, a stored model's name, another run or "run:N", and store the outcome.

        `fit` names parameters to fit first, and `save` stores the fitted model as a new revision.
        `minimax` fits for the least largest error instead of least squares.
        `diagnose` ranks the likely causes of the errors.
        """
        free = [name.strip() for name in fit.split(",") if name.strip()] if isinstance(fit, str) else list(fit)
        if tolerance is not None and not tolerance >= 0:
            raise InputError("the tolerance must be a number, zero or above")
        if minimax and not free:
            raise InputError("--minimax is a way of fitting; name the parameters with --fit")
        if save and not free:
            raise InputError("there is nothing to save without a fit; name the parameters with --fit")
        run, other = self.get_run(run), self._named(model) if isinstance(model, str) else model
        if isinstance(other, Run):
            data, table = select_in_both(run.data, other.data, where or {})
            outcome = compare(data, Table.of(table), quantity, tolerance, free)
            comparison = Comparison(outcome, run.id, run.simulated, f"run:{other.id}", None)
        else:
            data = select(run.data, where or {})
            outcome = compare(data, other._kind, quantity, tolerance, free, other.valid, other.tolerances, minimax)
            comparison = Comparison(outcome, run.id, run.simulated, other.name, other.revision)
            comparison.warnings.extend(other.assumptions)
        if diagnose:
            comparison._diagnose()
        if save and not isinstance(other, Run):
            comparison.saved_revision = self._store_model(other._with(outcome.model)).revision
        if run.status != "complete":
            comparison.warnings.append(f"run {run.id} is {run.status}, so these are only its first {run.points} points")
        summary = comparison._summary() | {"where": {name: str(value) for name, value in (where or {}).items()}}
        if isinstance(other, Run):
            self._models.add_comparison(run.id, None, other.id, summary)
        else:
            self._models.add_comparison(run.id, other._row, None, summary)
        return comparison

    def evaluate(self, model: Model | str, run: Run | int) -> Dataset:
        """A model at each row of a run, such as the refractivity at each line of a weather table."""
        chosen = self.get_model(model) if isinstance(model, str) else model
        for assumption in chosen.assumptions:
            log.warning("Assumed: %s", assumption)
        return chosen._kind.predict(self.get_run(run).data)

    def directivity(self, *patterns: Run | Model | int | str, frequency: Any = None) -> list[Metric]:
        """At each frequency: of a run, of two that hold a cut each, or of a pattern model at `frequency`."""
        found = [self._named(f"run:{p}" if p.isdecimal() else p) if isinstance(p, str) else p for p in patterns]
        return directivity_of([self.get_run(each) if isinstance(each, int) else each for each in found], frequency)

    def design(self, file: Source, *, save: bool = False) -> Design:
        """Work out a design file's aids for a stored array. `save` stores the designed array as a new revision."""
        designed = design(load(file, "design"), self.get_model)
        if save:
            designed.saved_revision = self._store_model(designed._model._with(designed._draft.array)).revision
        return designed

    def _calibration(self, procedure: str, reference: int | str, job: Job, sim: bool) -> Calibration:
        number = reference if isinstance(reference, int) else self._runs.latest(procedure, sim)
        if number is None and sim:
            log.warning("There is no simulated %s yet, so one is rehearsed first.", procedure)
            number = self.run(example_files(procedure)["plan.toml"], job.setup["bench"], sim=True).id
        if number is None:
            raise InputError(f"this plan needs a {procedure} first; `rflab init {procedure} DIR` writes a plan for one")
        return self.get_run(number)._as_calibration(procedure, sim)

    def _named(self, name: str) -> Model | Run:
        if not name.startswith("run:"):
            return self.get_model(name)
        if not name[4:].isdecimal():
            raise InputError(f"'{name}' should be a run's number, like run:2")
        return self.get_run(int(name[4:]))

    def _fetch(self, need: str, folder: Path) -> Model | Dataset:
        if need.startswith("file:"):
            path = folder / need.removeprefix("file:")
            return importing.read(read_bytes(path), path.name).data
        found = self._named(need)
        return found.data if isinstance(found, Run) else found

    def _store_model(self, row: ModelRow) -> Model:
        if code := code_named_by(row):
            trust.remember(self._database.label, code)
        return self._model(self._models.add(row))

    def _model(self, row: ModelRow) -> Model:
        return Model(row, self._allow_code or trust.is_own(self._database.label, code_named_by(row)))
