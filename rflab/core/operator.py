"""The person at the bench."""

from typing import Protocol


class Operator(Protocol):
    """`task` says the same as the text in a few fixed words, such as "mount vertical", for a simulated operator."""

    def ask(self, question: str, task: str = "") -> str:
        """Wait for an answer, which may be just Enter."""

    def tell(self, message: str, task: str = "") -> None:
        """Say something, without waiting."""
