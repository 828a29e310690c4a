"""Run, replay, compare. Each method imports what only it needs, so that listing runs does not wait for SciPy.

The examples are run by tests/test_docstrings.py, in a folder where `rflab init pattern` has written its files.
There `lab` has one simulated pattern, `run`, and that example's `model`.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from rflab.core.clock import timestamp
from rflab.core.errors import InputError
from rflab.db.database import Database
from rflab.db.runs import Filter
from rflab.formats.text import read_bytes
from rflab.lab.library import Library
from rflab.lab.public import Facade, inner_of
from rflab.lab.public.run import Run
from rflab.lab.runs.filters import Moment, boundary, checked_status
from rflab.lab.runs.stored_run import StoredRun
from rflab.lab.setup.console import log
from rflab.lab.setup.user_files import Source, load

if TYPE_CHECKING:
    from rflab.core.dataset import Dataset, Metric
    from rflab.lab.public.comparison import Comparison
    from rflab.lab.public.model import Model
    from rflab.lab.runs.measuring import Progress
    from rflab.lab.runs.replay import Replay
    from rflab.lab.theory.design import Design
    from rflab.lab.theory.stored_model import StoredModel

FilePath = str | os.PathLike[str]


class Lab(Facade[Library]):
    """One database of runs, models and comparisons.

    Args:
        db: An SQLite file, or a PostgreSQL URL. By default the variable RFLAB_DB, else ./rflab.db.
        allow_code: Lets somebody else's run or model import the "module:Class" that it names,
            and such a run open any address or VISA library when it is resumed.

    >>> with rflab.Lab("new.db") as new:
    ...     new.runs()
    []
    """

    def __init__(self, db: FilePath | None = None, *, allow_code: bool = False) -> None:
        self._database = Database(db or os.environ.get("RFLAB_DB") or "rflab.db")
        super().__init__(Library(self._database, allow_code))
        self._runs, self._models = self._inner.run_store, self._inner.model_store

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Let go of the database, as the end of a `with` block does.

        >>> lab.close()
        """
        self._database.close()

    def run(
        self,
        plan: Source,
        bench: Source | None = None,
        *,
        sim: bool = False,
        on_point: Callable[[Progress], object] | None = None,
    ) -> Run:
        """Measure. A run that stops early raises, once the bench is safe; the error's `run` is the number to resume.

        Args:
            plan: A plan file, or a dictionary of its keys.
            bench: A bench file, or a dictionary. With `sim` it may be left out, for the procedure's example bench.
            sim: Swap each instrument for a simulator.
            on_point: Called after each point is committed, with an object that has `run`, `point` and `total`.

        >>> plan = {"procedure": "pattern", "parameters": {"frequencies": ["200 MHz"], "step": "30 deg"}}
        >>> lab.run(plan, "bench.toml", sim=True).status
        'complete'
        """
        from rflab.lab.runs.starting import start

        return self.get_run(start(self._inner, plan, bench, sim, on_point))

    def resume(
        self, run: Run | int, bench: Source | None = None, *, on_point: Callable[[Progress], object] | None = None
    ) -> Run:
        """Finish a run from its last committed point. One that is complete is left as it is.

        Args:
            run: The run, or its number.
            bench: A bench file that gives new addresses, and limits that are tighter.
            on_point: As for `run`.

        >>> lab.resume(1).status
        'complete'
        """
        from rflab.lab.runs.starting import resume

        resume(self._inner, self._stored(run), bench, on_point)
        return self.get_run(run)

    def get_run(self, run: Run | int) -> Run:
        """A run as it stands now.

        Args:
            run: Its number, or the run as it was fetched earlier.

        >>> lab.get_run(1).procedure
        'pattern'
        """
        return Run(self._stored(run))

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
        """The runs that pass every filter given, oldest first.

        Args:
            device: A part of the device's name.
            procedure: The procedure's name, or "import" or "derive".
            status: "running", "complete", "interrupted" or "failed".
            since: The first day or second that counts: a date, or text such as "2026-03-31". UTC unless it says.
            until: The last that counts.
            tag: A tag that the run has.
            limit: Keep only this many of the newest.

        >>> [each.id for each in lab.runs(procedure="pattern", since="2020-01-01")]
        [1]
        """
        if limit is not None and not 0 < limit < 2**31:
            raise InputError("the limit must be a number of runs, above zero")
        wanted = Filter(device, procedure, checked_status(status), boundary(since), boundary(until, True), tag, limit)
        return [Run(stored) for stored in self._inner.runs(wanted)]

    def note(self, run: Run | int, text: str) -> Run:
        """Add a dated note to a run.

        Args:
            run: The run, or its number.
            text: The note.

        >>> lab.note(run, "Roof range, no wind").notes[-1]["text"]
        'Roof range, no wind'
        """
        if not text.strip():
            raise InputError("the note is empty")
        self._runs.change(self._stored(run).id, "notes", lambda notes: [*notes, {"created": timestamp(), "text": text}])
        return self.get_run(run)

    def tag(self, run: Run | int, *tags: str, remove: bool = False) -> Run:
        """Add tags to a run.

        Args:
            run: The run, or its number.
            tags: Each a word or a few.
            remove: Take them off instead.

        >>> lab.tag(run, "roof", "dry").tags
        ['dry', 'roof']
        """
        if not all(tag.strip() and tag.isprintable() for tag in tags):
            raise InputError("a tag must be a word or a few, on one line")
        self._runs.change(
            self._stored(run).id, "tags", lambda held: sorted(set(held) - set(tags) if remove else {*held, *tags})
        )
        return self.get_run(run)

    def copy(self, run: Run | int, to: Lab) -> Run:
        """Copy a run, whole, into another database. It keeps its UUID, and takes that database's next number.

        Args:
            run: The run, or its number.
            to: The lab that receives it.

        >>> with rflab.Lab("archive.db") as archive:
        ...     lab.copy(run, archive).uuid == run.uuid
        True
        """
        from rflab.lab.runs.importing import add_archive, checked

        number = self._stored(run).id
        source = f"run {number} of {self._database.label}"
        return to.get_run(add_archive(inner_of(to).run_store, checked(self._runs.archive(number), source), source))

    def backup(self, path: FilePath) -> None:
        """Write the whole database to a new SQLite file, which opens as a `Lab`. Runs may be going on.

        Args:
            path: The file, which must not be there yet.

        >>> lab.backup("backup.db")
        """
        from rflab.db.backup import back_up
        from rflab.lab.read_only_library import reading_only

        # Only reading, so that an older format is kept as it is.
        with reading_only(self._inner) as library:
            back_up(library.database, Path(path).expanduser())

    def delete(self, run: Run | int) -> None:
        """Delete a run for good, without asking. Refuses one that is being measured or that others depend on.

        Args:
            run: The run, or its number.

        >>> lab.delete(run)
        >>> lab.runs()
        []
        """
        from rflab.lab.runs.deleting import delete

        found = self._stored(run)
        if isinstance(run, Run) and run.uuid != found.uuid:
            raise InputError(f"that run is from another database; run {found.id} of {self._database.label} is not it")
        delete(self._runs, self._models, found)

    def replay(self, run: Run | int | FilePath, *, analysis: bool = False) -> Replay:
        """Run again from the record, and say whether all comes out as it did.

        Args:
            run: A run or its number; or the path of an .rflab file, or of a bench test's file.
            analysis: Only compute the results again.

        >>> lab.replay(run).identical
        True
        """
        from rflab.formats import run_file
        from rflab.lab import bench_test
        from rflab.lab.runs.replay import replay

        if isinstance(run, Run | int):
            stored = self._stored(run)
            return replay(self._runs.archive(stored.id), f"run {stored.id}", analysis, stored.allow_code)
        content = read_bytes(Path(run), run_file.MAX_BYTES)
        if bench_test.recognises(content, str(run)):
            return bench_test.replay_file(content, str(run), analysis)
        return replay(run_file.read(content, str(run)), str(run), analysis, self._inner.allow_code)

    def test_bench(self, bench: Source, *, sim: bool = False, out: FilePath | None = None) -> dict[str, Any]:
        """Check each driver against its instrument, and write a file that can be sent in and given to `replay`.

        It asks before anything moves or radiates, and returns what `rflab bench test --json` prints.

        Args:
            bench: A bench file, or a dictionary of its keys.
            sim: Rehearse on simulators.
            out: The .json file to write. By default the first free one of bench-test.json, bench-test-2.json...

        >>> lab.test_bench("bench.toml", sim=True)["ok"]
        True
        """
        from rflab.lab import bench_test

        return bench_test.run(bench, sim, None if out is None else Path(out))

    def import_file(
        self, path: FilePath, *, kind: str | None = None, columns: Mapping[str, str | int] | None = None
    ) -> Run:
        """Store a measurement file as a run, with its original bytes.

        Args:
            path: The file. An .rflab file gives the run that it holds.
            kind: The kind of data, such as "pattern", where the file does not tell.
            columns: For a table: each role's column, by its heading or its number.

        >>> _ = Path("cut.csv").write_text("angle (deg),level (dB)\\n-30,-3\\n0,0\\n30,-3\\n")
        >>> lab.import_file("cut.csv", kind="pattern").data["level_db"].tolist()
        [-3.0, 0.0, -3.0]
        """
        from rflab.lab.runs.importing import import_file

        return self.get_run(import_file(self._runs, Path(path), kind, columns))

    def derive(self, name: str, /, *runs: Run | int, **parameters: Any) -> Run:
        """Store a new run made from others.

        Args:
            name: The derivation, such as "reanalysis" or "mirror".
            runs: Its sources, or their numbers.
            parameters: The derivation's own, as numbers in SI units or as text.

        >>> lab.derive("mirror", run).derivation
        'mirror'
        """
        from rflab.lab.runs.deriving import derive

        return self.get_run(derive(self._runs, name, [self._stored(run) for run in runs], parameters))

    def export(self, run: Run | int, path: FilePath, *, where: Mapping[str, Any] | None = None) -> None:
        """Write a run's results to a file, or the whole run to an .rflab file.

        Args:
            run: The run, or its number.
            path: The file. Its suffix picks the format.
            where: Only some rows: for each column a value or a pair (low, high), in SI units or as text with a unit.

        >>> lab.export(run, "cut.csv", where={"frequency": "200 MHz"})
        """
        from rflab.analysis.tables.selection import select
        from rflab.formats import exporting, run_file

        stored, path = self._stored(run), Path(path)
        if path.suffix.lower() == ".rflab":
            if where:
                raise InputError("an .rflab file holds a whole run; leave out --where")
            run_file.write(self._runs.archive(stored.id), path)
        else:
            exporting.write(select(stored.data, where or {}), path, stored.about)
            # Unlike an .rflab file, this one cannot tell its reader.
            for warning in stored.upgrade_warnings:
                log.warning("Warning: %s", warning)

    def add_model(self, model: Source) -> Model:
        """Store a model. If its name is taken and its content differs, it becomes a new revision.

        Args:
            model: A model file, or a dictionary of its keys.

        >>> lab.add_model("model.toml").name
        'panel-1961'
        """
        return _public_model(self._inner.add_model_file(model))

    def get_model(self, name: str, revision: int | None = None) -> Model:
        """A stored model.

        Args:
            name: Its name.
            revision: Counts from 1. By default the latest.

        >>> lab.get_model("panel-1961").revision
        1
        """
        return _public_model(self._inner.model(name, revision))

    def models(self) -> list[Model]:
        """The latest revision of each model.

        >>> [each.name for each in lab.models()]
        ['panel-1961']
        """
        return [_public_model(stored) for stored in self._inner.models()]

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
        """Compare a run with theory or with another run, and store the outcome.

        Args:
            run: The run, or its number.
            model: A model or its name; or another run, or "run:N".
            tolerance: The largest error allowed: a number in the unit of the errors, or text such as "10 %" or "0.1 V".
            quantity: What to compare, such as "db" or "phase". By default the usual one for this kind of data.
            fit: The names of parameters to fit first.
            where: Only some rows, as for `export`.
            save: Store the fitted model as a new revision.
            diagnose: Rank the likely causes of the errors.
            minimax: Fit for the least largest error, instead of least squares.

        >>> lab.compare(run, "panel-1961", tolerance=0.1).verdict
        'agrees'
        """
        from rflab.lab.public.comparison import Comparison
        from rflab.lab.theory.comparing import compared, stored_options

        free = [name.strip() for name in fit.split(",") if name.strip()] if isinstance(fit, str) else list(fit)
        if minimax and not free:
            raise InputError("--minimax is a way of fitting; name the parameters with --fit")
        if save and not free:
            raise InputError("there is nothing to save without a fit; name the parameters with --fit")
        stored, other = self._stored(run), self._model_or_run(model)
        found = compared(stored, other, quantity, tolerance, free, where or {}, minimax)
        if save and not found.outcome.has_signal:
            raise InputError(f"the fit is not saved, because {found.withheld}")
        if diagnose:
            found.diagnose()
        if save and not isinstance(other, StoredRun):
            found.saved_revision = self._inner.add_model(other.row_with(found.outcome.model)).revision
        if stored.status != "complete":
            found.warnings.append(
                f"run {stored.id} is {stored.status}, so these are only its first {stored.points} points"
            )
        summary = found.summary() | stored_options(free, where or {}, minimax)
        if isinstance(other, StoredRun):
            self._models.add_comparison(stored.id, None, other.id, summary)
        else:
            self._models.add_comparison(stored.id, other.row, None, summary)
        return Comparison(found)

    def report(self, run: Run | int, path: FilePath | None = None) -> Path:
        """Write one HTML file with the run's verdicts, plots, results and setup, and give its path.

        Args:
            run: The run, or its number.
            path: The file. By default ./run-N.html.

        >>> lab.report(run).name
        'run-1.html'
        """
        from rflab.lab.report import write_report

        stored = self._stored(run)
        path = Path(f"run-{stored.id}.html" if path is None else path)
        write_report(self._inner, stored, path)
        return path

    def evaluate(self, model: Model | str, run: Run | int) -> Dataset:
        """A model at each row of a run, such as the refractivity at each line of a weather table.

        Args:
            model: The model, or its name.
            run: The run, or its number.

        >>> len(lab.evaluate(model, run)) == len(run.data)
        True
        """
        chosen = self._inner.model(model) if isinstance(model, str) else inner_of(model)
        for assumption in chosen.assumptions:
            log.warning("Assumed: %s", assumption)
        computed = chosen.built.predict(self._stored(run).data)
        chosen.tell_warnings(computed)
        return computed

    def directivity(self, *patterns: Run | Model | int | str, frequency: Any = None) -> list[Metric]:
        """The directivity at each frequency, in dBi.

        Args:
            patterns: One run; two runs that hold a cut each; or a pattern model. Numbers and names will do.
            frequency: One or several, in Hz or as text with a unit. A model needs it.

        >>> dipole = lab.add_model({"name": "half-wave", "kind": "dipole", "parameters": {"length": "0.5 m"}})
        >>> round(lab.directivity(dipole, frequency="299.79 MHz")[0].value, 2)
        2.15
        """
        from rflab.lab.theory.directivity import directivity_of

        named = [int(each) if isinstance(each, str) and each.isdecimal() else each for each in patterns]
        found = [self._stored(each) if isinstance(each, int) else self._model_or_run(each) for each in named]
        return directivity_of(found, frequency)

    def design(self, file: Source, *, save: bool = False) -> Design:
        """Work out a design file's aids for a stored array.

        Args:
            file: A design file, or a dictionary of its keys.
            save: Store the designed array as a new revision.

        >>> stack = {"element": "panel-1961", "elements": [{"position": [0, 0, 0]}, {"position": [0, 0, 1.5]}]}
        >>> _ = lab.add_model({"name": "stack", "kind": "array", "parameters": stack})
        >>> lab.design({"model": "stack", "frequency": "200 MHz", "tilt": {"angle": "2 deg"}}, save=True).saved_revision
        2
        """
        from rflab.lab.theory.design import design

        return design(load(file, "design"), self._inner, save)

    def _stored(self, run: Run | int) -> StoredRun:
        return self._inner.run(run.id if isinstance(run, Run) else run)

    def _model_or_run(self, given: Model | Run | str) -> StoredModel | StoredRun:
        if isinstance(given, str):
            return self._inner.named(given)
        facade: Facade[StoredModel | StoredRun] = given
        return inner_of(facade)


def _public_model(stored: StoredModel) -> Model:
    from rflab.lab.public.model import Model

    return Model(stored)
