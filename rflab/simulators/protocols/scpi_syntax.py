"""SCPI's grammar: headers with short and long forms, and typed arguments."""

import re
from functools import cache

_KEYWORD = re.compile(r"(\*?[A-Z][A-Z0-9]*)([a-z]*)")
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?)\s*([A-Z]*)")
_SUFFIXES = {"": 1.0, "HZ": 1.0, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9, "DBM": 1.0, "DB": 1.0, "S": 1.0, "MS": 1e-3}
_SUFFIXES |= {"V": 1.0, "MV": 1e-3, "A": 1.0, "MA": 1e-3, "OHM": 1.0}
_TEXTS = {
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -114: "Header suffix out of range",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -230: "Data corrupt or stale",
}


class Refused(Exception):
    """Goes to the error queue. A refused query gets no reply."""

    def __init__(self, code: int, text: str = "") -> None:
        super().__init__(f'{code:+d},"{text or _TEXTS[code]}"')


@cache
def compile_header(header: str) -> re.Pattern[str]:
    """A header as a manual prints it, such as "[SOURce#:]POWer[:LEVel]?". Each # is a number, 1 if left out."""
    pattern = header.replace("?", r"\?").replace("[", "(?:").replace("]", ")?").replace("#", r"(\d*)")
    return re.compile(_KEYWORD.sub(lambda m: re.escape(m[1]) + (f"(?:{m[2].upper()})?" if m[2] else ""), pattern))


def split(text: str, separator: str) -> list[str]:
    """Split, but not inside quotes or a channel list."""
    return [part.strip() for part in re.findall(rf"""(?:"[^"]*"|'[^']*'|\([^)]*\)|[^{separator}])+""", text)]


def number(text: str, low: float, high: float) -> float:
    text = text.upper()
    if text in ("MIN", "MINIMUM", "MAX", "MAXIMUM"):
        return low if text.startswith("MIN") else high
    match = _NUMBER.fullmatch(text)
    if not match or match[2] not in _SUFFIXES:
        raise Refused(-104)
    value = float(match[1]) * _SUFFIXES[match[2]]
    if not low <= value <= high:
        raise Refused(-222)
    return value


def switch(text: str) -> bool:
    return choice(text, "ON", "OFF", "1", "0") in ("ON", "1")


def choice(text: str, *choices: str) -> str:
    """The short form of the choice that `text` names."""
    for option in choices:
        if compile_header(option).fullmatch(text.upper()):
            return re.sub("[a-z]", "", option)
    raise Refused(-224)


def block(payload: bytes, digits: int = 0) -> bytes:
    length = f"{len(payload):0{digits}d}"
    return f"#{len(length)}{length}".encode() + payload
