"""Commands that run a procedure."""

import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rflab.cli.app import AllowCode, Db, Json, RunNumber, app, emit, opened
from rflab.lab.public import inner_of

if TYPE_CHECKING:
    from rflab.lab.lab import Lab
    from rflab.lab.public.run import Run
    from rflab.lab.runs.stored_run import StoredRun


@app.command()
def run(
    plan: Annotated[Path, typer.Argument(help="The plan file.")],
    bench: Annotated[Path | None, typer.Option(metavar="FILE", help="The bench file.")] = None,
    sim: Annotated[bool, typer.Option("--sim", help="Swap each instrument for a simulator.")] = False,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Measure."""
    from rflab.cli import progress
    from rflab.lab.runs import starting
    from rflab.lab.setup.console import warn

    with opened(db, as_json) as lab:
        with progress.reporting(as_json) as on_point:
            # With --json the logger is silent, since standard error is for progress alone.
            number = starting.start(inner_of(lab), plan, bench, sim, on_point, show_forecast=warn)
        _report(lab, lab.get_run(number), as_json)


@app.command()
def resume(
    run: RunNumber,
    bench: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take changed addresses and tighter limits from this file.")
    ] = None,
    allow_code: AllowCode = False,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Finish an interrupted or failed run."""
    from rflab.cli import progress
    from rflab.lab.runs import starting

    with opened(db, as_json, allow_code) as lab:
        with progress.reporting(as_json) as on_point:
            library, show = inner_of(lab), _announce_addresses if as_json else starting.log_addresses
            starting.resume(library, library.run(run), bench, on_point, show)
        _report(lab, lab.get_run(run), as_json)


def _report(lab: "Lab", done: "Run", as_json: bool) -> None:
    from rflab.cli import text

    document = done.to_dict()
    # The run does not keep those of the database, and with --json they have not been printed.
    document["warnings"] += inner_of(lab).database.warnings
    emit(as_json, document, text.describe_run(done))


def _announce_addresses(run: "StoredRun", addresses: Mapping[str, str]) -> None:
    """With the keys of a line of progress too, since that is what programs expect on standard error."""
    print(json.dumps({"run": run.id, "point": run.points, "addresses": addresses}), file=sys.stderr, flush=True)


@app.command()
def replay(
    run: Annotated[str, typer.Argument(metavar="RUN_OR_FILE", help="A run's number, or an .rflab or bench test file.")],
    analysis: Annotated[bool, typer.Option("--analysis", help="Only compute the results again.")] = False,
    allow_code: AllowCode = False,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Run again from the record, and check that all is identical."""
    with opened(db, as_json, allow_code) as lab:
        outcome = lab.replay(int(run) if run.isdecimal() else run, analysis=analysis)
        emit(as_json, outcome.to_dict(), f"Replay {outcome}")
    raise typer.Exit(0 if outcome.identical else 1)
