"""Commands that look at stored runs."""

import os
from pathlib import Path
from typing import Annotated

import typer

from rflab.cli.app import AllowCode, Db, Json, Plot, RunNumber, app, emit, opened
from rflab.lab.public import inner_of


@app.command()
def runs(
    device: Annotated[str | None, typer.Option(help="Part of the device's name.")] = None,
    procedure: str | None = None,
    status: Annotated[str | None, typer.Option(help="running, complete, interrupted or failed.")] = None,
    since: Annotated[str | None, typer.Option(metavar="DATE", help="From this day or time, in UTC.")] = None,
    until: Annotated[str | None, typer.Option(metavar="DATE", help="Up to and including it.")] = None,
    tag: str | None = None,
    limit: Annotated[int | None, typer.Option(help="Only the newest so many.")] = None,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """List the runs."""
    from rflab.cli import text

    with opened(db, as_json) as lab:
        found = lab.runs(
            device=device, procedure=procedure, status=status, since=since, until=until, tag=tag, limit=limit
        )
        rows = [
            [
                run.id,
                run.started,
                run.procedure + " (simulated)" * run.simulated,
                run.status,
                run.points,
                run.device,
                ", ".join(run.tags),
            ]
            for run in found
        ]
        listing = text.table([["run", "started", "procedure", "status", "points", "device", "tags"], *rows])
        emit(
            as_json,
            [run.to_dict(results=False) for run in found],
            listing if found else f"No runs in {inner_of(lab).database.label}.",
        )


@app.command()
def show(
    run: RunNumber,
    plot: Plot = None,
    allow_code: AllowCode = False,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Show a run's results, with their uncertainties by source."""
    from rflab.cli import text

    with opened(db, as_json, allow_code) as lab:
        found = lab.get_run(run)
        written = {"replaced": os.path.lexists(plot)} if plot else {}
        if plot:
            found.plot(plot)
        instruments = [f"{role}: {text.printable(identity)}" for role, identity in found.instruments.items()]
        emit(as_json, found.to_dict() | written, "\n".join([text.describe_run(found, budgets=True), *instruments]))


@app.command()
def report(
    run: RunNumber,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Default: ./run-N.html.")] = None,
    allow_code: AllowCode = False,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Write a run's verdicts, plots, results and setup as one HTML file."""
    with opened(db, as_json, allow_code) as lab:
        replaced = os.path.lexists(out or f"run-{run}.html")
        file = lab.report(run, out)
        emit(as_json, {"run": run, "file": str(file), "replaced": replaced}, f"Wrote {file}")


@app.command()
def directivity(
    patterns: Annotated[list[str], typer.Argument(metavar="RUN [RUN] | MODEL", help="Run numbers, or a model's name.")],
    frequency: Annotated[
        str | None, typer.Option(metavar="F,F", help="A model needs it; of runs, all by default.")
    ] = None,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Integrate a pattern: a sphere, a horizontal and a vertical cut, or a model."""
    from dataclasses import asdict

    from rflab.cli import text

    with opened(db, as_json) as lab:
        metrics = lab.directivity(*patterns, frequency=frequency.split(",") if frequency else None)
        listing = text.table([text.metric_row(metric, budget=True) for metric in metrics])
        emit(as_json, {"metrics": [asdict(metric) for metric in metrics]}, listing)


@app.command()
def note(run: RunNumber, text: str, db: Db = None, as_json: Json = False) -> None:
    """Add a dated note to a run."""
    with opened(db, as_json) as lab:
        notes = lab.note(run, text).notes
        emit(as_json, {"run": run, "notes": notes}, f"Run {run} has {len(notes)} note(s).")


@app.command()
def tag(
    run: RunNumber,
    tags: Annotated[list[str], typer.Argument(metavar="TAG...")],
    remove: Annotated[bool, typer.Option("--remove", help="Take them off.")] = False,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Tag a run."""
    with opened(db, as_json) as lab:
        now = lab.tag(run, *tags, remove=remove).tags
        emit(as_json, {"run": run, "tags": now}, f"Run {run} has the tags: {', '.join(now) or 'none'}")
