"""Tells a file that was cut off within its last number, which would read as another number."""

import re

from rflab.formats.reading import Source

_NUMBER = re.compile(r"(?i)[-+]?\d*(?:[.,](\d*))?(e[-+]?\d*)?")


def check_ending(source: Source, typed: bool = False) -> None:
    """Programs end each line, and mostly give each number as many digits. A file that may be `typed` need not."""
    *above, last = source.text[-20_000:].split("\n")
    if "!" in last or not above or not (number := _last_number(last)):
        return
    line = source.text.count("\n") + 1
    before = [found for text in above[-8:] if (found := _last_number(text.rstrip(" \t,;")))]
    forms = set(map(_digits, before))
    usual = forms.pop() if len(before) > 2 and len(forms) == 1 else 0
    if usual > 2 and _digits(number) < usual and not typed:
        raise source.error("the file ends within a number, so it is cut short; copy it again", line)
    shorter = bool(before) and len(number[0].lstrip("-")) < len(before[-1][0].lstrip("-"))
    if shorter or not (typed or 0 < usual == _digits(number)):
        source.warn(f"line {line} has no line ending; if the file was cut short, its last number is wrong")


def _last_number(line: str) -> re.Match[str] | None:
    decimal_commas = "." not in line and re.search(r"[\s;]", line)
    word = re.split(r"[\s;]" if decimal_commas else r"[\s;,]", line[-60:])[-1]
    return _NUMBER.fullmatch(word) if word else None


def _digits(number: re.Match[str]) -> int:
    """The length of its decimals and its exponent."""
    return len(number[1] or "") + len(number[2] or "")
