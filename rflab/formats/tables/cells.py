"""One cell of a table: a number as people write it, or a heading with its unit."""

import re
import unicodedata
from dataclasses import dataclass

_UNIT = "|".join(
    [
        r"°[cf]?|º|deg(?:rees?|s|c)?|grad|rad(?:ians?|s)?",  # °  °C  deg  degrees  rad
        r"db(?:ic?|[dmcvwr]|fs|[uµμm]v(?:/m)?)?",  # dB  dBi  dBm  dBFS  dBµV/m
        r"[kmgt]?hz",  # Hz  MHz
        r"[kmuµμn]?(?:v(?:/m)?|w)|volts?|watts?",  # V  mV/m  kW  volts
        r"%|lin(?:ear)?",
        r"[muµμn]?s",  # s  ns
        r"[muµμ]t|tesla|gauss",  # mT  tesla
        r"[km]?w/c?m\^?[3³]",  # kW/m3  mW/cm^3
    ]
)
_IS_UNIT = re.compile(_UNIT, re.IGNORECASE)
_DIGITS = "|".join(
    [
        r"\d+(?:[.,]\d+|\.)?|[.,]\d+",  # 12  1.5  1,5  2.  .5
        r"[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?",  # 1,234,567.5
        r"[1-9]\d{0,2}(?:\.\d{3})+(?:,\d+)?",  # 1.234.567,5
        r"[1-9]\d{0,2}(?:[ '’]\d{3})+(?:[.,]\d+)?",  # 1 234,5  1'234.5
    ]
)
#: A number, and perhaps its unit:  -1.5e3  or  2,45 GHz  or  -inf
_NUMBER = re.compile(rf"([-+]?(?:(?:{_DIGITS})(?:e[-+]?\d+)?|inf(?:inity)?)) ?({_UNIT})?", re.IGNORECASE)
#: (9.5)  or  9.5-
_ODD_NEGATIVE = re.compile(rf"\(({_DIGITS})\)|({_DIGITS}) ?[-−–]")
_MISSING = frozenset(("", "-", "--", "---", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "none"))
_TO_ASCII = str.maketrans({"−": "-", "–": "-", "‑": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " "})
# The full-width forms that East Asian keyboards type.
_TO_ASCII |= {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}
#: A name, and what is in the brackets after it:  Angle [deg]
_ENDS_IN_BRACKETS = re.compile(r"(.*)[(\[{]([^()\[\]{}]*)[)\]}]")
#: angle_deg  or  Level / dB  or  Angle°
_TRAILING_UNIT = re.compile(rf"(?:^|[\s_/,-]|(?=[°%]))({_UNIT})$", re.IGNORECASE)
#: Where two words meet in  AngleDeg  and  LeveldB. The d and the B of "dB" stay together.
_CAMEL_JOINT = re.compile(r"(?<=[a-z]{2})(?=[A-Z]|dB)(?<!.d(?=B))")
#: =SUM(A1)  or  -x  or, already guarded,  '@x
_FORMULA_START = re.compile(r"['\s]*[-=+@]")
#: A unit in brackets within a heading, or decibels at its start:  Gain (dBi) H  or  dB(S21)
_INNER_UNIT = re.compile(rf"[(\[]({_UNIT})[)\]]|^(db[im]?)(?=[(_ ])", re.IGNORECASE)
#: A run of letters and digits, without underscores:  rx  and  level2  in  rx_level2
WORD = re.compile(r"[^\W_]+")
#: (1)
_FOOTNOTE = re.compile(r"\(\d\)")


def split_number(cell: str) -> tuple[str, str] | None:
    """The number in a cell and the unit after it, both as written; None if it is not a number."""
    match = _NUMBER.fullmatch(cell if cell.isascii() else cell.translate(_TO_ASCII))
    return (match[1], match[2] or "") if match else None


def is_number(cell: str) -> bool:
    return split_number(cell) is not None


def odd_negative(cell: str) -> str | None:
    """The digits of a negative as ledgers write it, `(9.5)` or `9.5-`. Either may mean something else."""
    match = _ODD_NEGATIVE.fullmatch(cell)
    return match[1] or match[2] if match else None


def is_figure(cell: str) -> bool:
    """A number, or what was surely meant for one. `(1)` may be a footnote or a column's number."""
    return is_number(cell) or (odd_negative(cell) is not None and not _FOOTNOTE.fullmatch(cell))


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def filled_cells(block: str) -> list[str]:
    """Of cells with line feeds between them, those that are not missing."""
    cells = block.split("\n")
    return cells if _is_surely_filled(block) else [cell for cell in cells if not is_missing(cell)]


def count_filled(block: str) -> int:
    return block.count("\n") + 1 if _is_surely_filled(block) else len(filled_cells(block))


def _is_surely_filled(block: str) -> bool:
    """Whatever stands for a missing value is empty, ends in a dash or has an N in it."""
    return not any(sign in f"\n{block}\n" for sign in ("\n\n", "-\n", "n", "N"))


def is_unit(cell: str) -> bool:
    return bool(_IS_UNIT.fullmatch(cell.strip("()[] ")))


@dataclass(frozen=True)
class Heading:
    """A column's title: as written, as plain lower-case words, and the unit taken out of it."""

    text: str = ""
    words: tuple[str, ...] = ()
    unit: str = ""

    def has(self, words: frozenset[str]) -> bool:
        return not words.isdisjoint(self.words)


def parse_heading(text: str) -> Heading:
    """Takes `angle_deg`, `Angle [deg]`, `Angle (°)`, `Angle/deg`, `Angle in deg` and `AngleDeg` alike."""
    name, unit = _CAMEL_JOINT.sub(" ", text[:200].translate(_TO_ASCII)), ""
    bracketed = _ENDS_IN_BRACKETS.fullmatch(name)
    if bracketed and is_unit(bracketed[2].strip(". ").removeprefix("in ")):
        name, unit = bracketed[1], bracketed[2].strip(". ").removeprefix("in ")
    elif inner := _INNER_UNIT.search(name):
        name, unit = name.replace(inner[0], " ", 1), inner[1] or inner[2]
    # A lone letter at the end, as in "Gain V", is more often a polarisation than a unit.
    elif (trailing := _TRAILING_UNIT.search(name)) and trailing[1].lower() not in ("v", "w", "s"):
        name, unit = name[: trailing.start()], trailing[1]
    elif bracketed:
        # It may be a unit that we do not know, or part of the name, so it counts as both.
        unit = bracketed[2].strip()
    plain = "".join(c for c in unicodedata.normalize("NFKD", name.lower()) if not unicodedata.combining(c))
    return Heading(text, tuple(WORD.findall(plain)), unit)


def guard(text: str) -> str:
    """Text that a spreadsheet will not take for a formula: an apostrophe goes first, where one is needed."""
    return f"'{text}" if _FORMULA_START.match(text) else text


def unguard(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA_START.match(cell) else cell
