"""What the live page shows, read from a database that it cannot change."""

import contextlib
import os
import sys
import time
import uuid
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from rflab.core.errors import InputError, RflabError
from rflab.db.runs import Filter
from rflab.lab.lab import Lab
from rflab.lab.library import Library
from rflab.lab.public import inner_of
from rflab.lab.read_only_library import reading_only
from rflab.lab.runs.stored_run import StoredRun
from rflab.lab.theory.stored_model import StoredModel
from rflab.web.pacing import Paced
from rflab.web.server import Server

_LISTED = 50
#: Shares of one core: for results and plots, and for each kind of look at the database.
_DRAWING_SHARE, _LOOKING_SHARE = 0.1, 0.02
_NICENESS = 10


@contextlib.contextmanager
def listening(lab: Lab, host: str, port: int) -> Iterator[Server]:
    """Bound to its port. It answers once `serve_forever` is called."""
    with reading_only(inner_of(lab)) as library:
        # A database that cannot be used must show now, and not only in a browser.
        library.runs(Filter(limit=1))
        page = _Page(library)
        with Server(host, port, {"/runs": page.runs, "/run": page.run}) as server:
            yield server


def give_way() -> None:
    """Let a run on the same computer have the processor first."""
    if sys.platform == "win32":
        return
    # On Linux each thread has a priority of its own, and NumPy has started some already.
    for thread in [int(task.name) for task in Path("/proc/self/task").glob("*")] or [0]:
        with contextlib.suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, thread, max(_NICENESS, os.getpriority(os.PRIO_PROCESS, thread)))


class _Page:
    def __init__(self, library: Library) -> None:
        self._library = library
        self._lists, self._looks, self._plans = (Paced(_LOOKING_SHARE) for _ in range(3))
        self._drawings = Paced(_DRAWING_SHARE, effort=time.process_time)

    def runs(self, _: Mapping[str, str]) -> Any:
        return self._lists.get(None, _moment(), self._list)

    def run(self, query: Mapping[str, str]) -> Any:
        """The results are left out if the page has them already, which it says by their `stamp`."""
        # Here, so that neither the start waits for it nor the first plot is charged with it.
        from rflab.web.live_results import live_results

        number, against, narrow = query.get("run", ""), query.get("against", ""), bool(query.get("narrow"))
        if not number.isdecimal() or len(number) > 18:
            raise InputError(f"'{number:.40}' should be a run's number, like 2")
        run, other = self._looks.get((number, against), _moment(), partial(self._look, int(number), against))
        tolerance = query.get("tolerance", "").strip() if against else ""
        key, version = (run.uuid, against, tolerance, narrow), (_version(run), _version(other))

        def draw() -> tuple[str, int, dict[str, Any]]:
            overlaid = self._unread(other) if isinstance(other, StoredRun) else other
            return uuid.uuid4().hex, run.points, live_results(self._unread(run), overlaid, tolerance, narrow)

        stamp, drawn, results = self._drawings.get(key, version, draw)
        if results["unread"]:
            self._drawings.doubt(key)
        planned = self._plans.get(run.uuid, None, partial(_planned, run))
        news = {"stamp": stamp, "drawn": drawn, "results": None if stamp == query.get("stamp") else results}
        return _listed(run) | _progress(run, planned) | news

    def _unread(self, run: StoredRun) -> StoredRun:
        """A copy that has yet to read its results, so that the original does not keep them in memory."""
        return self._library.run_with(run.id, run.listed)

    def _list(self) -> dict[str, Any]:
        newest = self._library.runs(Filter(limit=_LISTED + 1))
        runs = {run.id: run for run in self._library.runs(Filter(status="running", limit=_LISTED)) + newest[-_LISTED:]}
        return {
            "database": self._library.database.label,
            "runs": [_listed(runs[number]) for number in sorted(runs, reverse=True)],
            "more": any(run.id not in runs for run in newest),
            "models": [model.name for model in self._library.models()],
        }

    def _look(self, number: int, against: str) -> tuple[StoredRun, StoredRun | StoredModel | str]:
        """The run, and what to overlay on it or else the reason why not."""
        run = self._library.run(number)
        try:
            return run, against and self._library.named(against)
        except (RflabError, ValueError) as error:
            return run, str(error)


def _moment() -> int:
    return int(4 * time.monotonic())


def _version(of: StoredRun | StoredModel | str) -> Any:
    if isinstance(of, StoredRun):
        return of.status, of.points
    return of.revision if isinstance(of, StoredModel) else of


def _listed(run: StoredRun) -> dict[str, Any]:
    return {"id": run.id, "title": run.title, "status": run.status, "points": run.points, "started": run.started}


def _planned(run: StoredRun) -> int:
    """0 if it cannot be known."""
    from rflab.lab.setup.job import stored_procedure

    try:
        return len(stored_procedure(run.header, f"run {run.id}", allow_code=False).steps())
    except RflabError:
        return 0


def _progress(run: StoredRun, planned: int) -> dict[str, Any]:
    # A procedure may add steps as it goes, and then nobody knows how many there will be.
    planned = planned if run.status != "complete" and run.points <= planned else 0
    state = f"{run.status}, {run.points}{f' of {planned}' if planned else ''} points"
    if run.listed.measured:
        state += f" in {run.bench_seconds:.0f} s of {'simulated ' * run.simulated}bench time"
    remarks = [f"Stopped: {run.error}"] if run.error else []
    remarks += [f"Tags: {', '.join(run.tags)}"] if run.tags else []
    remarks += [f"Note: {note['text']}" for note in run.notes]
    return {"planned": planned, "state": state, "remarks": remarks}
