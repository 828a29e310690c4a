"""The lines of a SPICE-like netlist, as components and their values. Faults are raised as ValueError."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from rflab.core import units

GROUND = "0"
MAX_COMPONENTS = 300

#: By a name's first letter: the unit of its value, and what stands between the name and the value.
KINDS = {
    "R": ("ohm", "NODE NODE"),
    "L": ("H", "NODE NODE"),
    "C": ("F", "NODE NODE"),
    "V": ("V", "PLUS MINUS"),
    "I": ("A", "FROM TO"),
    "E": ("", "PLUS MINUS SENSE+ SENSE-"),
    "G": ("S", "FROM TO SENSE+ SENSE-"),
    "F": ("", "FROM TO VSOURCE"),
    "H": ("ohm", "PLUS MINUS VSOURCE"),
}
_POWERS = {"": 0, "t": 12, "g": 9, "meg": 6, "k": 3, "m": -3, "u": -6, "µ": -6, "μ": -6, "n": -9, "p": -12, "f": -15}
_VALUE = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[eE]([-+]?\d{1,3}))?\s*(.*)")

Pair = tuple[str, str]


@dataclass(frozen=True)
class Component:
    """Its current flows from its first node, through it, to its second."""

    name: str
    nodes: Pair
    #: The two nodes, or the one voltage source, that a controlled source senses.
    control: tuple[str, ...] = ()
    #: Of an AC source, in degrees. None for anything else.
    phase: float | None = None

    @property
    def kind(self) -> str:
        return self.name[0].upper()

    @property
    def unit(self) -> str:
        return KINDS[self.kind][0]

    @property
    def sensed_nodes(self) -> tuple[str, ...]:
        return self.control if self.kind in "EG" else ()

    def line(self) -> str:
        """Without the value, which a fit may change."""
        alternating = [] if self.phase is None else ["AC", f"phase={self.phase!r}"] if self.phase else ["AC"]
        return " ".join([self.name, *self.nodes, *self.control, *alternating])


def node_named(word: str) -> str:
    return GROUND if word.lower() == "gnd" else word


def read_netlist(lines: Sequence[str]) -> tuple[tuple[Component, ...], dict[str, float]]:
    """The components, and the values of those whose lines give one."""
    found: dict[str, Component] = {}
    values = {}
    for number, line in enumerate(lines, 1):
        words = line.partition(";")[0].split()
        if not words or words[0].startswith(("*", "#")) or words[0].lower() == ".end":
            continue
        try:
            part, value = _component(words)
            if part.name.lower() in found:
                raise ValueError(f"there is already a {found[part.name.lower()].name}; rename one")
        except ValueError as error:
            raise ValueError(f"netlist line {number}, {' '.join(words)[:60]!r}: {error}") from None
        found[part.name.lower()] = part
        if value is not None:
            values[part.name] = value
        if len(found) > MAX_COMPONENTS:
            raise ValueError(f"the netlist has more than {MAX_COMPONENTS} components; use a smaller one")
    if not found:
        raise ValueError("the netlist has no components; write one a line, like 'R1 in 0 50'")
    return tuple(found.values()), values


def _component(words: list[str]) -> tuple[Component, float | None]:
    name, kind = words[0], words[0][0].upper()
    if kind not in KINDS or not re.fullmatch(r"\w+", name, re.ASCII):
        raise ValueError(f"a name is letters and digits, and begins with one of {', '.join(KINDS)}")
    unit, form = KINDS[kind]
    end = 1 + len(form.split())
    if len(words) < end or not all(re.fullmatch(r"[\w+.-]+", word) for word in words[1:end]):
        raise ValueError(f"write it as '{name} {form} VALUE'")
    first, second, *control = map(node_named, words[1:end])
    if first == second:
        raise ValueError(f"both ends are on node '{first}'; write it as '{name} {form} VALUE'")
    text, phase = _drive(words[end:]) if kind in "VI" else (" ".join(words[end:]), None)
    return Component(name, (first, second), tuple(control), phase), value_of(text, unit) if text else None


def _drive(words: list[str]) -> tuple[str, float | None]:
    """A source's amplitude, and its phase if it is AC."""
    if words and words[0].upper() == "DC":
        words = words[1:]
    if "AC" not in (capitals := [word.upper() for word in words]):
        return " ".join(words), None
    steady, rest = words[: capitals.index("AC")], words[capitals.index("AC") + 1 :]
    if steady not in ([], ["0"]):
        raise ValueError("a source is either DC or AC; use two sources")
    if rest and (rest[-1].startswith("phase=") or (len(rest) > 1 and _VALUE.fullmatch(rest[-1]))):
        return " ".join(rest[:-1]), units.parse(rest[-1].removeprefix("phase="), "deg")
    return " ".join(rest), 0.0


def value_of(given: object, unit: str) -> float:
    """A number, or text such as "4.7k", "1meg" or "10 pF"."""
    if not isinstance(given, str):
        return units.parse(given, unit)
    if match := _VALUE.fullmatch(given.strip()):
        digits, exponent, suffix = match.groups()
        # These two mean one thing to SPICE and another to everybody else.
        if suffix.startswith("M") and not suffix.lower().startswith("meg"):
            raise ValueError(f"the M of {given!r} is milli in SPICE and mega in SI; write m or meg")
        if suffix == "F" and unit == "F":
            raise ValueError(f"the F of {given!r} is femto in SPICE and farad in SI; write fF, or the bare number")
        prefix = re.sub("(ohms?|ω)$", "", suffix.lower()) if unit == "ohm" else suffix.lower()
        if unit != "ohm" and suffix != "f":
            prefix = prefix.removesuffix(unit.lower())
        if prefix in _POWERS and (suffix != "F"):
            return units.parse(float(f"{digits}e{int(exponent or 0) + _POWERS[prefix]}"), unit)
    raise ValueError(f"{given[:40]!r} is not {f'a value in {unit}' if unit else 'a gain'}; write it like 4.7k or 10p")
