"""The runs and files that are copied into a model, and what has been corrected in them since."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple

from rflab.core import result_dicts
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError
from rflab.core.run import IMPORTED
from rflab.db.runs import RunStore
from rflab.formats.text import read_bytes
from rflab.lab.runs.stored_results import stored_result
from rflab.lab.runs.stored_run import StoredRun
from rflab.lab.upgrades import revisions
from rflab.lab.upgrades.doubted_readings import doubts, origins_of_readings
from rflab.lab.upgrades.origin import Origin


class Copied(NamedTuple):
    data: Dataset
    origins: list[Origin]

    def plain(self) -> dict[str, Any]:
        return {
            "data": result_dicts.dataset_to_plain(self.data),
            "origins": [asdict(origin) for origin in self.origins],
        }


def copy_of_run(run: StoredRun) -> Copied:
    return Copied(run.data, run.results.origins)


def copy_of_file(path: Path) -> Copied:
    from rflab.formats import importing

    result, reader = importing.read_and_name(read_bytes(path), path.name)
    origin = Origin(revisions.today([f"reader {reader}"]), IMPORTED, kind=result.data.kind)
    return Copied(result.data, [replace(origin, columns=list(result.data.columns), assumptions=result.assumptions)])


def corrected_sources(name: str, model: Mapping[str, Any], runs: RunStore) -> list[str]:
    """Warnings for a model as it is stored, and for those that it builds on."""
    found = []
    for need, copy in _copies(model):
        origins = [Origin(**origin) for origin in copy["origins"]] if "origins" in copy else _format_1(need, copy, runs)
        sort, _, source = need.partition(":")
        what, cure = (f"run {source}", "from its reanalysis") if sort == "run" else (source, "again")
        found += [
            f"the model '{name}' holds a copy of {what} from before a correction: {each.text}; add the model {cure}"
            for each in revisions.corrected_rows(origins)
        ]
        found += [
            f"the model '{name}' holds a copy of {what}, measured before a driver was corrected: {doubt}"
            for doubt in doubts(origins)
        ]
    return list(dict.fromkeys(found))


def runs_copied_into(model: Mapping[str, Any]) -> set[int]:
    """Of a model as it is stored, and of those that it builds on."""
    return {int(need.removeprefix("run:")) for need, _ in _copies(model) if need.startswith("run:")}


def _copies(model: Mapping[str, Any]) -> Iterator[tuple[str, Mapping[str, Any]]]:
    for need, part in model["given"].items():
        yield from [(need, part)] if "data" in part else _copies(part)


def _format_1(need: str, copy: Mapping[str, Any], runs: RunStore) -> list[Origin]:
    """Format 1 kept only the rows. But a model never leaves its database, so its run is still there to ask."""
    rows = {"kind": copy["data"]["kind"], "columns": list(copy["data"]["columns"])}
    if not need.startswith("run:"):
        return [Origin({"reader *": 1}, IMPORTED, **rows)]
    with contextlib.suppress(InputError):
        run = int(need.removeprefix("run:"))
        header, stored = runs.header(run), runs.results(run)
        found = [replace(revisions.origin_of(header, None, stored and stored_result(stored).result), **rows)]
        if header.measured:
            found += origins_of_readings(header, runs.entries(run, ["connect"], records=False)[0])
        return found
    return []
