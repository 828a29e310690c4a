"""Getting a usable answer from the operator."""

from collections.abc import Callable
from typing import TypeVar

from rflab.core.errors import InputError
from rflab.core.operator import Operator

T = TypeVar("T")
#: Past this many, it is a script that answers and not a person.
_MOST_TRIES = 10


def ask_until_understood(operator: Operator, question: str, task: str, understand: Callable[[str], T]) -> T:
    """Ask again, saying why, for as long as `understand` raises ValueError."""
    complaint = ""
    for _ in range(_MOST_TRIES):
        answer = operator.ask(f"Not taken: {complaint}.\n{question}" if complaint else question, task)
        try:
            return understand(answer.strip())
        except ValueError as error:
            complaint = str(error)
    raise InputError(f"no usable answer in {_MOST_TRIES} tries ({complaint:.200}); resume the run from a terminal")
