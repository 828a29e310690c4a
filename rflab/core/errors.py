"""The errors that users see. Each message gives the cause and, where there is one, the cure."""

import difflib
import signal
from collections.abc import Iterable


class RflabError(Exception):
    """Base of every error that rflab raises on purpose."""

    exit_status = 3
    #: The number of the run that this error stopped, if one had begun.
    run: int | None = None


class InputError(RflabError):
    """A file, an argument or a request is wrong."""

    exit_status = 2


class InstrumentError(RflabError):
    """An instrument refused, or reported a fault that trying again would not cure."""


class Overload(InstrumentError):
    """A reading is beyond the instrument's range, or marked as bad. A procedure may flag that point and go on."""


class TransientError(InstrumentError):
    """A fault that may pass: the engine reconnects and takes the point again."""


class LinkError(TransientError):
    """A reply was late, cut short or unreadable, or the connection is gone."""


class Unreachable(LinkError):
    """The connection cannot be opened."""


class StorageError(RflabError):
    """The database or an output file cannot be read or written."""


class Interrupted(KeyboardInterrupt):
    """A signal stopped the run. It is no `Exception`, so a script's own retry loop stops too."""

    run: int | None = None

    def __init__(self, number: int = signal.SIGINT) -> None:
        # A record may come from a system with other signals.
        names = {each.value: each.name for each in signal.Signals}
        super().__init__(f"interrupted by {names.get(number, f'signal {number}')}")
        self.signal = int(number)
        self.exit_status = 128 + self.signal


def suggest(word: str, choices: Iterable[str]) -> str:
    """The cure for a name that is not known: the nearest one, or else the list."""
    known = sorted(choices)
    swapped = [choice for choice in known if sorted(choice) == sorted(word.lower())]
    nearest = swapped or difflib.get_close_matches(word.lower(), known, n=1)
    if nearest:
        return f"did you mean '{nearest[0]}'?"
    return f"choose from {', '.join(known)}" if known else "there are none"
