"""Commands about a bench itself."""

import time
from pathlib import Path

from rflab.cli.app import Db, Json, app, emit, group, opened

sim_app = group("The simulated bench, for other programs.")
app.add_typer(sim_app, name="sim")


@sim_app.command("serve")
def serve(file: Path, db: Db = None, as_json: Json = False) -> None:
    """Serve a bench file's instruments on loopback, until interrupted."""
    with opened(db, as_json):
        from rflab.cli import text
        from rflab.lab.benches import simulated

        with simulated(file) as addresses:
            listing = text.table(list(addresses.items()))
            emit(as_json, {"addresses": addresses}, f"{listing}\nSimulated instruments are ready; Ctrl-C stops them.")
            while True:
                time.sleep(3600)
