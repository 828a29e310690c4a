"""What rflab offers, and examples to start from."""

import inspect
from pathlib import Path
from typing import Any

from rflab.analysis.derivations import derivation_named, derivation_names
from rflab.analysis.modelling.model import MODEL_KINDS
from rflab.core.errors import InputError
from rflab.core.output import replacing
from rflab.core.settings import describe
from rflab.drivers import DRIVERS
from rflab.lab.setup.user_files import example_files
from rflab.procedures.base import PROCEDURES


def procedures() -> list[dict[str, Any]]:
    return [
        _entry(name, kind, kind) | {"instruments": {role: needed for role, (_, needed) in kind.roles().items()}}
        for name in PROCEDURES.names()
        for kind in [PROCEDURES.get(name)]
    ]


def model_kinds() -> list[dict[str, Any]]:
    kinds = {name: MODEL_KINDS.get(name) for name in MODEL_KINDS.names()}
    return [_entry(name, kind, kind) | {"holds": kind.holds} for name, kind in kinds.items()]


def derivations() -> list[dict[str, Any]]:
    return [_entry(name, derivation_named(name), derivation_named(name)) for name in derivation_names()]


def drivers() -> list[dict[str, Any]]:
    kinds = {name: DRIVERS.get(name) for name in DRIVERS.names()}
    entries = [_entry(name, kind, kind.Options) | {"kind": kind.kind} for name, kind in kinds.items()]
    return sorted(entries, key=lambda entry: entry["kind"])


def _entry(name: str, kind: type, settings: Any) -> dict[str, Any]:
    summary = " ".join(inspect.cleandoc(kind.__doc__ or "").split("\n\n")[0].split())
    return {"name": name, "summary": summary, "parameters": describe(settings)}


def write_example(name: str, folder: Path) -> list[Path]:
    """Copy an example's files. A file that the user may have edited is never overwritten."""
    copies = {folder / file: source.read_bytes() for file, source in example_files(name).items()}
    for path, content in copies.items():
        if path.exists() and (path.is_dir() or path.read_bytes() != content):
            raise InputError(f"{path} exists already; name another folder")
    make_folder(folder)
    for path in (path for path in copies if not path.exists()):
        with replacing(path) as scratch:
            scratch.write_bytes(copies[path])
    return list(copies)


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None
