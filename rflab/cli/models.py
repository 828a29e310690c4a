"""Commands that keep models and compare with them."""

import os
import re
from typing import Annotated, Any

import typer

from rflab.cli.app import AllowCode, Db, Json, Plot, RunNumber, Where, app, emit, group, opened, pairs
from rflab.cli.start import list_catalogue
from rflab.core.errors import InputError

model_app = group("Keep and compute models.")
app.add_typer(model_app, name="model")

Revision = Annotated[int | None, typer.Option(help="Default: the latest.", min=1, max=2**31 - 1)]


@app.command()
def compare(
    run: RunNumber,
    model: Annotated[str, typer.Argument(help="A stored model's name, or run:N.")],
    tolerance: Annotated[
        str | None,
        typer.Option(metavar="LIMIT", help='The largest error allowed: 0.1, 10%, "0.1 V". Default: by uncertainty.'),
    ] = None,
    quantity: Annotated[str | None, typer.Option(help="For a pattern: field, db or phase.")] = None,
    fit: Annotated[list[str] | None, typer.Option(metavar="A,B", help="Parameters to fit first.")] = None,
    minimax: Annotated[bool, typer.Option("--minimax", help="Fit for the least largest error.")] = False,
    save: Annotated[bool, typer.Option("--save", help="Store the fit as a new revision.")] = False,
    diagnose: Annotated[bool, typer.Option("--diagnose", help="Rank the likely causes of the errors.")] = False,
    where: Where = None,
    plot: Plot = None,
    allow_code: AllowCode = False,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Compare a run with a model or another run."""
    with opened(db, as_json, allow_code) as lab:
        free, only = ",".join(fit or []), pairs(where, "--where")
        comparison = lab.compare(
            run,
            model,
            tolerance=tolerance,
            quantity=quantity,
            fit=free,
            where=only,
            save=save,
            diagnose=diagnose,
            minimax=minimax,
        )
        written = {"replaced": os.path.lexists(plot)} if plot else {}
        if plot:
            comparison.plot(plot)
        # The document has a number for each point, which for a large run is not worth making unasked.
        emit(as_json, comparison.to_dict() | written if as_json else {}, str(comparison))
    # A script that goes on after status 0 must not take a dead lead for a good device.
    raise typer.Exit(1 if comparison.verdict == "disagrees" or comparison.withheld else 0)


@model_app.command("add")
def add(
    file: Annotated[str, typer.Argument(help="A model file, or run:N to keep that run's values as a table.")],
    name: Annotated[str | None, typer.Option(help="For run:N, the model's name.")] = None,
    allow_code: AllowCode = False,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Store a model; a changed one becomes a new revision."""
    with opened(db, as_json, allow_code) as lab:
        if (run := re.fullmatch(r"run:(\d+)", file)) and name:
            model = lab.add_model({"name": name, "kind": "table", "parameters": {"run": int(run[1])}})
        elif run or name:
            raise InputError("run:N and --name go together; a model file has its own name")
        else:
            model = lab.add_model(file)
        emit(as_json, model.to_dict(), f"Stored {model.name}, revision {model.revision}")


@model_app.command("list")
def list_models(db: Db = None, as_json: Json = False) -> None:
    """List the stored models."""
    from rflab.cli import text

    with opened(db, as_json) as lab:
        models = lab.models()
        rows: list[Any] = [
            ["name", "revision", "kind", "credit"],
            *([m.name, m.revision, m.kind, m.credit] for m in models),
        ]
        emit(as_json, [model.to_dict() for model in models], text.table(rows) if models else "No models.")


@model_app.command()
def kinds(db: Db = None, as_json: Json = False) -> None:
    """List the kinds of model and their parameters."""
    list_catalogue("model_kinds", db, as_json)


@model_app.command("show")
def show(name: str, revision: Revision = None, db: Db = None, as_json: Json = False) -> None:
    """Show a model's parameters, in SI units."""
    from rflab.cli import text

    with opened(db, as_json) as lab:
        model = lab.get_model(name, revision)
        rows: list[Any] = [("kind", model.kind), ("credit", model.credit), *model.parameters.items()]
        rows += [(f"valid {name}", ends) for name, ends in model.valid.items()]
        rows += [(name.replace("_", " "), remark) for name, remark in model.remarks.items()]
        document = model.to_dict() | {"remarks": model.remarks}
        listing = text.table([row for row in rows if row[1] not in (None, "")], "  ")
        emit(as_json, document, f"{text.printable(model.name)}, revision {model.revision}\n{listing}")


@model_app.command("eval")
def evaluate(
    name: str,
    at: Annotated[list[str] | None, typer.Option(metavar="K=V,V,...", help="Such as angle=0,5,10.")] = None,
    run: Annotated[int | None, typer.Option(metavar="N", help="At this run's rows.", min=1, max=2**31 - 1)] = None,
    revision: Revision = None,
    allow_code: AllowCode = False,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Compute a model at every combination of the values given, or at each row of a run."""
    from rflab.cli import text

    with opened(db, as_json, allow_code) as lab:
        if run and at:
            raise InputError("--run and --at each say where; give only one")
        model, values = lab.get_model(name, revision), {k: v.split(",") for k, v in pairs(at, "--at").items()}
        data = lab.evaluate(model, run) if run else model.evaluate(**values)
        columns = {k: (abs(v) if v.dtype.kind == "c" else v).tolist() for k, v in data.columns.items()}
        main = data.quantities[0]
        document = {
            "values": columns[main],
            "quantity": main,
            "unit": data.units[main],
            "columns": columns,
            "units": data.units,
        }
        heads = [f"{column} ({data.units[column]})" if data.units[column] else column for column in columns]
        rows = [[v if isinstance(v, str) else f"{v:.6g}" for v in row] for row in zip(*columns.values(), strict=True)]
        emit(as_json, document, text.table([heads, *rows]))
