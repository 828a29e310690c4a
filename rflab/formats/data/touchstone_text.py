"""Checks a Touchstone file's structure, and restates it in the one form that scikit-rf reads without fail.

Left to itself, that reader takes the port count from the file's name, wants the options in one order, and
notices neither a short record nor a missing one.
"""

import math
import re
from dataclasses import dataclass, field
from typing import NamedTuple

from rflab.formats.reading import Source

_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?"
_VALUE = re.compile(rf"{_NUMBER}|-inf")
_OPTIONS = {"unit": ("ghz", "mhz", "khz", "hz"), "parameter": ("s", "y", "z", "g", "h"), "format": ("ma", "db", "ri")}
_KEYWORDS = (
    *("version", "number of ports", "two-port data order", "number of frequencies", "number of noise frequencies"),
    *("reference", "matrix format", "mixed-mode order", "network data", "noise data", "end"),
)
_NOISE_WIDTH = 5


class Line(NamedTuple):
    number: int
    words: list[str]


@dataclass
class Parts:
    options: dict[str, str] = field(default_factory=dict)
    #: As the option line gives it: one for all ports, or one for each.
    resistance: list[str] = field(default_factory=lambda: ["50"])
    keywords: dict[str, list[str]] = field(default_factory=dict)
    network: list[Line] = field(default_factory=list)
    noise: list[Line] = field(default_factory=list)
    #: What HFSS writes in comments after each record.
    impedances: list[Line] = field(default_factory=list)


def split(source: Source) -> Parts:
    parts, section, in_impedances = Parts(), "", False
    text = re.sub(r"(?s)\[begin information\].*?\[end information\]", _blanked, source.text.lower())
    for number, line in enumerate(text.split("\n"), 1):
        code, _, comment = line.strip().partition("!")
        in_impedances = not code and bool(parts.network) and _impedances(parts, number, comment, in_impedances)
        if not code:
            continue
        if section == "end":
            raise source.error("there is more after [End]; keep one network in a file", number)
        if code[0] == "#":
            _options(source, parts, Line(number, code[1:].split()))
        elif code[0] == "[":
            name, _, rest = code[1:].partition("]")
            if (section := " ".join(name.replace("_", " ").split())) not in _KEYWORDS:
                raise source.error(f"{code!r:.40} is no keyword that rflab reads; save as plain Touchstone", number)
            parts.keywords[section] = rest.split()
        elif section in ("reference", "mixed-mode order") and _lacks_ports(parts, section):
            parts.keywords[section] += code.split()
        else:
            (parts.noise if section == "noise data" else parts.network).append(_numbers(source, number, code))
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


def _impedances(parts: Parts, number: int, comment: str, continuing: bool) -> bool:
    begins = re.match(r"\s*port impedance", comment)
    words = comment[begins.end() if begins else 0 :].replace("!", " ").split()
    if not (begins or continuing) or not words or not all(map(_VALUE.fullmatch, words)):
        return False
    if begins:
        parts.impedances.append(Line(number, []))
    parts.impedances[-1].words.extend(words)
    return True


def _numbers(source: Source, number: int, code: str) -> Line:
    words = code.split()
    if "," in code and "." not in code:
        source.assume("a comma in a number is its decimal mark")
        words = code.replace(",", ".").split()
    for word in words:
        if not _VALUE.fullmatch(word):
            raise source.error(f"{word!r:.40} is not a number; mend it, or copy the file again", number)
    return Line(number, words)


def _options(source: Source, parts: Parts, line: Line) -> None:
    options, resistance = {}, []
    for word in line.words:
        if role := next((role for role, choices in _OPTIONS.items() if word in choices), None):
            options[role] = word
        elif found := re.fullmatch(rf"r?({_NUMBER}|\([-+.\dej]+\))", word.replace(",", ".")):
            resistance.append(found[1])
        elif word not in ("r", "ohm", "ohms"):
            raise source.error(f"{word!r:.40} is no option; write them like '# GHz S MA R 50'", line.number)
    given = {role: options.get(role, choices[0]) for role, choices in _OPTIONS.items()}, resistance or ["50"]
    if not parts.options:
        parts.options, parts.resistance = given
        if unsaid := [f"{role} {given[0][role].upper()}" for role in _OPTIONS if role not in options]:
            source.assume(f"the option line leaves the defaults: {', '.join(unsaid)}")
    elif given != (parts.options, parts.resistance):
        source.warn(f"line {line.number}: a second option line is ignored, as the format requires")


def count_ports(source: Source, parts: Parts) -> int:
    if "version" in parts.keywords or "number of ports" in parts.keywords:
        return _stated(source, parts, "number of ports")
    found = re.fullmatch(r"\.[syzgh]([1-9]\d{0,3})p", source.suffix)
    named = int(found[1]) if found else 0
    # A record is a frequency and then pairs, so only its first line has an odd count.
    starts = [i for i, line in enumerate(parts.network) if len(line.words) % 2][1:2]
    size = sum(len(line.words) for line in parts.network[: starts[0] if starts else None])
    ports = math.isqrt(size // 2)
    # One record alone may be the stump of a larger one.
    if not ports or size != 1 + 2 * ports**2 or (named and not starts):
        if not named:
            raise source.error("the first record fits no number of ports; mend it", parts.network[0].number)
        return named
    if ports != named:
        (source.warn if named else source.assume)(f"the records are those of a {ports}-port, whatever the name says")
    return ports


def _stated(source: Source, parts: Parts, keyword: str) -> int:
    text = " ".join(parts.keywords.get(keyword, []))
    if not re.fullmatch(r"[1-9]\d{0,8}", text):
        raise source.error(f"[{keyword.title()}] is missing or is no count; mend it, or copy the file again")
    return int(text)


def restated(source: Source, parts: Parts, ports: int) -> str:
    """As version 2 with a record on each line. It always says S, so that the numbers come back unconverted."""
    matrix = " ".join(parts.keywords.get("matrix format", ["full"]))
    if matrix not in ("full", "lower", "upper"):
        raise source.error(f"[Matrix Format] is {matrix!r:.40}; it must be Full, Lower or Upper")
    records = _records(source, parts, ports, 1 + (2 * ports**2 if matrix == "full" else ports * (ports + 1)))
    _check_counts(source, parts, ports, len(records))
    order = " ".join(parts.keywords.get("two-port data order", ["21_12"]))
    if order not in ("21_12", "12_21"):
        raise source.error(f"[Two-Port Data Order] is {order!r:.40}; it must be 12_21 or 21_12")
    lines = ["[Version] 2.0", f"# {parts.options['unit']} s {parts.options['format']} r {' '.join(parts.resistance)}"]
    # A triangle has no order, and scikit-rf would mirror its empty half if told of one.
    lines += [f"[Number of Ports] {ports}", f"[Two-Port Data Order] {order if matrix == 'full' else '12_21'}"]
    lines += [f"[Matrix Format] {matrix}"]
    lines += [f"[{k}] {' '.join(parts.keywords[k])}" for k in ("reference", "mixed-mode order") if k in parts.keywords]
    lines += ["[Network Data]", *records, *(f"! Port Impedance {' '.join(z.words)}" for z in parts.impedances)]
    return "\n".join([*lines, "[Noise Data]", *(" ".join(line.words) for line in parts.noise), ""])


def _records(source: Source, parts: Parts, ports: int, size: int) -> list[str]:
    records: list[str] = []
    words: list[str] = []
    previous = -math.inf
    for at, line in enumerate(parts.network):
        # In version 1, noise data begin where the frequency stops rising.
        may_be_noise = ports == 2 and "version" not in parts.keywords and len(line.words) == _NOISE_WIDTH
        if may_be_noise and not words and float(line.words[0]) <= previous:
            parts.noise = parts.network[at:]
            break
        words += line.words
        if len(words) > size:
            raise source.error(f"a record of this {ports}-port needs {size} numbers; mend this one", line.number)
        if len(words) == size:
            records.append(" ".join(words))
            previous, words = float(words[0]), []
    if words:
        raise source.error(
            f"the last record has {len(words)} of its {size} numbers, so the file is cut short; copy it again",
            parts.network[-1].number,
        )
    return records


def _check_counts(source: Source, parts: Parts, ports: int, records: int) -> None:
    for keyword, count in (("number of frequencies", records), ("number of noise frequencies", len(parts.noise))):
        if keyword in parts.keywords and (stated := _stated(source, parts, keyword)) != count:
            raise source.error(f"[{keyword.title()}] is {stated}, but there are {count}; copy the file again")
    for line in parts.noise:
        if len(line.words) != _NOISE_WIDTH:
            raise source.error("a row of noise data needs 5 numbers; mend it, or copy the file again", line.number)
    sizes = {len(line.words) for line in parts.impedances}
    if sizes and (len(parts.impedances) != records or sizes not in ({2 * ports}, {2 * ports**2})):
        raise source.error("some records lack their port impedances, so the file may be cut short; copy it again")
    for keyword in ("reference", "mixed-mode order"):
        if keyword in parts.keywords and len(parts.keywords[keyword]) != ports:
            raise source.error(f"[{keyword.title()}] needs a value for each of the {ports} ports; mend it")
    if len(parts.resistance) not in (1, ports) or not all(map(_VALUE.fullmatch, parts.keywords.get("reference", []))):
        raise source.error(f"the reference impedances are not one number for each of the {ports} ports; mend them")
