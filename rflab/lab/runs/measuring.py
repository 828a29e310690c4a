"""One session at the bench, real or simulated, with each step committed to the database."""

import contextlib
import json
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

from rflab import __version__
from rflab.core.clock import Clock, WallClock
from rflab.core.errors import Interrupted, RflabError, StorageError
from rflab.core.operator import Operator
from rflab.core.packing import pack, unpack
from rflab.core.run import Archive, Entry, EntryKind, Header, Reading, as_dict
from rflab.db.claims import claim
from rflab.db.runs import RunStore
from rflab.drivers.links.recording import Recorder
from rflab.lab.runs.entry_checks import stamp_of
from rflab.lab.runs.results import readings_of, reduce
from rflab.lab.runs.steps_digest import steps_digest
from rflab.lab.runs.stored_results import stored_form
from rflab.lab.safety.database_waiter import DatabaseWaiter
from rflab.lab.safety.guarding import guarded
from rflab.lab.safety.stopping import Stopping
from rflab.lab.safety.watchdog.handle import Watchdog
from rflab.lab.setup.calibrations import doubts
from rflab.lab.setup.console import ConsoleOperator, warn
from rflab.lab.setup.job import Job
from rflab.lab.setup.user_files import importable
from rflab.lab.upgrades import revisions
from rflab.procedures import safety
from rflab.procedures.base import Readings
from rflab.procedures.engine import Ending
from rflab.simulators.clock import VirtualClock

#: How much later on its clock a simulated run resumes.
_SIMULATED_GAP = 60.0

T = TypeVar("T")


class Progress(NamedTuple):
    """`point` of the run's `total` points are committed."""

    run: int
    point: int
    total: int


class Session:
    """The engine's journal. A new run gets its number only once its instruments have answered."""

    def __init__(
        self,
        store: RunStore,
        job: Job,
        header: Header,
        run: int | None,
        on_point: Callable[[Progress], object] | None,
        changes: Sequence[str] = (),
    ) -> None:
        """`changes` are warnings about this session, such as how it differs from earlier ones. The run keeps them."""
        self._changes = list(changes)
        self._store, self._job, self._header, self._on_point = store, job, header, on_point
        self.run = run
        self.points = self.total = self._entries = self._number = 0
        self.identities: Mapping[str, str] = {}
        self.stamp = stamp_of(header)
        self._simulated_start = 0.0
        self._begun = False
        self._recorder = Recorder()
        self._stopping = Stopping(self._recorder)
        self._watchdog = Watchdog()
        self._waiter: DatabaseWaiter | None = None
        self.on_stall: Callable[[], None] = lambda: None

    def measure(self) -> int:
        """Returns the run's number, or raises what stopped it."""
        # A database that cannot be used must show now, before anything moves.
        self._store.database.engine()
        with claim(self._store.database, self._header.uuid), contextlib.ExitStack() as stack:
            self._append = stack.enter_context(self._store.appending())
            self._catch_up()
            with contextlib.ExitStack() as at_the_bench:
                engine = self._job.engine(self._recorder, self, *self._surroundings(at_the_bench))
                # To the very end, or an impatient second Ctrl-C would swallow the word that the bench is not safe.
                stack.enter_context(self._stopping.listening())
                ending = engine.run()
            self._finish(ending)
            self._store_results(ending)
        for role in (role for role in self._job.roles if self._job.bench.slots[role].driver.stays_on):
            warn(f"Note: {safety.staying_on(role)}.")
        if ending.cause is not None:
            if isinstance(ending.cause, RflabError | Interrupted) and self._begun:
                ending.cause.run = self.run
            raise ending.cause
        assert self.run
        return self.run

    def commit(self, kind: EntryKind, time: float, reading: Reading, record: bytes) -> None:
        if kind == "connect":
            self._watchdog.cover(reading["identities"])
            reading = Reading(**reading, **self._software())
        if kind == "end" and self._stopping.broke_in:
            reading = Reading(**as_dict(reading) | {"on_tape": False})
        # The bench is safe at both ends of a session, so there a request to stop can wait for the database.
        stoppable = kind not in ("connect", "end")
        self._with_database(partial(self._keep, kind, time, pack(as_dict(reading)), record), stoppable)
        for caution in reading.get("cautions", []) if kind in ("connect", "end") else []:
            warn(f"Warning: {caution}")
        if kind == "connect":
            for caution in self._job.procedure.cautions() + doubts(self._header, reading["identities"]) + self._changes:
                warn(f"Warning: {caution}")
        elif kind == "retry" and not reading.get("paused"):
            warn(f"Trying again: {reading['error']}")
        elif kind == "point" and self._on_point:
            assert self.run
            self._on_point(Progress(self.run, self.points, self.total))

    def readings(self, points: int) -> Readings:
        assert self.run
        return readings_of(self._with_database(partial(self._store.entries, self.run, records=False)), points)

    def _with_database(self, task: Callable[[], T], stoppable: bool = True) -> T:
        with self._stopping.shielded():
            return self._waiter.call(task, self.on_stall, stoppable) if self._waiter else task()

    def _keep(self, kind: EntryKind, time: float, reading: bytes, record: bytes) -> None:
        """The counts move here, since an entry may still be stored after the engine has stopped waiting for it."""
        entry = Entry(self._number, kind, time, self.points + (kind == "point"), reading, record)
        if self.run is None:
            self.run = self._store.add(Archive(self._header, [entry], None))
        else:
            self._append(self.run, self._entries, entry)
        self._entries, self.points, self._begun = self._entries + 1, entry.points, True
        if kind == "connect":
            self._store.set_status(self.run, "running")

    def _software(self) -> dict[str, object]:
        """What this session is measured with, so that a later release can tell what has changed since."""
        made_by = self._job.revisions() | revisions.today([f"reduction {self._header.procedure}"])
        steps = steps_digest(self._job.procedure.steps())
        noted = {"software": __version__, "revisions": made_by, "steps": steps, "changes": self._changes}
        return noted | {"bench_changes": dict(self._job.bench_changes)}

    def _catch_up(self) -> None:
        if self.run is None:
            return
        self._entries, last = self._store.last_entry(self.run)
        self._number, self.points = last.session + 1, last.points
        self._simulated_start = last.time + _SIMULATED_GAP
        self.identities = unpack(self._store.entries(self.run, ["connect"], records=False)[0].reading)["identities"]

    def _surroundings(self, stack: contextlib.ExitStack) -> tuple[Clock, Operator, dict[str, str] | None]:
        folders = self._job.setup["folders"] if self._job.allow_code else []
        if not self._header.simulated:
            self._watchdog = stack.enter_context(guarded(self._job.bench, self._job.roles, folders))
            self._changes += self._watchdog.warnings
            self._waiter = stack.enter_context(contextlib.closing(DatabaseWaiter(self._store.database, self._stopping)))
            return WallClock(), ConsoleOperator(), None
        bench = self._job.bench
        clock = VirtualClock(self._simulated_start, bench.simulation.speed)
        with importable(folders):
            # The same plan repeats exactly; another plan, or a later session, has noise of its own.
            episode = json.dumps([self._header.procedure, self._job.setup["plan"]["parameters"], self._number])
            simulated = bench.simulate(self._job.roles, clock, episode, self._job.allow_code)
        return clock, stack.enter_context(simulated), simulated.addresses

    def _finish(self, ending: Ending) -> None:
        if not self._begun or self.run is None:
            return
        try:
            self._store.set_status(self.run, ending.status, describe(ending.cause) if ending.cause else None)
        except StorageError as error:
            # The run then shows as interrupted, which it can be resumed from.
            ending.cause = ending.cause or error

    def _store_results(self, ending: Ending) -> None:
        """Results follow from the readings at any time, so failing to keep them, or being stopped, loses nothing."""
        if not self._begun or self.run is None or not self.points:
            return
        if isinstance(ending.cause, KeyboardInterrupt):
            # Whoever stopped the run is waiting for it to end.
            return
        try:
            with self._stopping.at_once():
                entries = self._store.entries(self.run, records=False)
                results = stored_form(reduce(self._job.procedure, self._header, entries), len(entries))
            self._store.set_results(self.run, results)
        except Interrupted as stop:
            ending.cause = ending.cause or stop
        except Exception as error:
            warn(f"The readings are stored, but not their results: {describe(error)}")


def describe(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return "\n".join(["out of memory", *getattr(error, "__notes__", [])])
    ours = isinstance(error, RflabError | Interrupted)
    return "\n".join([str(error) if ours else f"{type(error).__name__}: {error}", *getattr(error, "__notes__", [])])
