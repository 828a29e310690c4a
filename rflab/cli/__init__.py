"""The command line: parse, call Lab, print. Heavy imports wait inside each command, so that --help is quick."""

import sys


def main() -> None:
    from rflab.cli import bench, design, files, measure, models, start, view  # noqa: F401  (each adds its commands)
    from rflab.cli.app import app

    for stream in (sys.stdout, sys.stderr):
        # A name with an "Ł" must not stop a command on a console that cannot show it.
        getattr(stream, "reconfigure", lambda **_: None)(errors="backslashreplace")
    app(prog_name="rflab")
