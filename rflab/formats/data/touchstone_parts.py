"""Sorts the lines of a Touchstone file into its options, keywords, network data and noise data."""

import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

from rflab.formats.packed_texts import PackedTexts
from rflab.formats.reading import Source
from rflab.formats.text import each_line

#: In lower case:  50  or  -1.  or  .5e-3
_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?"
#: Also the level of nothing, in dB:  -inf
VALUE = re.compile(rf"{_NUMBER}|-inf")
#: A line of nothing else:  1.5 -inf 0
_VALUES = re.compile(rf"(?:(?:{VALUE.pattern})(?:\s+|$))+")
#: A word of the option line that gives a reference:  50  or  r75  or  (50+3j)
_RESISTANCE = re.compile(rf"r?({_NUMBER}|\([-+.\dej]+\))")
#: A section of free text, which may hold anything.
_INFORMATION = re.compile(r"\[(?is:begin information\].*?\[end information)\]")
_OPTIONS = {"unit": ("ghz", "mhz", "khz", "hz"), "parameter": ("s", "y", "z", "g", "h"), "format": ("ma", "db", "ri")}
_KEYWORDS = (
    *("version", "number of ports", "two-port data order", "number of frequencies", "number of noise frequencies"),
    *("reference", "matrix format", "mixed-mode order", "network data", "noise data", "end"),
)


class NumberLines:
    """Lines that hold only numbers. There may be millions."""

    def __init__(self) -> None:
        #: For each line: its number in the file, how many numbers it has, and its text.
        self.numbers, self.widths, self.texts = array("i"), array("i"), PackedTexts()

    def append(self, number: int, text: str) -> None:
        self.numbers.append(number)
        self.widths.append(len(text.split()))
        self.texts.append(text)

    def starting_at(self, index: int) -> "NumberLines":
        rest = NumberLines()
        for number, _, text in islice(self, index, None):
            rest.append(number, text)
        return rest

    def __len__(self) -> int:
        return len(self.numbers)

    def __iter__(self) -> Iterator[tuple[int, int, str]]:
        return zip(self.numbers, self.widths, self.texts, strict=True)


@dataclass
class Parts:
    options: dict[str, str] = field(default_factory=dict)
    #: As the option line gives it: one for all ports, or one for each.
    resistance: list[str] = field(default_factory=lambda: ["50"])
    keywords: dict[str, list[str]] = field(default_factory=dict)
    network: NumberLines = field(default_factory=NumberLines)
    noise: NumberLines = field(default_factory=NumberLines)
    #: The numbers that HFSS writes in comments after each record.
    impedances: list[str] = field(default_factory=list)


def split(source: Source) -> Parts:
    parts, section, in_impedances = Parts(), "", False
    for number, line in enumerate(each_line(_INFORMATION.sub(_blanked, source.text)), 1):
        code, _, comment = line.lower().strip().partition("!")
        in_impedances = not code and bool(parts.network) and _take_impedances(parts, comment, in_impedances)
        if not code:
            continue
        if section == "end":
            raise source.error("there is more after [End]; keep one network in a file", number)
        if code[0] == "#":
            _take_options(source, parts, number, code[1:].split())
        elif code[0] == "[":
            name, _, rest = code[1:].partition("]")
            if (section := " ".join(name.replace("_", " ").split())) not in _KEYWORDS:
                raise source.error(f"{code!r:.40} is no keyword that rflab reads; save as plain Touchstone", number)
            parts.keywords[section] = rest.split()
        elif section in ("reference", "mixed-mode order") and _lacks_ports(parts, section):
            parts.keywords[section] += code.split()
        else:
            lines = parts.noise if section == "noise data" else parts.network
            lines.append(number, _only_numbers(source, number, code))
    if not parts.network:
        raise source.error("this Touchstone file has no data, so it may be cut short; copy it again")
    if not parts.options:
        raise source.error("there is no option line; put one such as '# GHz S MA R 50' above the data")
    return parts


def _blanked(found: re.Match[str]) -> str:
    return "\n" * found[0].count("\n")


def _lacks_ports(parts: Parts, keyword: str) -> bool:
    stated = "".join(parts.keywords.get("number of ports", []))[:9]
    return stated.isdecimal() and len(parts.keywords[keyword]) < int(stated)


def _take_impedances(parts: Parts, comment: str, continuing: bool) -> bool:
    """Whether the comment is one such as "Port Impedance 50.1 0 49.9 0", or has more numbers of the one above."""
    text = comment.lstrip()
    begins = text.startswith("port impedance")
    numbers = " ".join(text.removeprefix("port impedance").replace("!", " ").split())
    if not (begins or continuing) or not _VALUES.fullmatch(numbers):
        return False
    if begins:
        parts.impedances.append(numbers)
    else:
        parts.impedances[-1] += f" {numbers}"
    return True


def _only_numbers(source: Source, number: int, code: str) -> str:
    if "," in code and "." not in code:
        source.assume("a comma in a number is its decimal mark")
        code = code.replace(",", ".")
    if not _VALUES.fullmatch(code):
        word = next(word for word in code.split() if not VALUE.fullmatch(word))
        raise source.error(f"{word!r:.40} is not a number; mend it, or copy the file again", number)
    return code


def _take_options(source: Source, parts: Parts, number: int, words: list[str]) -> None:
    options, resistance = {}, []
    for word in words:
        if role := next((role for role, choices in _OPTIONS.items() if word in choices), None):
            options[role] = word
        elif found := _RESISTANCE.fullmatch(word.replace(",", ".")):
            resistance.append(found[1])
        elif word not in ("r", "ohm", "ohms"):
            raise source.error(f"{word!r:.40} is no option; write them like '# GHz S MA R 50'", number)
    defaults = {role: choices[0] for role, choices in _OPTIONS.items() if role not in options}
    options, resistance = options | defaults, resistance or ["50"]
    if not parts.options:
        parts.options, parts.resistance = options, resistance
        if unsaid := [f"{role} {default.upper()}" for role, default in defaults.items()]:
            source.assume(f"the option line leaves the defaults: {', '.join(unsaid)}")
    elif (options, resistance) != (parts.options, parts.resistance):
        source.warn(f"line {number}: a second option line is ignored, as the format requires")
