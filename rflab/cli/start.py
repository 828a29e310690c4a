"""Commands for getting started."""

from pathlib import Path
from typing import Annotated

import typer

from rflab.cli.app import Db, Json, app, emit, opened, say


@app.command()
def demo(
    name: Annotated[str | None, typer.Argument(help="Default: the headline demos.")] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the database and the plots.")] = Path("rflab-demo"),
    db: Annotated[str | None, typer.Option("--db", metavar="PATH_OR_URL", help="Default: rflab.db in --out.")] = None,
    as_json: Json = False,
) -> None:
    """Run, replay and compare on the simulated bench."""
    with opened(db or str(out / "rflab.db"), as_json) as lab:
        from rflab.demos.base import DEMOS, HEADLINES
        from rflab.lab.catalogue import make_folder

        demos = [
            DEMOS.get(each)(lab, out, lambda line: None if as_json else say(line))
            for each in ([name] if name else HEADLINES)
        ]
        make_folder(out)
        there_before = {str(path) for path in out.glob("*")}
        for each in demos:
            each.perform()
            each.say("")
        as_expected = all(outcome["held"] for each in demos for outcome in each.outcomes)
        listed = [{"name": d.name, "runs": d.runs, "plots": d.plots, "outcomes": d.outcomes} for d in demos]
        closing = f"{'All' if as_expected else 'NOT all'} as expected. Next: rflab init {demos[0].name} my-measurement"
        replaced = any(plot in there_before for each in demos for plot in each.plots)
        emit(as_json, {"as_expected": as_expected, "demos": listed, "replaced": replaced}, closing)
    raise typer.Exit(0 if as_expected else 1)


@app.command()
def init(
    name: Annotated[str, typer.Argument(help="A procedure, a demo or a kind of model.")],
    folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path("."),
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Write an example plan, bench and model, ready to edit."""
    with opened(db, as_json):
        from rflab.lab import catalogue

        files = [str(path) for path in catalogue.write_example(name, folder)]
        hint = f"rflab run {folder / 'plan.toml'} --bench {folder / 'bench.toml'} --sim"
        if str(folder / "plan.toml") not in files:
            hint = f"rflab model add {folder / 'model.toml'}"
        emit(as_json, {"files": files}, f"Wrote {', '.join(files)}\nNext: {hint}")


@app.command()
def procedures(db: Db = None, as_json: Json = False) -> None:
    """List the procedures and their parameters."""
    list_catalogue("procedures", db, as_json)


@app.command()
def drivers(db: Db = None, as_json: Json = False) -> None:
    """List the drivers and their keys in a bench file."""
    list_catalogue("drivers", db, as_json)


def list_catalogue(what: str, db: str | None, as_json: bool) -> None:
    with opened(db, as_json):
        from rflab.cli import text
        from rflab.lab import catalogue

        entries = getattr(catalogue, what)()
        emit(as_json, entries, text.describe_catalogue(entries))
