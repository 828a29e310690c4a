"""Runs, their entries and their results."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

from sqlalchemy import Connection, delete, func, insert, literal, select, update

from rflab.core.errors import InputError
from rflab.core.run import Archive, Entry, Header, Status, Stored
from rflab.core.soundness import sound_entries, sound_header
from rflab.db import schema
from rflab.db.claims import is_claimed
from rflab.db.database import Database

_runs, _entries, _results = schema.runs, schema.entries, schema.results
_MAX_ID = 2**31 - 1


class RunStore:
    def __init__(self, database: Database) -> None:
        self.database = database

    def add(self, archive: Archive) -> int:
        """All of it or nothing."""
        with self.database.transaction() as connection:
            row = asdict(archive.header) | {"setup": json.dumps(archive.header.setup)}
            run: int = connection.execute(insert(_runs).returning(_runs.c.id), row).scalar_one()
            if archive.entries:
                connection.execute(insert(_entries), [_row(run, *item) for item in enumerate(archive.entries)])
            if archive.results:
                _put_results(connection, run, archive.results)
        return run

    def append(self, run: int, number: int, entry: Entry) -> None:
        """On disk when this returns."""
        with self.database.transaction() as connection:
            connection.execute(insert(_entries), _row(run, number, entry))

    def set_status(self, run: int, status: Status, error: str | None = None) -> None:
        values = {"status": status, "error": error} | self._progress(run)
        with self.database.transaction() as connection:
            connection.execute(update(_runs).where(_runs.c.id == run), values)

    def set_results(self, run: int, results: Stored) -> None:
        with self.database.transaction() as connection:
            _put_results(connection, run, results)

    def header(self, run: int) -> Header:
        if not 0 < run <= _MAX_ID or not (found := self._headers(_runs.c.id == run)):
            raise InputError(f"there is no run {run} in {self.database.label}; `rflab runs` lists them")
        return found[run]

    def headers(self) -> dict[int, Header]:
        return self._headers()

    def find(self, uuid: str) -> int | None:
        return next((row["id"] for row in self.database.read(select(_runs.c.id).where(_runs.c.uuid == uuid))), None)

    def latest(self, procedure: str, simulated: bool) -> int | None:
        """The complete run of this procedure that started last."""
        query = select(_runs.c.id).filter_by(procedure=procedure, simulated=simulated, status="complete")
        rows = self.database.read(query.order_by(_runs.c.started.desc(), _runs.c.id.desc()).limit(1))
        return rows[0]["id"] if rows else None

    def entries(self, run: int, kinds: Iterable[str] = (), records: bool = True) -> Sequence[Entry]:
        """In order; only of these `kinds`, if any are given. Without `records`, each record is left empty."""
        columns = [_entries.c[name] for name in Entry._fields[:-1]]
        query = select(*columns, _entries.c.record if records else literal(b"").label("record"))
        query = query.where(_entries.c.run_id == run).order_by(_entries.c.number)
        with self.database.failures():
            rows = self.database.read(query.where(_entries.c.kind.in_(kinds)) if kinds else query)
            return sound_entries([Entry(**row) for row in rows])

    def last_entry(self, run: int) -> tuple[int, Entry]:
        """How many entries there are, and the last of them."""
        query = select(_entries).where(_entries.c.run_id == run).order_by(_entries.c.number.desc()).limit(1)
        with self.database.failures():
            (row,) = self.database.read(query)
            return row["number"] + 1, sound_entries([Entry(*(row[name] for name in Entry._fields))])[0]

    def results(self, run: int) -> Stored | None:
        rows = self.database.read(
            select(*(_results.c[name] for name in Stored._fields)).where(_results.c.run_id == run)
        )
        return Stored(**rows[0]) if rows else None

    def archive(self, run: int) -> Archive:
        return Archive(self.header(run), self.entries(run), self.results(run))

    def _headers(self, *conditions: Any) -> dict[int, Header]:
        rows = self.database.read(select(_runs).where(*conditions).order_by(_runs.c.id))
        return {row["id"]: self._header(dict(row)) for row in rows}

    def _header(self, row: dict[str, Any]) -> Header:
        run = row.pop("id")
        if row["status"] == "running":
            if not is_claimed(self.database, row["uuid"]):
                # It may have ended properly since the row was read.
                row |= self.database.read(select(_runs.c.status, _runs.c.error).where(_runs.c.id == run))[0]
                if row["status"] == "running":
                    row |= {"status": "interrupted", "error": "it never recorded its end; check that the bench is safe"}
            row |= self._progress(run)
        with self.database.failures():
            return sound_header(row | {"setup": json.loads(row["setup"])})

    def _progress(self, run: int) -> dict[str, Any]:
        """Counted from the entries, so that a point costs one row and no update."""
        seconds = func.max(_entries.c.time) - func.min(_entries.c.time)
        query = select(func.max(_entries.c.points).label("points"), seconds.label("seconds"))
        sessions = self.database.read(query.where(_entries.c.run_id == run).group_by(_entries.c.session))
        return {
            "points": max((session["points"] for session in sessions), default=0),
            "bench_seconds": sum(session["seconds"] for session in sessions),
        }


def _row(run: int, number: int, entry: Entry) -> dict[str, Any]:
    return {"run_id": run, "number": number, **entry._asdict()}


def _put_results(connection: Connection, run: int, results: Stored) -> None:
    connection.execute(delete(_results).where(_results.c.run_id == run))
    connection.execute(insert(_results), {"run_id": run, **results._asdict()})
