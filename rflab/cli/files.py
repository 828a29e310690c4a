"""Commands that make runs from files or from other runs, write them out, and delete them."""

import os
from pathlib import Path
from typing import Annotated

import typer

from rflab.cli.app import AllowCode, Db, Json, RunNumber, Where, app, emit, opened, pairs
from rflab.cli.start import list_catalogue
from rflab.core.errors import InputError
from rflab.lab.public import inner_of


@app.command("import")
def import_file(
    file: Path,
    kind: Annotated[str | None, typer.Option(help="What the file holds, where that is unclear.")] = None,
    columns: Annotated[
        list[str] | None, typer.Option(metavar="ROLE=COLUMN,...", help="By name or position: angle=3,level_db=1.")
    ] = None,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Store a measurement file or an .rflab file as a run."""
    from rflab.cli import text

    with opened(db, as_json) as lab:
        run = lab.import_file(file, kind=kind, columns=pairs(columns, "--columns"))
        emit(as_json, run.to_dict(), text.describe_run(run))


@app.command()
def derive(
    name: Annotated[str | None, typer.Argument(help="The derivation. Without one, they are listed.")] = None,
    runs: Annotated[list[int] | None, typer.Argument(metavar="RUN...", help="The runs to make it from.")] = None,
    settings: Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A parameter.")] = None,
    allow_code: AllowCode = False,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Store a new run that is made from others."""
    from rflab.cli import text

    if name is None:
        list_catalogue("derivations", db, as_json)
        return
    with opened(db, as_json, allow_code) as lab:
        run = lab.derive(name, *runs or [], **pairs(settings, "--set"))
        emit(as_json, run.to_dict(), text.describe_run(run, budgets=True))


@app.command()
def export(
    run: RunNumber, file: Path, where: Where = None, allow_code: AllowCode = False, db: Db = None, as_json: Json = False
) -> None:
    """Write a run to a file, in the format that its suffix names."""
    with opened(db, as_json, allow_code) as lab:
        replaced = os.path.lexists(file)
        lab.export(run, file, where=pairs(where, "--where"))
        emit(as_json, {"run": run, "file": str(file), "replaced": replaced}, f"Wrote {file}")


@app.command()
def copy(
    run: RunNumber,
    to: Annotated[str, typer.Option(metavar="PATH_OR_URL", help="The other database.")],
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Copy a run, whole, into another database."""
    with opened(db, as_json) as lab, type(lab)(to) as other:
        copied = lab.copy(run, other)
        emit(as_json, copied.to_dict(results=False), f"Run {run} is run {copied.id} there.")


@app.command()
def backup(file: Path, db: Db = None, as_json: Json = False) -> None:
    """Write the whole database to a new SQLite file, even during a run."""
    with opened(db, as_json) as lab:
        lab.backup(file)
        emit(as_json, {"file": str(file)}, f"Wrote {file}; open it with --db")


@app.command()
def delete(
    run: RunNumber,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask.")] = False,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Delete a run for good, unless others depend on it."""
    from rflab.cli import text
    from rflab.lab.runs.deleting import require_deletable

    with opened(db, as_json) as lab:
        found = lab.get_run(run)
        if not yes:
            require_deletable(inner_of(lab).run_store, inner_of(lab).model_store, inner_of(found))
            _confirm(f"{text.headline(found)}\nDelete it for good, with its notes and comparisons? [y/N]")
        lab.delete(found)
        emit(as_json, {"run": run, "uuid": found.uuid, "deleted": True}, f"Deleted run {run}.")


def _confirm(question: str) -> None:
    from rflab.lab.setup.console import ConsoleOperator

    try:
        answer = ConsoleOperator().ask(question)
    except InputError:
        raise InputError("nothing was deleted, because nobody is there to answer; add --yes") from None
    if answer.lower() not in ("y", "yes"):
        raise InputError("nothing was deleted")
