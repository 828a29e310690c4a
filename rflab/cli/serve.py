"""The command that serves the live page."""

from typing import Annotated

import typer

from rflab.cli.app import Db, Json, app, emit, opened
from rflab.core.errors import Interrupted


@app.command()
def serve(
    host: Annotated[str, typer.Option(metavar="H", help="Where to listen; 0.0.0.0 shows it to others.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(metavar="N", help="0 picks a free one.")] = 8750,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Show the runs in a browser as their points arrive, until interrupted. It changes nothing."""
    with opened(db, as_json) as lab:
        from rflab.web import routes

        with routes.listening(lab, host, port) as server:
            warnings = [
                f"there is no password, so whoever can reach this port can read every run, as {server.hosts}"
            ] * server.hosts.shared
            lines = [f"The live page is at {server.url} (Ctrl-C stops it).", *(f"Warning: {w}" for w in warnings)]
            routes.give_way()
            try:
                emit(as_json, {"url": server.url, "warnings": warnings}, "\n".join(lines))
                server.serve_forever()
            except KeyboardInterrupt:
                # This is the way to stop it, so there is no error to print, and no second document.
                raise typer.Exit(Interrupted().exit_status) from None
