"""The .rflab file: one whole run, in a zip archive.

`run.json` has the format's version, the header and a row for each entry. `readings.bin` and `record.bin`
hold the entries' bytes end to end; `summary.bin` and `data.bin`, the results.
"""

import io
import json
import zipfile
import zlib
from dataclasses import asdict
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from rflab.core.errors import InputError
from rflab.core.output import replacing
from rflab.core.run import Archive, Entry, EntryKind, Stored
from rflab.core.shape_checks import sound_header

#: Format 2 has the layout of format 1. Its runs hold more, which a reader of format 1 would misread.
FORMAT = 2
MAX_BYTES = MAX_UNPACKED_BYTES = 4 * 2**30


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
    with replacing(path) as scratch, zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("run.json", json.dumps(manifest))
        file.writestr("readings.bin", b"".join(entry.reading for entry in entries))
        file.writestr("record.bin", b"".join(entry.record for entry in entries))
        if results:
            file.writestr("summary.bin", results.summary)
            file.writestr("data.bin", results.data)


def recognises(content: bytes, name: str) -> bool:
    return name.lower().endswith(".rflab") or (content[:4] == b"PK\x03\x04" and content[30:38] == b"run.json")


def read(content: bytes, name: str) -> Archive:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as file:
            if sum(member.file_size for member in file.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(f"{name} unpacks to more than {MAX_UNPACKED_BYTES >> 30} GiB, which is the limit")
            return _read(file, name)
    except ValidationError as error:
        problem = error.errors()[0]
        reason = f"{'.'.join(map(str, problem['loc']))}: {problem['msg']}"
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, RuntimeError, OSError) as error:
        reason = str(error)
    raise InputError(f"{name} is damaged, cut short or no .rflab file ({reason}); export or copy it again")


def _read(file: zipfile.ZipFile, name: str) -> Archive:
    given = json.loads(file.read("run.json"))
    if isinstance(given, dict) and isinstance(given.get("format"), int) and given["format"] > FORMAT:
        raise InputError(f"{name} was written by a newer rflab (format {given['format']}); upgrade rflab to open it")
    manifest = _Manifest.model_validate(given)
    if not manifest.entries or min(row[3] for row in manifest.entries) < 0 or (manifest.results_cover or 0) < 0:
        raise ValueError("its entries make no sense")
    readings = _pieces(file.read("readings.bin"), [row[4] for row in manifest.entries])
    records = _pieces(file.read("record.bin"), [row[5] for row in manifest.entries])
    entries = [Entry(*row[:4], *blobs) for row, *blobs in zip(manifest.entries, readings, records, strict=True)]
    cover = manifest.results_cover
    results = None if cover is None else Stored(cover, file.read("summary.bin"), file.read("data.bin"))
    return Archive(sound_header({"setup": None} | manifest.header), entries, results)


def _pieces(joined: bytes, sizes: list[int]) -> list[bytes]:
    """A piece that is cut short is left so: its checksums say just where the damage begins."""
    return [joined[start:end] for start, end in pairwise(accumulate(sizes, initial=0))]
