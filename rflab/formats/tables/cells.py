"""One cell of a table: a number as people write it, or a heading with its unit."""

import re
import unicodedata
from dataclasses import dataclass

_UNIT = (
    r"°[cf]?|º|deg(?:rees?|s|c)?|grad|rad(?:ians?|s)?|db(?:ic?|[dmcvwr]|fs|[uµμm]v(?:/m)?)?|[kmgt]?hz"
    r"|[kmuµμn]?(?:v(?:/m)?|w)|volts?|watts?|%|lin(?:ear)?|[muµμn]?s"
    r"|[muµμ]t|tesla|gauss|[km]?w/c?m\^?[3³]"
)
_IS_UNIT = re.compile(_UNIT, re.IGNORECASE)
_DIGITS = (
    r"\d+(?:[.,]\d+|\.)?|[.,]\d+"
    r"|[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?|[1-9]\d{0,2}(?:\.\d{3})+(?:,\d+)?"
    r"|[1-9]\d{0,2}(?:[ '’]\d{3})+(?:[.,]\d+)?"
)
_NUMBER = re.compile(rf"([-+]?(?:(?:{_DIGITS})(?:e[-+]?\d+)?|inf(?:inity)?)) ?({_UNIT})?", re.IGNORECASE)
_ODD_NEGATIVE = re.compile(rf"\(({_DIGITS})\)|({_DIGITS}) ?[-−–]")
_MISSING = frozenset(("", "-", "--", "---", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "none"))
_SIGNS = str.maketrans({"−": "-", "–": "-", "‑": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " "})
# The full-width forms that East Asian keyboards type.
_SIGNS |= {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}
_BRACKETED = re.compile(r"(.*)[(\[{]([^()\[\]{}]*)[)\]}]")
_TRAILING = re.compile(rf"(?:^|[\s_/,-]|(?=[°%]))({_UNIT})$", re.IGNORECASE)
_CAMEL = re.compile(r"(?<=[a-z]{2})(?=[A-Z]|dB)(?<!.d(?=B))")
_FORMULA = re.compile(r"['\s]*[-=+@]")


def split_number(cell: str) -> tuple[str, str] | None:
    """The number in a cell and the unit after it, both as written; None if it is not a number."""
    match = _NUMBER.fullmatch(cell if cell.isascii() else cell.translate(_SIGNS))
    return (match[1], match[2] or "") if match else None


def is_number(cell: str) -> bool:
    return split_number(cell) is not None


def odd_negative(cell: str) -> str | None:
    """The digits of a negative as ledgers write it, `(9.5)` or `9.5-`. Either may mean something else."""
    match = _ODD_NEGATIVE.fullmatch(cell)
    return match[1] or match[2] if match else None


def is_figure(cell: str) -> bool:
    """A number, or what was surely meant for one. `(1)` may be a footnote or a column's number."""
    return is_number(cell) or (odd_negative(cell) is not None and not re.fullmatch(r"\(\d\)", cell))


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
    name, unit = _CAMEL.sub(" ", text[:200].translate(_SIGNS)), ""
    bracketed = _BRACKETED.fullmatch(name)
    if bracketed and is_unit(bracketed[2].strip(". ").removeprefix("in ")):
        name, unit = bracketed[1], bracketed[2].strip(". ").removeprefix("in ")
    elif inner := re.search(rf"[(\[]({_UNIT})[)\]]|^(db[im]?)(?=[(_ ])", name, re.IGNORECASE):
        name, unit = name.replace(inner[0], " ", 1), inner[1] or inner[2]
    # A lone letter at the end, as in "Gain V", is more often a polarisation than a unit.
    elif (trailing := _TRAILING.search(name)) and trailing[1].lower() not in ("v", "w", "s"):
        name, unit = name[: trailing.start()], trailing[1]
    elif bracketed:
        # It may be a unit that we do not know, or part of the name, so it counts as both.
        unit = bracketed[2].strip()
    plain = "".join(c for c in unicodedata.normalize("NFKD", name.lower()) if not unicodedata.combining(c))
    return Heading(text, tuple(re.findall(r"[^\W_]+", plain)), unit)


def guard(text: str) -> str:
    """Text that a spreadsheet will not take for a formula: an apostrophe goes first, where one is needed."""
    return f"'{text}" if _FORMULA.match(text) else text


def unguard(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
