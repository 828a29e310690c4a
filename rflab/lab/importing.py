"""Somebody's file, as a run."""

import uuid
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from rflab import __version__
from rflab.core import record
from rflab.core.clock import timestamp
from rflab.core.errors import InputError
from rflab.core.packing import Damaged, pack, unpack
from rflab.core.run import Archive, Entry, Header
from rflab.db.runs import RunStore
from rflab.formats import run_file
from rflab.formats.fields import SIMULATED
from rflab.formats.text import read_bytes
from rflab.lab import results


def new_header(procedure: str, device: str, simulated: bool, setup: dict[str, object]) -> Header:
    return Header(str(uuid.uuid4()), procedure, device, timestamp(), __version__, simulated, setup)


def import_file(store: RunStore, path: Path, kind: str | None, columns: Mapping[str, str | int] | None) -> int:
    """The whole file is read and checked before the database is touched."""
    content = read_bytes(path)
    if run_file.recognises(content, path.name):
        return add_archive(store, _checked(run_file.read(content, str(path)), str(path)), str(path))
    name = path.name.encode(errors="replace").decode()
    header = new_header(
        "import", name, False, {"file": name, "kind": kind, "columns": dict(columns) if columns else None}
    )
    entry = Entry(0, "import", 0.0, 0, pack({"original": content}), b"")
    result = results.reduce_import(header, [entry])
    header = replace(header, status="complete", points=len(result.data), simulated=SIMULATED in result.warnings)
    return store.add(Archive(header, [entry._replace(points=header.points)], results.stored_form(result, header, 1)))


def add_archive(store: RunStore, archive: Archive, source: str) -> int:
    """A run that is there already keeps its number."""
    known = store.find(archive.header.uuid)
    if known is None:
        status = "interrupted" if archive.header.status == "running" else archive.header.status
        return store.add(archive._replace(header=replace(archive.header, status=status)))
    held = store.entries(known)
    if list(archive.entries) != list(held[: len(archive.entries)]):
        raise InputError(f"{source} holds another state of run {known}; import it into a different database")
    return known


def _checked(archive: Archive, name: str) -> Archive:
    try:
        for entry in archive.entries:
            unpack(entry.reading)
            list(record.decode(entry.record))
        if archive.results:
            results.stored_result(archive.results)
        results.check_order(archive.header, archive.entries)
    except Damaged as damage:
        raise InputError(f"{name} is damaged ({damage}); `rflab replay` on it shows where") from None
    return archive
