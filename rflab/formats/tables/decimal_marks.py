"""Tells a decimal mark from a thousands separator."""

import re
from collections.abc import Iterable

#: A fraction, or thousands:  1,234  or  -12.500
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
#: Whatever may stand between digits:  1.5  1,5  1 500  1'500
_MARK = re.compile(r"[., '’]")


def doubtful_mark(number: str) -> str:
    """The mark of a number that can be read either way; empty for any other number."""
    found = _EITHER_WAY.fullmatch(number)
    return found[1] if found else ""


def thousands_separator(number: str) -> str:
    """The thousands separator of a number, if it can be nothing else."""
    marks = _MARK.findall(number)
    return marks[0] if len(marks) > 1 or (marks and marks[0] not in ".,") else ""


def decimal_marks(numbers: Iterable[str]) -> set[str]:
    """The marks that some number shows, beyond doubt, to be decimal."""
    sure = (number.replace(thousands_separator(number), "") for number in numbers if not doubtful_mark(number))
    return {mark for number in sure for mark in ".," if mark in number}
