"""Blotting out. A letter becomes X and a digit 0, so that a reply keeps its length and its form, and still replays."""

import contextlib
import re
import string
from collections.abc import Iterable, Iterator

#: What is private by its look alone.
_SHAPES = [
    # TCPIP::lab-pna::5025::SOCKET, USB0::0x2A8D::0x0101::MY57000123::INSTR, ASRL3::INSTR
    r"\b(?:TCPIP|USB|GPIB|ASRL|VXI|PXI)[^\s:]*::[^\s'\",;]+",
    # rfc2217://lab-pi:7000
    r"\b[a-z][a-z0-9+]+://[^\s'\",;]+",
    # C:\Users\A B\cal.csa, \\server\share
    r"(?:\b[a-z]:[\\/]|\\\\[\w.]+\\)[^'\"\r\n,;]*",
    # /home/a b/drivers/meter.py, ~/meter.py
    r"(?<![\w/.])(?:~|/[\w.-]+)(?:/[\w. -]+(?=/))*/[^\s'\",;]+",
    r"\bCOM\d+\b",
    # 192.168.1.20
    r"(?<![\w.])\d{1,3}(?:\.\d{1,3}){3}(?!\.?\w)",
    # fe80::1ff:fe23:4567, and the same written in full
    r"(?<![\w:])(?:[0-9a-f]{1,4}:){1,6}(?::[0-9a-f]{1,4}){1,6}\b|\b(?:[0-9a-f]{1,4}:){7}[0-9a-f]{1,4}\b",
    # 00:30:d3:12:34:56
    r"\b[0-9a-f]{2}(?:[:-][0-9a-f]{2}){5}\b",
    # somebody@example.org, lab-pna.local
    r"\b[\w.+-]{1,64}@[\w-]+(?:\.[\w-]+)*",
    r"\b(?:[\w-]{1,63}\.){1,8}(?:local|lan|home|internal|localdomain|com|org|net|edu|gov)\b",
]
_SHAPE = re.compile("|".join(_SHAPES).encode(), re.IGNORECASE)
#: Shapes and short names are sought only in text, since samples would match them by chance.
_TEXT = re.compile(rb"\A[ -~\t\r\n]+\Z|[ -~\t\r\n]{8,}")
_LEAST_UNMISTAKABLE = 6
#: An error's text may quote a reply cut short or with noise in it. Pieces of a serial number this long go too.
_PIECE = 4
#: A byte that is no text stays no text, or a reply that was garbled would replay as a sound one.
_BLOTS = bytes.maketrans(
    (string.digits + string.ascii_letters).encode() + bytes(range(128, 256)), b"0" * 10 + b"X" * 52 + b"\xff" * 128
)

Span = tuple[int, int]


class Mask:
    def __init__(self, names: Iterable[str], serials: Iterable[str], firmware: Iterable[str]) -> None:
        """`firmware` is kept, although a version may look like an address or a path."""
        self._serials = {serial for serial in serials if len(serial) >= _PIECE and serial.strip("0")}
        secrets = {name for name in names if len(name) > 1} | self._serials
        self._anywhere = _any_of(_as_word(each) for each in secrets if len(each) >= _LEAST_UNMISTAKABLE)
        self._in_text = _any_of(_as_word(each) for each in secrets)
        self._encoded = _any_of((re.escape(form) for each in secrets for form in _binary_forms(each)), flags=0)
        pieces = {serial[at : at + _PIECE] for serial in self._serials for at in range(len(serial) - _PIECE + 1)}
        self._pieces = [piece.encode() for piece in pieces if re.search(r"\d", piece)]
        self._firmware = _any_of(rb"(?<![\d.])%s(?![\d.])" % re.escape(each.encode()) for each in firmware if each)

    def data(self, data: bytes, also: Iterable[Span] = ()) -> bytes:
        """What was sent or received. `also` are places in it that are known to be private."""
        masked = bytearray(data)
        for start, end in [*also, *self._private_places(data)]:
            masked[start:end] = data[start:end].translate(_BLOTS)
        for found in self._encoded.finditer(data):
            masked[found.start() : found.end()] = bytes(len(found[0]))
        return bytes(masked)

    def text(self, text: str, also: Iterable[Span] = ()) -> str:
        """A value that a replay needs, such as an option. It is masked just as it is within a reply."""
        return self.data(text.encode(errors="replace"), also).decode(errors="replace")

    def message(self, message: str) -> str:
        data = message.encode(errors="replace")
        pieces = [
            (at, at + len(piece)) for piece in self._pieces for at in range(len(data)) if data.startswith(piece, at)
        ]
        return self.text(message, pieces)

    def _private_places(self, data: bytes) -> Iterator[Span]:
        yield from (found.span() for found in self._anywhere.finditer(data))
        versions = [found.span() for found in self._firmware.finditer(data)]
        for text in _TEXT.finditer(data):
            yield from (found.span() for found in self._in_text.finditer(data, *text.span()))
            for found in _SHAPE.finditer(data, *text.span()):
                if not any(start <= found.start() and found.end() <= end for start, end in versions):
                    yield found.span()


def _as_word(secret: str) -> bytes:
    """A pattern that leaves alone a longer number or word which merely holds the secret."""
    pattern = re.escape(secret.encode(errors="replace"))
    if secret.isdecimal():
        return rb"(?<!\d)(?<!\d\.)%s(?!\.?\d)" % pattern
    if len(secret) < _LEAST_UNMISTAKABLE:
        return rb"(?<![a-z0-9])%s(?![a-z0-9])" % pattern
    return pattern


def _binary_forms(secret: str) -> Iterator[bytes]:
    """How a binary reply might hold it: as wide characters, as a whole number, or as hexadecimal digits."""
    if len(secret) < _PIECE:
        return
    yield secret.encode("utf-16-le", "replace")[:-1]
    with contextlib.suppress(ValueError, OverflowError):
        # A smaller number would match samples by chance.
        if (number := int(secret)) > 0xFFFF:
            size = 4 if number < 2**32 else 8
            yield from (number.to_bytes(size, "little"), number.to_bytes(size, "big"))
    with contextlib.suppress(ValueError):
        if len(spelt := bytes.fromhex(secret)) >= 4:
            yield from (spelt, spelt[::-1])


def _any_of(patterns: Iterable[bytes], flags: int = re.IGNORECASE) -> re.Pattern[bytes]:
    """The longest first, so that a whole address wins over the host within it."""
    ordered = sorted(patterns, key=len, reverse=True)
    return re.compile(b"|".join(ordered) or b"(?!)", flags)
