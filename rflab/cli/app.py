"""What every command shares: its common options, its output, and how it fails."""

import contextlib
import errno
import json
import math
import os
import sys
import traceback
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rflab import __version__
from rflab.core import signals
from rflab.core.errors import InputError, Interrupted, RflabError, StorageError

if TYPE_CHECKING:
    from rflab.lab.lab import Lab


def group(summary: str) -> typer.Typer:
    return typer.Typer(
        help=summary, no_args_is_help=True, add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False
    )


app = group("Run an RF measurement, replay it without the bench, and compare it with theory. Start with `rflab demo`.")

Db = Annotated[str | None, typer.Option("--db", metavar="PATH_OR_URL", help="Default: RFLAB_DB, else ./rflab.db.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
AllowCode = Annotated[
    bool, typer.Option("--allow-code", help="Trust the code or handlers that someone else's run names.")
]
Where = Annotated[list[str] | None, typer.Option(metavar="K=V", help="Only these points; V may be LOW..HIGH.")]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Write a .png, .svg or .pdf.")]
RunNumber = Annotated[int, typer.Argument(metavar="RUN", help="A run's number, from `rflab runs`.")]


def _print_version(wanted: bool) -> None:
    if wanted:
        say(f"rflab {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    pass


def emit(as_json: bool, document: Any, text: str) -> None:
    say(json.dumps(_finite(document)) if as_json else text)


def say(text: str) -> None:
    """Print on standard output. If its reader has gone, as `head` does, the error is a `BrokenPipeError` everywhere."""
    try:
        print(text, flush=True)
    except OSError as error:
        # Windows calls a closed pipe an invalid argument. From anything but this print, that is another fault.
        if error.errno == errno.EINVAL:
            raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from error
        raise


def _finite(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    if hasattr(value, "dtype"):  # A NumPy scalar.
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


@contextlib.contextmanager
def opened(db: str | None, as_json: bool, allow_code: bool = False) -> Iterator["Lab"]:
    """A command's lab. An error within becomes a short message and its exit status."""
    import logging

    # With --json, standard error is for progress; warnings are in the document.
    logging.getLogger("rflab").disabled = as_json
    lab = None
    try:
        from rflab.lab.lab import Lab

        with Lab(db, allow_code=allow_code) as lab:
            yield lab
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise typer.Exit(141) from None
    except (RflabError, KeyboardInterrupt, MemoryError) as caught:
        error = _as_ours(caught)
        with signals.redirected(lambda _: None):
            _report(error, lab, as_json)
        raise typer.Exit(error.exit_status) from None


def _as_ours(caught: BaseException) -> RflabError | Interrupted:
    if isinstance(caught, RflabError | Interrupted):
        return caught
    if not isinstance(caught, MemoryError):
        return Interrupted()
    # Its frames hold whatever filled the memory, and the message needs a little.
    traceback.clear_frames(caught.__traceback__)
    error = StorageError(
        "out of memory; nothing stored is lost. Take fewer rows with --where, or use a larger computer"
    )
    # Such as that the bench could not be made safe.
    error.__notes__ = getattr(caught, "__notes__", [])
    return error


def _report(error: RflabError | Interrupted, lab: "Lab | None", as_json: bool) -> None:
    message = "\n".join([str(error), *getattr(error, "__notes__", [])])
    document: dict[str, Any] = {}
    if lab and error.run:
        # The database may be just what has failed.
        with contextlib.suppress(RflabError):
            document = lab.get_run(error.run).to_dict(results=False)
        message += f"\n{_way_on(error.run, document)}"
    # The terminal may be gone by now.
    with contextlib.suppress(OSError):
        print(f"rflab: {message}", file=sys.stderr)
        if as_json:
            emit(True, document | {"error": message}, "")


def _way_on(run: int, document: dict[str, Any]) -> str:
    if document.get("status") == "complete":
        return f"Run {run} is complete; `rflab show {run}` gives its results."
    points = f"{document['points']} points" if document else "points"
    return f"Run {run} keeps its {points}; go on with `rflab resume {run}`."


def pairs(items: Sequence[str] | None, option: str) -> dict[str, str]:
    """Options such as `--where a=1,b=2 --where c=3`. A part with no "=" continues the value before it."""
    found: dict[str, str] = {}
    for item in items or []:
        name = ""
        for part in item.split(","):
            # A value may hold one too, as in cut=phi=0,phi=90.
            if "=" in part and not (name == "cut" and part.lower().startswith(("phi=", "theta="))):
                name, _, value = (text.strip() for text in part.partition("="))
                if name in found:
                    raise InputError(f"{option} names '{name}' twice")
                found[name] = value
            elif name:
                found[name] += f",{part}"
            else:
                raise InputError(f"{option} takes name=value, not '{item}'")
    return found
