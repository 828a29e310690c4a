"""The operator, at a terminal or in a notebook."""

import logging
import sys

from rflab.core.errors import InputError

log = logging.getLogger("rflab")


class ConsoleOperator:
    def ask(self, question: str, task: str = "") -> str:
        # Standard output is kept for results.
        print(question, end=" ", file=sys.stderr, flush=True)
        try:
            return input().strip()
        except (EOFError, OSError, RuntimeError):
            raise InputError(f"nobody is there to answer '{question}'; run this from a terminal") from None

    def tell(self, message: str, task: str = "") -> None:
        log.warning("%s", message)
