"""The command line: parse, call Lab, print. Heavy imports wait inside each command, so that --help is quick."""

import contextlib
import io
import json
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
    # A usage error quotes the arguments that it did not expect.
    errors = _Errors(sys.stderr, [found[1] for argument in sys.argv if (found := _PASSWORD.search(argument))])
    try:
        with contextlib.redirect_stderr(errors):
            app(prog_name="rflab")
    finally:
        if "--json" in sys.argv and errors.usage:
            print(json.dumps({"error": errors.usage}))


class _Errors(io.TextIOBase):
    """Standard error without the passwords. It keeps the parser's complaint, if there is one."""

    def __init__(self, stream: Any, passwords: list[str]) -> None:
        self._stream, self._passwords = stream, passwords
        self.usage = ""

    def write(self, text: str) -> int:
        for password in self._passwords:
            text = text.replace(f":{password}@", ":***@")
        if isinstance(text, str) and text.startswith("Error: "):
            self.usage = text.removeprefix("Error: ").strip()
        return int(self._stream.write(text))

    def flush(self) -> None:
        self._stream.flush()

    def close(self) -> None:
        """The stream is not ours to close."""

    def isatty(self) -> bool:
        return bool(self._stream.isatty())
