"""The .rflab file: one whole run, in a zip archive.

`run.json` has the format's version, the header and a row for each entry. `readings.bin` and `record.bin`
hold the entries' bytes end to end; `summary.bin` and `data.bin`, the results.
"""

import io
import json
import time
import zipfile
import zlib
from dataclasses import asdict
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from rflab.core.errors import InputError
from rflab.core.inflation import inflated_pieces, most_unpacked
from rflab.core.output import replacing
from rflab.core.run import Archive, Entry, EntryKind, Stored
from rflab.core.shape_checks import sound_header
from rflab.formats.zip_members import read_member

#: Format 2 has the layout of format 1. Its runs hold more, which a reader of format 1 would misread.
FORMAT = 2
MAX_BYTES = MAX_UNPACKED_BYTES = 4 * 2**30
#: JSON takes many times its size once it is parsed, so `run.json` has a tighter limit than the rest.
_HEADER_ALLOWANCE = 32_000_000
_MAX_HEADER_PACKING = 20


class _Manifest(BaseModel):
    format: int
    header: dict[str, Any]
    #: Session, kind, time, points, and the sizes of the reading and the record.
    entries: list[tuple[int, EntryKind, float, int, int, int]]
    results_cover: int | None


def write(archive: Archive, path: Path) -> None:
    header, entries, results = archive
    if sum(len(entry.reading) + len(entry.record) for entry in entries) > 0.95 * MAX_UNPACKED_BYTES:
        raise InputError(
            f"this run is beyond a file's limit of {MAX_UNPACKED_BYTES >> 30} GiB; move it with `rflab copy`"
        )
    manifest = {
        "format": FORMAT,
        "header": asdict(header),
        "entries": [[*entry[:4], len(entry.reading), len(entry.record)] for entry in entries],
        "results_cover": results.entries if results else None,
    }
    members = {
        "run.json": [json.dumps(manifest).encode()],
        "readings.bin": [entry.reading for entry in entries],
        "record.bin": [entry.record for entry in entries],
    }
    if results:
        members |= {"summary.bin": [results.summary], "data.bin": [results.data]}
    with replacing(path) as scratch:
        # A run so repetitive that it would be refused on reading is written again, unpacked.
        if _excess(_write_members(scratch, members, zipfile.ZIP_DEFLATED), scratch.stat().st_size):
            _write_members(scratch, members, zipfile.ZIP_STORED)


def _write_members(path: Path, members: dict[str, list[bytes]], method: int) -> list[zipfile.ZipInfo]:
    with zipfile.ZipFile(path, "w") as file:
        for name, pieces in members.items():
            member = zipfile.ZipInfo(name, time.localtime()[:6])
            member.compress_type, member.file_size = method, sum(map(len, pieces))
            with file.open(member, "w") as stream:
                stream.writelines(pieces)
        return file.infolist()


def _excess(members: list[zipfile.ZipInfo], file_bytes: int) -> str | None:
    """What an archive of this size says that it unpacks to, if that is over a limit."""
    header = sum(member.file_size for member in members if member.filename == "run.json")
    whole = sum(member.file_size for member in members)
    if header > (most := _HEADER_ALLOWANCE + _MAX_HEADER_PACKING * file_bytes):
        return _over_limit("its header", header, most)
    return _over_limit("it", whole, most) if whole > (most := most_unpacked(file_bytes)) else None


def _over_limit(what: str, size: int, most: int) -> str:
    return f"{what} unpacks to {size / 1e6:,.0f} MB, and the limit for a file of its size is {most / 1e6:,.0f} MB"


def recognises(content: bytes, name: str) -> bool:
    return name.lower().endswith(".rflab") or (content[:4] == b"PK\x03\x04" and content[30:38] == b"run.json")


def read(content: bytes, name: str) -> Archive:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as file:
            if sum(member.file_size for member in file.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(f"{name} unpacks to more than {MAX_UNPACKED_BYTES >> 30} GiB, which is the limit")
            if excess := _excess(file.infolist(), len(content)):
                raise InputError(f"{name} is not opened: {excess}; export the run again, or move it with `rflab copy`")
            return _read(file, name, len(content))
    except ValidationError as error:
        problem = error.errors()[0]
        reason = f"{'.'.join(map(str, problem['loc']))}: {problem['msg']}"
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, RuntimeError, OSError) as error:
        reason = str(error)
    raise InputError(f"{name} is damaged, cut short or no .rflab file ({reason}); export or copy it again")


def _read(file: zipfile.ZipFile, name: str, file_bytes: int) -> Archive:
    def content_of(member: str) -> bytes:
        return read_member(file, file.getinfo(member))

    given = json.loads(content_of("run.json"))
    if isinstance(given, dict) and isinstance(given.get("format"), int) and given["format"] > FORMAT:
        raise InputError(f"{name} was written by a newer rflab (format {given['format']}); upgrade rflab to open it")
    manifest = _Manifest.model_validate(given)
    if not manifest.entries or min(row[3] for row in manifest.entries) < 0 or (manifest.results_cover or 0) < 0:
        raise ValueError("its entries make no sense")
    readings = _pieces(content_of("readings.bin"), [row[4] for row in manifest.entries])
    records = _pieces(content_of("record.bin"), [row[5] for row in manifest.entries])
    entries = [Entry(*row[:4], *blobs) for row, *blobs in zip(manifest.entries, readings, records, strict=True)]
    cover = manifest.results_cover
    results = None if cover is None else Stored(cover, content_of("summary.bin"), content_of("data.bin"))
    if results:
        _check_summary(results.summary, file_bytes)
    return Archive(sound_header({"setup": None} | manifest.header), entries, results)


def _check_summary(summary: bytes, file_bytes: int) -> None:
    """It is deflated within the archive too, so the size that the archive states is not the last word."""
    most = most_unpacked(file_bytes)
    if any(size > most for size in accumulate(map(len, inflated_pieces(summary)))):
        raise ValueError(f"its metrics unpack to more than {most / 1e6:,.0f} MB, the limit for a file of its size")


def _pieces(joined: bytes, sizes: list[int]) -> list[bytes]:
    """A piece that is cut short is left so: its checksums say just where the damage begins."""
    return [joined[start:end] for start, end in pairwise(accumulate(sizes, initial=0))]
