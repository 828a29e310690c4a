"""Tells a file that was cut off within its last number, which would read as another number."""

import re

from rflab.formats.reading import Source

#: A number or the start of one, with its decimals and its exponent as groups:  -1.25e-03  or  1.25e-
_NUMBER = re.compile(r"(?i)[-+]?\d*(?:[.,](\d*))?(e[-+]?\d*)?")
#: What parts two numbers whatever the decimal mark:  1,5;2,5  or  1,5 2,5
_GAP = re.compile(r"[\s;]")


def check_ending(source: Source, typed: bool = False) -> None:
    """Programs end each line, and mostly give each number as many digits. A file that may be `typed` need not."""
    *above, last = source.text[-20_000:].split("\n")
    if "!" in last or not above or not (number := _last_number(last)):
        return
    line = source.text.count("\n") + 1
    before = [found for text in above[-8:] if (found := _last_number(text.rstrip(" \t,;")))]
    forms = set(map(_tail_length, before))
    usual = forms.pop() if len(before) > 2 and len(forms) == 1 else 0
    if usual > 2 and _tail_length(number) < usual and not typed:
        raise source.error("the file ends within a number, so it is cut short; copy it again", line)
    shorter = bool(before) and len(number[0].lstrip("-")) < len(before[-1][0].lstrip("-"))
    if shorter or not (typed or 0 < usual == _tail_length(number)):
        source.warn(f"line {line} has no line ending; if the file was cut short, its last number is wrong")


def _last_number(line: str) -> re.Match[str] | None:
    may_have_decimal_commas = "." not in line and _GAP.search(line)
    word = _GAP.split(line[-60:] if may_have_decimal_commas else line[-60:].replace(",", " "))[-1]
    return _NUMBER.fullmatch(word) if word else None


def _tail_length(number: re.Match[str]) -> int:
    """The length of its decimals and its exponent."""
    return len(number[1] or "") + len(number[2] or "")
