"""The text shell of the NanoVNAs, which echoes each command and ends each reply with a prompt."""

from rflab.core.errors import InstrumentError, LinkError
from rflab.drivers.links.link import Link

_PROMPT = "ch> "


class Shell:
    def __init__(self, link: Link, role: str) -> None:
        self._link, self._role = link, role
        self._greetings = 0
        self._nonsense = ""
        self._answer_to_nonsense: list[str] = []

    def get_in_step(self) -> None:
        """Send a word that no stale reply holds, and learn how this firmware answers one that it does not know."""
        self._greetings += 1
        self._nonsense = f"rflab{self._greetings}"
        try:
            # This ends whatever was left half typed. It goes alone, since a NanoVNA-F drops what follows a line.
            self._link.write("", "\r")
            self._link.read_until(_PROMPT.encode())
            self._link.write(self._nonsense, "\r")
            self._link.read_until(f"{self._nonsense}\r\n".encode())
            self._answer_to_nonsense = self._read_lines()
        except LinkError as error:
            raise LinkError(
                f"{error}; if it is a V2 (not an F V2) or a LiteVNA, use the driver 'nanovna-v2'"
            ) from error

    def ask(self, command: str, wait: float = 0.0) -> list[str]:
        """The lines between the command's echo and the prompt."""
        self._link.write(command, "\r")
        lines = self._read_lines(wait)
        if lines[:1] != [command]:
            raise self._link.garbled(lines)
        return lines[1:]

    def ask_if_known(self, word: str) -> list[str] | None:
        """As `ask`, but None if the firmware has no such command."""
        lines = self.ask(word)
        return None if lines == [line.replace(self._nonsense, word) for line in self._answer_to_nonsense] else lines

    def send(self, command: str, wait: float = 0.0) -> None:
        """For a command that says nothing when it works."""
        if lines := self.ask(command, wait):
            raise self.refused(command, lines)

    def number(self, text: str) -> float:
        """The menu of DiSlord's firmware can choose a decimal comma, which the shell then uses too."""
        return self._link.number(text.replace(",", "."))

    def refused(self, command: str, lines: list[str]) -> InstrumentError:
        return InstrumentError(f"the {self._role} answers '{lines[0]}' to '{command}'; update its firmware")

    def _read_lines(self, wait: float = 0.0) -> list[str]:
        reply = self._link.read_until(_PROMPT.encode(), wait).decode("latin-1").removesuffix(_PROMPT)
        if not reply.isascii():
            raise self._link.garbled(reply)
        lines = [line.strip(" \t\r") for line in reply.split("\n")]
        return [line for line in lines if line]
