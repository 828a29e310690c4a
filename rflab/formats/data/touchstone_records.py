"""Checks a Touchstone file's records, and restates them in the one form that scikit-rf reads without fail.

Left to itself, that reader takes the port count from the file's name, wants the options in one order, and
notices neither a short record nor a missing one. It also holds every number as a Python object, so it is given
the records in blocks.
"""

import math
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from rflab.formats.data.touchstone_parts import VALUE, Parts
from rflab.formats.reading import Source

_NOISE_WIDTH = 5
_NUMBERS_IN_A_BLOCK = 100_000
#: A suffix that gives the number of ports:  .s2p  or  .z16p
_SUFFIX = re.compile(r"\.[syzgh]([1-9]\d{0,3})p")
#: The value of a keyword that counts something:  201
_COUNT = re.compile(r"[1-9]\d{0,8}")


class Restated(NamedTuple):
    ports: int
    records: int
    #: Whole files of version 2, each with the next of the records, one on a line. The last has the noise data.
    files: Iterator[str]


def restated(source: Source, parts: Parts) -> Restated:
    """The files always say S, so that the numbers come back unconverted."""
    ports = _count_ports(source, parts)
    matrix = " ".join(parts.keywords.get("matrix format", ["full"]))
    if matrix not in ("full", "lower", "upper"):
        raise source.error(f"[Matrix Format] is {matrix!r:.40}; it must be Full, Lower or Upper")
    # A frequency, and a pair of numbers for each element of the matrix or of its triangle.
    size = 1 + (2 * ports**2 if matrix == "full" else ports * (ports + 1))
    records = _count_records(source, parts, ports, size)
    _check_counts(source, parts, ports, records)
    return Restated(ports, records, _files(parts, _head(source, parts, ports, matrix), size, records))


def _count_ports(source: Source, parts: Parts) -> int:
    if "version" in parts.keywords or "number of ports" in parts.keywords:
        return _stated(source, parts, "number of ports")
    found = _SUFFIX.fullmatch(source.suffix)
    named = int(found[1]) if found else 0
    # A record is a frequency and then pairs, so only its first line has an odd count.
    starts = (i for i, width in enumerate(parts.network.widths) if width % 2)
    second_start = next(islice(starts, 1, None), None)
    size = sum(parts.network.widths[:second_start])
    ports = math.isqrt(size // 2)
    # One record alone may be the stump of a larger one.
    if not ports or size != 1 + 2 * ports**2 or (named and second_start is None):
        if not named:
            raise source.error("the first record fits no number of ports; mend it", parts.network.numbers[0])
        return named
    if ports != named:
        (source.warn if named else source.assume)(f"the records are those of a {ports}-port, whatever the name says")
    return ports


def _stated(source: Source, parts: Parts, keyword: str) -> int:
    text = " ".join(parts.keywords.get(keyword, []))
    if not _COUNT.fullmatch(text):
        raise source.error(f"[{keyword.title()}] is missing or is no count; mend it, or copy the file again")
    return int(text)


def _count_records(source: Source, parts: Parts, ports: int, size: int) -> int:
    """In version 1, a two-port's noise data begin where the frequency stops rising. They become `parts.noise`."""
    may_have_noise = ports == 2 and "version" not in parts.keywords
    records, gathered, last_start = 0, 0, ""
    for index, (number, width, text) in enumerate(parts.network):
        if not gathered:
            if may_have_noise and records and width == _NOISE_WIDTH and _frequency(text) <= _frequency(last_start):
                parts.noise = parts.network.starting_at(index)
                break
            last_start = text
        gathered += width
        if gathered > size:
            raise source.error(f"a record of this {ports}-port needs {size} numbers; mend this one", number)
        if gathered == size:
            records, gathered = records + 1, 0
    if gathered:
        raise source.error(
            f"the last record has {gathered} of its {size} numbers, so the file is cut short; copy it again",
            parts.network.numbers[-1],
        )
    return records


def _frequency(line: str) -> float:
    return float(line.split(maxsplit=1)[0])


def _check_counts(source: Source, parts: Parts, ports: int, records: int) -> None:
    for keyword, count in (("number of frequencies", records), ("number of noise frequencies", len(parts.noise))):
        if keyword in parts.keywords and (stated := _stated(source, parts, keyword)) != count:
            raise source.error(f"[{keyword.title()}] is {stated}, but there are {count}; copy the file again")
    for number, width, _ in parts.noise:
        if width != _NOISE_WIDTH:
            raise source.error("a row of noise data needs 5 numbers; mend it, or copy the file again", number)
    sizes = {len(numbers.split()) for numbers in parts.impedances}
    if sizes and (len(parts.impedances) != records or sizes not in ({2 * ports}, {2 * ports**2})):
        raise source.error("some records lack their port impedances, so the file may be cut short; copy it again")
    for keyword in ("reference", "mixed-mode order"):
        if keyword in parts.keywords and len(parts.keywords[keyword]) != ports:
            raise source.error(f"[{keyword.title()}] needs a value for each of the {ports} ports; mend it")
    if len(parts.resistance) not in (1, ports) or not all(map(VALUE.fullmatch, parts.keywords.get("reference", []))):
        raise source.error(f"the reference impedances are not one number for each of the {ports} ports; mend them")


def _head(source: Source, parts: Parts, ports: int, matrix: str) -> list[str]:
    order = " ".join(parts.keywords.get("two-port data order", ["21_12"]))
    if order not in ("21_12", "12_21"):
        raise source.error(f"[Two-Port Data Order] is {order!r:.40}; it must be 12_21 or 21_12")
    stated = [keyword for keyword in ("reference", "mixed-mode order") if keyword in parts.keywords]
    return [
        "[Version] 2.0",
        f"# {parts.options['unit']} s {parts.options['format']} r {' '.join(parts.resistance)}",
        f"[Number of Ports] {ports}",
        # A triangle has no order, and scikit-rf would mirror its empty half if told of one.
        f"[Two-Port Data Order] {order if matrix == 'full' else '12_21'}",
        f"[Matrix Format] {matrix}",
        *(f"[{keyword}] {' '.join(parts.keywords[keyword])}" for keyword in stated),
        "[Network Data]",
    ]


def _files(parts: Parts, head: list[str], size: int, count: int) -> Iterator[str]:
    records, at_once = _records(parts, size), math.ceil(_NUMBERS_IN_A_BLOCK / size)
    for start in range(0, count, at_once):
        end = min(start + at_once, count)
        impedances = [f"! Port Impedance {numbers}" for numbers in parts.impedances[start:end]]
        noise = list(parts.noise.texts) if end == count else []
        yield "\n".join([*head, *islice(records, end - start), *impedances, "[Noise Data]", *noise, ""])


def _records(parts: Parts, size: int) -> Iterator[str]:
    lines, gathered = [], 0
    for _, width, text in parts.network:
        lines.append(text)
        gathered += width
        if gathered == size:
            yield " ".join(lines)
            lines, gathered = [], 0
