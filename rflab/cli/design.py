"""The command that designs an array."""

from pathlib import Path
from typing import Annotated

import typer

from rflab.cli.app import AllowCode, Db, Json, app, emit, opened


@app.command()
def design(
    file: Annotated[Path, typer.Argument(help="Names a stored array, a frequency and the aids wanted.")],
    save: Annotated[bool, typer.Option("--save", help="Store the designed array as a new revision.")] = False,
    allow_code: AllowCode = False,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Design an array: spacing, beam tilt, null fill, mast sway and power."""
    with opened(db, as_json, allow_code) as lab:
        designed = lab.design(file, save=save)
        emit(as_json, designed.to_dict(), str(designed))
