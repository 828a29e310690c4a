"""Runs, their entries and their results."""

import contextlib
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from sqlalchemy import Connection, delete, func, insert, literal, select, update

from rflab.core.clock import timestamp
from rflab.core.errors import InputError
from rflab.core.run import Archive, Entry, Header, Status, Stored
from rflab.core.shape_checks import sound_entries, sound_header
from rflab.db import schema, trace_pointers
from rflab.db.claims import is_claimed
from rflab.db.database import Database

_runs, _entries, _results = schema.runs, schema.entries, schema.results
_MAX_ID = 2**31 - 1
_AS_JSON = ("setup", "tags", "notes")
#: The status of a row that only keeps a deleted run's number. SQLite would give the highest number out again.
_DELETED = "deleted"


@dataclass(frozen=True)
class Filter:
    """`since` and `before` are written as a run's `started` is."""

    device: str | None = None
    procedure: str | None = None
    status: str | None = None
    since: str | None = None
    before: str | None = None
    tag: str | None = None
    #: Keep only this many of the newest.
    limit: int | None = None


class RunStore:
    def __init__(self, database: Database) -> None:
        self.database = database

    def add(self, archive: Archive) -> int:
        """All of it or nothing."""
        with self.database.transaction() as connection:
            run: int = connection.execute(insert(_runs).returning(_runs.c.id), _header_row(archive.header)).scalar_one()
            _put_contents(connection, run, archive, 0)
        return run

    def extend(self, run: int, archive: Archive, held: int) -> None:
        """Bring a run of which `held` entries are here up to a later state of itself."""
        state = {name: getattr(archive.header, name) for name in ("status", "points", "bench_seconds", "error")}
        with self.database.transaction() as connection:
            connection.execute(update(_runs).where(_runs.c.id == run), state)
            _put_contents(connection, run, archive, held)

    @contextlib.contextmanager
    def appending(self) -> Iterator[Callable[[int, int, Entry], None]]:
        """Gives `append(run, number, entry)`, which returns once the entry is on disk.

        It goes straight to the driver: SQLAlchemy's own way would take longer than the disk does.
        """
        with self.database.own_connection() as connection:
            mark = "?" if connection.dialect.paramstyle == "qmark" else "%s"
            statement = f"INSERT INTO entries VALUES ({', '.join([mark] * len(_entries.c))})"
            cursor, failure = connection.connection.cursor(), connection.dialect.loaded_dbapi.Error

            def append(run: int, number: int, entry: Entry) -> None:
                try:
                    cursor.execute(statement, _entry_row(run, number, entry))
                except failure as error:
                    raise self.database.explained(error) from None

            yield append

    def set_status(self, run: int, status: Status, error: str | None = None) -> None:
        values = {"status": status, "error": error and _storable(error)} | self._progress(run)
        with self.database.transaction() as connection:
            connection.execute(update(_runs).where(_runs.c.id == run), values)

    def set_results(self, run: int, results: Stored) -> None:
        with self.database.transaction() as connection:
            _put_results(connection, run, results)

    def change(self, run: int, column: str, changed: Callable[[list[Any]], list[Any]]) -> None:
        """Change a run's "tags" or "notes"."""
        with self.database.transaction() as connection:
            held = connection.execute(select(_runs.c[column]).where(_runs.c.id == run)).scalar_one()
            connection.execute(update(_runs).where(_runs.c.id == run), {column: json.dumps(changed(json.loads(held)))})

    @contextlib.contextmanager
    def deleting(self, run: int) -> Iterator[None]:
        """Deletes the run and every comparison with it, unless the block raises. Other transactions wait meanwhile."""
        comparisons = schema.comparisons
        # It has no UUID of the run's, so that the run can be imported again. `started` says when it was deleted.
        marker = _header_row(Header(f"{_DELETED} {run}", "", "", timestamp(), "", False, {})) | {"status": _DELETED}
        with self.database.transaction() as connection:
            yield
            connection.execute(delete(comparisons).where(comparisons.c.other_run_id == run))
            for table in (comparisons, _results, _entries):
                connection.execute(delete(table).where(table.c.run_id == run))
            connection.execute(update(_runs).where(_runs.c.id == run), marker)

    def require_not_deleted(self, run: int) -> None:
        for (deleted,) in self.database.rows(select(_runs.c.started).filter_by(id=run, status=_DELETED)):
            raise InputError(f"run {run} was deleted from {self.database.label} on {deleted!s:.10}")

    def header(self, run: int) -> Header:
        if not 0 < run <= _MAX_ID or not (rows := self.database.read(select(_runs).where(_runs.c.id == run))):
            raise InputError(f"there is no run {run} in {self.database.label}; `rflab runs` lists them")
        if rows[0]["status"] == _DELETED:
            self.require_not_deleted(run)
        return self._header(dict(rows[0]))

    def headers(self, wanted: Filter) -> dict[int, Header]:
        """Oldest first. Each `setup` is left empty, since it may be large."""
        query = select(*(column for column in _runs.c if column.name != "setup")).order_by(_runs.c.id.desc())
        query = query.where(_runs.c.status != _DELETED)
        if wanted.procedure:
            query = query.where(_runs.c.procedure == wanted.procedure)
        if wanted.status:
            query = query.where(_runs.c.status.in_([wanted.status, "running"]))
        if wanted.since:
            query = query.where(_runs.c.started >= wanted.since)
        if wanted.before:
            query = query.where(_runs.c.started < wanted.before)
        found: dict[int, Header] = {}
        for row in self.database.read(
            query if wanted.status or wanted.tag or wanted.device else query.limit(wanted.limit)
        ):
            if len(found) == wanted.limit:
                break
            # Here and not in SQL, whose idea of letter case stops at ASCII.
            if (wanted.device or "").casefold() in str(row["device"]).casefold():
                header = self._header(dict(row))
                if wanted.status in (None, header.status) and wanted.tag in (None, *header.tags):
                    found[row["id"]] = header
        return dict(reversed(found.items()))

    def find(self, uuid: str) -> int | None:
        return next((row["id"] for row in self.database.read(select(_runs.c.id).where(_runs.c.uuid == uuid))), None)

    def mentioning(self, uuid: str) -> list[int]:
        """The runs that have this UUID somewhere in their setup."""
        query = select(_runs.c.id).where(_runs.c.setup.contains(json.dumps(uuid), autoescape=True))
        return [run for (run,) in self.database.rows(query.order_by(_runs.c.id))]

    def recent(self, procedure: str, simulated: bool) -> list[int]:
        """The last hundred complete runs of this procedure, newest first."""
        query = select(_runs.c.id).filter_by(procedure=procedure, simulated=simulated, status="complete")
        return [
            run for (run,) in self.database.rows(query.order_by(_runs.c.started.desc(), _runs.c.id.desc()).limit(100))
        ]

    def entries(self, run: int, kinds: Iterable[str] = (), records: bool = True) -> Sequence[Entry]:
        """In order; only of these `kinds`, if any are given. Without `records`, each record is left empty."""
        query = _select_entries(run, records).order_by(_entries.c.number)
        with self.database.failures():
            rows = self.database.rows(query.where(_entries.c.kind.in_(kinds)) if kinds else query)
            entries = sound_entries([Entry(*row[1:]) for row in rows])
        if not entries:
            self.require_not_deleted(run)
        with self.database.failures():
            return trace_pointers.restored(entries) if records else entries

    def last_entry(self, run: int) -> tuple[int, Entry]:
        """How many entries there are, and the last of them, without its record."""
        rows = self.database.rows(_select_entries(run, False).order_by(_entries.c.number.desc()).limit(1))
        if not rows:
            self.require_not_deleted(run)
        with self.database.failures():
            ((number, *entry),) = rows
            return number + 1, sound_entries([Entry(*entry)])[0]

    def results(self, run: int) -> Stored | None:
        query = select(*(_results.c[name] for name in Stored._fields)).where(_results.c.run_id == run)
        return next((Stored(*row) for row in self.database.rows(query)), None)

    def archive(self, run: int) -> Archive:
        # In this order, so that of a running run the entries reach at least as far as the rest.
        results, header = self.results(run), self.header(run)
        return Archive(header, self.entries(run), results)

    def _header(self, row: dict[str, Any]) -> Header:
        run = row.pop("id")
        if row["status"] == "running":
            if not is_claimed(self.database, str(row["uuid"])):
                # It may have ended properly since the row was read.
                for latest in self.database.read(select(_runs.c.status, _runs.c.error).where(_runs.c.id == run)):
                    row |= latest
                if row["status"] == "running":
                    row |= {"status": "interrupted", "error": "it never recorded its end; check that the bench is safe"}
            row |= self._progress(run)
        try:
            return sound_header(row | {name: json.loads(row[name]) for name in _AS_JSON if name in row})
        except (ValueError, TypeError) as error:
            raise self.database.explained(error) from None

    def _progress(self, run: int) -> dict[str, Any]:
        """Counted from the entries, so that a point costs one row and no update."""
        seconds = func.max(_entries.c.time) - func.min(_entries.c.time)
        query = select(func.max(_entries.c.points), seconds).where(_entries.c.run_id == run)
        sessions = self.database.rows(query.group_by(_entries.c.session))
        return {
            "points": max((each[0] for each in sessions), default=0),
            "bench_seconds": sum(each[1] for each in sessions),
        }


def _select_entries(run: int, records: bool) -> Any:
    columns = [_entries.c[name] for name in ("number", *Entry._fields[:-1])]
    return select(*columns, _entries.c.record if records else literal(b"")).where(_entries.c.run_id == run)


def _storable(text: str) -> str:
    """PostgreSQL takes no NUL in text, and no database takes half a surrogate pair."""
    return text.replace("\0", "\ufffd").encode(errors="replace").decode()


def _header_row(header: Header) -> dict[str, Any]:
    row = {name: _storable(value) if isinstance(value, str) else value for name, value in asdict(header).items()}
    return row | {name: json.dumps(row[name]) for name in _AS_JSON}


def _entry_row(run: int, number: int, entry: Entry) -> tuple[Any, ...]:
    return (run, number, *entry[:-1], trace_pointers.shrink(entry.record, entry.reading))


def _put_contents(connection: Connection, run: int, archive: Archive, first: int) -> None:
    rows = [_entry_row(run, number, entry) for number, entry in enumerate(archive.entries[first:], first)]
    if rows:
        connection.execute(insert(_entries), [dict(zip(_entries.c.keys(), row, strict=True)) for row in rows])
    if archive.results:
        _put_results(connection, run, archive.results)


def _put_results(connection: Connection, run: int, results: Stored) -> None:
    connection.execute(delete(_results).where(_results.c.run_id == run))
    connection.execute(insert(_results), {"run_id": run, **results._asdict()})
