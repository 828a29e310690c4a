"""Steps through a procedure. The same code measures and replays; only the tape and the journal differ."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol, TypeVar

from rflab.core.errors import (
    InputError,
    InstrumentError,
    LinkError,
    RflabError,
    StorageError,
    TransientError,
    Unreachable,
)
from rflab.core.record import Tape
from rflab.core.run import EntryKind, Reading, Status
from rflab.drivers.interfaces import Instrument
from rflab.procedures.base import Bench, Procedure, Readings
from rflab.procedures.safety import make_safe, put_back, require_same, unsafe_message

#: The wait before each further attempt at a step: time for an instrument to come back.
_BACK_OFF = (1.0, 5.0, 30.0)
#: How often in a row a stalled journal may undo the setting up.
_MOST_SET_UPS = 3
_PAUSED = "the database was slow to answer, so the bench was switched off meanwhile"

T = TypeVar("T")


class Journal(Protocol):
    """Where a session's readings go, and what earlier sessions left."""

    #: Points committed so far.
    points: int
    #: Points planned so far, which the engine sets.
    total: int
    #: What each instrument said it was when the run began; empty for a new run.
    identities: Mapping[str, str]
    #: Ties the record to the run that it belongs to.
    stamp: str
    #: The engine sets this. The journal calls it, and then goes on waiting, when its store is slow to answer.
    on_stall: Callable[[], None]

    def commit(self, kind: EntryKind, time: float, reading: Reading, record: bytes) -> None:
        """Return only when it is kept."""

    def readings(self, points: int) -> Readings:
        """As they stood when that many points had been taken."""


@dataclass
class Ending:
    status: Status
    #: What the caller should raise.
    cause: BaseException | None = None


class Engine:
    """One session: from connecting to the safe shutdown."""

    def __init__(
        self,
        procedure: Procedure,
        bench: Bench,
        instruments: Mapping[str, Instrument],
        tape: Tape,
        journal: Journal,
        retries: int,
    ) -> None:
        self._procedure, self._bench, self._instruments = procedure, bench, instruments
        self._tape, self._journal, self._retries = tape, journal, retries
        self._identities = dict(journal.identities)
        # Only these get safety commands: a stranger at one of our addresses is left alone.
        self._recognised: dict[str, Instrument] = {}
        self._begun = self._arranged = self._ready = self._paused = self._journal_failed = False
        journal.on_stall = self._pause

    def run(self) -> Ending:
        cause: BaseException | None = None
        try:
            self._begin()
            self._measure()
            self._tape.ignore_signals()
        except BaseException as error:
            self._tape.ignore_signals()
            cause = error
        try:
            return self._end(cause)
        finally:
            self._disconnect()

    def _disconnect(self) -> None:
        for instrument in self._instruments.values():
            instrument.disconnect()

    def _begin(self) -> None:
        self._procedure.check(self._bench)
        try:
            self._connect_patiently()
        except LinkError as error:
            cure = "Check the address and that it is switched on, or rehearse with --sim."
            raise LinkError(f"{error}\n{cure}") from error
        self._procedure.check(self._bench)
        cautions = [caution for instrument in self._instruments.values() for caution in instrument.cautions()]
        noted = {"cautions": cautions} if cautions else {}
        self._commit("connect", Reading(identities=self._identities, run=self._journal.stamp, **noted))
        self._begun = True

    def _connect_patiently(self) -> None:
        """One more try, since the user is waiting; and none where nothing is there at all."""
        try:
            self._connect()
        except TransientError as error:
            if isinstance(error, Unreachable) or not self._retries:
                raise
            self._disconnect()
            self._bench.clock.sleep(_BACK_OFF[0])
            self._connect()

    def _connect(self) -> None:
        """Reach each instrument and make it safe, even if another cannot be reached."""
        errors = []
        for role, instrument in self._instruments.items():
            try:
                identity = instrument.connect()
                require_same(role, identity, self._identities)
                self._identities[role] = identity
                self._recognised[role] = instrument
                instrument.make_safe()
            except RflabError as error:
                instrument.disconnect()
                errors.append(error)
        if errors:
            raise errors[0]

    def _measure(self) -> None:
        steps = self._procedure.steps()
        # A range stays one, and costs no memory however long the run.
        steps = steps if isinstance(steps, Sequence) else list(steps)
        self._journal.total = 0
        while len(steps) > self._journal.total:
            self._journal.total = len(steps)
            while self._journal.points < len(steps):
                self._take("point", partial(self._procedure.measure, self._bench, steps[self._journal.points]))
            if more := self._procedure.more_steps(partial(self._readings, len(steps))):
                steps = [*steps, *more]
        self._take("reference", partial(self._procedure.reference, self._bench))

    def _take(self, kind: EntryKind, read: Callable[[], Reading | None]) -> None:
        for attempt in range(self._retries + 1):
            try:
                if attempt:
                    self._recover(attempt)
                if not self._ready:
                    self._set_up()
                self._commit(kind, read())
                return
            except TransientError as error:
                if attempt == self._retries:
                    raise
                # Before the commit, which the database may hold up.
                self._stand_down()
                self._commit("retry", Reading(error=str(error)))

    def _set_up(self) -> None:
        if not self._arranged:
            self._procedure.arrange(self._bench)
            self._arranged = True
        for _ in range(_MOST_SET_UPS):
            # A pause during either commit takes this back.
            self._ready = True
            self._commit("setup", self._procedure.prepare(self._bench) or Reading())
            if self._ready:
                self._commit("reference", self._procedure.reference(self._bench))
            if self._ready:
                return
        raise StorageError("the database is too slow to measure with; check it, or use a file on this computer")

    def _pause(self) -> None:
        """Nothing stays on while the journal keeps us waiting. The next step sets the bench up again."""
        if self._ready:
            self._paused = True
            self._stand_down()

    def _stand_down(self) -> None:
        self._ready = False
        make_safe(self._recognised.values(), self._identities, attempts=1)

    def _recover(self, attempt: int) -> None:
        self._bench.clock.sleep(_BACK_OFF[min(attempt, len(_BACK_OFF)) - 1])
        self._connect()

    def _commit(self, kind: EntryKind, reading: Reading | None) -> None:
        if reading is None and kind == "reference":
            return
        if not isinstance(reading, Mapping):
            raise InputError(f"the procedure's measure() must return a Reading, not {type(reading).__name__}")
        time = self._bench.clock.now()
        self._use_journal(partial(self._journal.commit, kind, time, reading, self._tape.cut()))

    def _readings(self, points: int) -> Readings:
        return self._use_journal(partial(self._journal.readings, points))

    def _use_journal(self, call: Callable[[], T]) -> T:
        self._journal_failed = True
        answer = call()
        self._journal_failed = False
        if self._paused:
            self._paused = False
            self._commit("retry", Reading(error=_PAUSED, paused=True))
        return answer

    def _end(self, cause: BaseException | None) -> Ending:
        self._ready = self._paused = False
        if failures := make_safe(self._recognised.values(), self._identities):
            cause = cause or InstrumentError("every point is stored, but the bench did not answer at the end")
            cause.add_note(unsafe_message(failures))
        not_put_back = put_back(self._recognised.values())
        noted = {"cautions": not_put_back} if not_put_back else {}
        status: Status = "complete"
        if cause is not None:
            status = "interrupted" if isinstance(cause, KeyboardInterrupt) else "failed"
        if self._begun:
            try:
                # A stop that came from the store or a subscriber is on no tape, so no replay can meet it again.
                on_tape = not self._journal_failed
                self._commit("end", Reading(status=status, unsafe=list(failures), on_tape=on_tape, **noted))
            except RflabError as error:
                return Ending("failed" if cause is None else status, cause or error)
        return Ending(status, cause)
