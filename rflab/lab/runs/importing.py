"""Somebody's file, as a run."""

import uuid
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from rflab import __version__
from rflab.core.clock import timestamp
from rflab.core.errors import InputError
from rflab.core.packing import Damaged, pack
from rflab.core.run import IMPORTED, Archive, Entry, Header, Stored
from rflab.db.claims import claim
from rflab.db.runs import RunStore
from rflab.formats import run_file
from rflab.formats.own_exports import SIMULATED
from rflab.formats.text import MAX_BYTES, read_bytes
from rflab.lab.runs import results
from rflab.lab.runs.entry_checks import check_whole
from rflab.lab.runs.stored_results import stored_form, stored_result

#: Of a larger import only a sample is stored, and its rows are read again from the original when they are asked for.
_MOST_STORED_VALUES = 10_000_000


def new_header(procedure: str, device: str, simulated: bool, setup: dict[str, Any]) -> Header:
    return Header(str(uuid.uuid4()), procedure, device, timestamp(), __version__, simulated, setup)


def import_file(store: RunStore, path: Path, kind: str | None, columns: Mapping[str, str | int] | None) -> int:
    """The whole file is read and checked before the database is touched."""
    if path.suffix.lower() == ".toml":
        raise InputError(f"{path} is no measurement; use `rflab run` for a plan, or `rflab model add` for a model")
    content = read_bytes(path, run_file.MAX_BYTES if path.suffix.lower() == ".rflab" else MAX_BYTES)
    if run_file.recognises(content, path.name):
        return add_archive(store, checked(run_file.read(content, str(path)), str(path)), str(path))
    name = path.name.encode(errors="replace").decode()
    header = new_header(
        IMPORTED, name, False, {"file": name, "kind": kind, "columns": dict(columns) if columns else None}
    )
    entry = Entry(0, IMPORTED, 0.0, 0, pack({"original": content}), b"")
    # The entry has a copy, and the reader needs the memory.
    del content
    header, stored = _read(header, entry)
    return store.add(Archive(header, [entry._replace(points=header.points)], stored))


def _read(header: Header, entry: Entry) -> tuple[Header, Stored]:
    """The finished header and the results to store. The rows are let go before the database needs the memory."""
    kept = results.compute(header, [entry], header.device, allow_code=False)
    data, simulated = kept.result.data, SIMULATED in kept.result.warnings
    is_large = len(data) * len(data.columns) > _MOST_STORED_VALUES
    finished = replace(header, status="complete", points=len(data), simulated=simulated)
    return finished, stored_form(kept._replace(recomputable=is_large), 1)


def add_archive(store: RunStore, archive: Archive, source: str) -> int:
    """A run that is there already keeps its number, and gains whatever entries, notes and tags are new."""
    status = "interrupted" if archive.header.status == "running" else archive.header.status
    archive = archive._replace(header=replace(archive.header, status=status))
    if (known := store.find(archive.header.uuid)) is None:
        return store.add(archive)
    held = store.entries(known)
    if any(ours != theirs for ours, theirs in zip(held, archive.entries, strict=False)):
        raise InputError(f"{source} and run {known} here are one run, resumed differently; use another database")
    if len(archive.entries) > len(held):
        with claim(store.database, archive.header.uuid):
            store.extend(known, archive, len(held))
    for column in ("tags", "notes"):
        store.change(known, column, partial(_joined, getattr(archive.header, column)))
    return known


def _joined(theirs: list[Any], ours: list[Any]) -> list[Any]:
    return ours + [item for item in theirs if item not in ours]


def checked(archive: Archive, name: str) -> Archive:
    try:
        check_whole(archive)
        if archive.results:
            stored_result(archive.results)
    except Damaged as damage:
        raise InputError(f"{name} is damaged ({damage}); `rflab replay` on it shows where") from None
    return archive
