"""The command line: parse, call Lab, print. Heavy imports wait inside each command, so that --help is quick."""

import contextlib
import io
import re
import sys
from importlib import import_module
from typing import Any

#: Each adds its commands, in the order that --help lists them.
_COMMANDS = ("start", "measure", "models", "view", "files", "serve", "design", "bench")
_PASSWORD = re.compile(r":/+[^:/@]*:(.+)@")


def main() -> None:
    from rflab.cli.app import app

    for module in _COMMANDS:
        import_module(f"rflab.cli.{module}")
    for stream in (sys.stdout, sys.stderr):
        # A name with an "Ł" must not stop a command on a console that cannot show it.
        getattr(stream, "reconfigure", lambda **_: None)(errors="backslashreplace")
    passwords = [found[1] for argument in sys.argv if (found := _PASSWORD.search(argument))]
    # A usage error quotes the arguments that it did not expect.
    with contextlib.redirect_stderr(_Hiding(sys.stderr, passwords) if passwords else sys.stderr):
        app(prog_name="rflab")


class _Hiding(io.TextIOBase):
    def __init__(self, stream: Any, passwords: list[str]) -> None:
        self._stream, self._passwords = stream, passwords

    def write(self, text: str) -> int:
        for password in self._passwords:
            text = text.replace(f":{password}@", ":***@")
        return int(self._stream.write(text))

    def flush(self) -> None:
        self._stream.flush()

    def isatty(self) -> bool:
        return bool(self._stream.isatty())
