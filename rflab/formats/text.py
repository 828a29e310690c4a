"""Files to bytes, and bytes to text, for every reader."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from rflab.core.errors import InputError

MAX_BYTES = 256_000_000
#: A long text is worked through in blocks of about this many characters.
BLOCK_LENGTH = 250_000

# The 32-bit marks come first, because the little-endian one begins like that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ("cp1252", "cp850", "mac-roman", "cp932", "gbk", "cp949", "latin-1")
#: A degree or micro sign where a unit has it, and not within a word:  25°C  or  Angle (°)  or  3 µV
_UNIT_SIGN = re.compile(r"(?<![^\s\d(\[/\",;|])(?:°[CFcf]?(?![^\s)\],;\"])|[µμ][VWAHFTsm]\b)")
#: Control characters that no text has. Tabs, line and page breaks and Escape are allowed.
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a\x1c-\x1f]")
#: What decoding with "surrogateescape" makes of a byte that is not UTF-8.
_STRAY = re.compile(r"[\udc80-\udcff]")
#: Control characters, tabs among them, and Unicode's own line breaks.
_BREAKS = re.compile(r"[\x00-\x1f\x85\u2028\u2029]+")
_CONTAINERS = {
    b"PK\x03\x04": "a workbook or zip archive",
    b"\x1f\x8b": "compressed",
    b"%PDF-": "a PDF document",
}


@dataclass(frozen=True)
class Decoded:
    """`text` has no byte-order mark, and its lines end in a line feed."""

    text: str
    #: The legacy code page, if one had to be guessed.
    guess: str | None = None


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder; name a file in it")
        with path.open("rb") as file:
            # A pipe has no size to ask for, so the read is bounded too.
            size = path.stat().st_size
            content = None if size > limit else file.read() if size else file.read(min(limit, MAX_BYTES) + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check its name and folder") from None
    except PermissionError:
        raise InputError(f"{path}: permission denied; allow reading, or close the program using it") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    if content is None or len(content) > limit:
        raise InputError(f"{path} is over the limit of {limit / 1e6:g} MB; check the name, or split the file")
    if not content:
        raise InputError(f"{path} is empty; save it again")
    return content


def decode(content: bytes, name: str) -> Decoded:
    """The text of a file, however it was saved. `name` is for messages."""
    if content.startswith(b"PK") and b"opendocument.spreadsheet" in content[:200]:
        raise InputError(f"{name} is an OpenDocument (.ods) workbook, which is not read; save it as .xlsx or CSV")
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old (.xls) or password-protected Office file; save it as plain .xlsx or CSV")
    for start, what in _CONTAINERS.items():
        if content.startswith(start):
            raise InputError(f"{name} is {what}, not text; save it as plain text or CSV")
    decoded = _characters(content, name)
    # DOS programs end a file with Ctrl-Z, and loggers pad it with zeros.
    text = decoded.text.rstrip("\x1a\0").replace("\ufeff", "")
    # Two returns come from writing CR LF to a file that is open in text mode on Windows.
    for ending in ("\r\r\n", "\r\n", "\r", "\x85", "\u2028"):
        text = text.replace(ending, "\n")
    if junk := _CONTROL.search(text):
        line = text.count("\n", 0, junk.start()) + 1
        raise InputError(f"{name}: line {line} holds binary data, not text; save it as plain text or CSV")
    if not text or text.isspace():
        raise InputError(f"{name} is empty; save it again")
    return Decoded(text, decoded.guess)


def blocks_of_lines(text: str) -> Iterator[str]:
    """Whole lines, about `BLOCK_LENGTH` characters at a time. Joined by line feeds, the blocks are the text."""
    start = 0
    while (end := text.find("\n", start + BLOCK_LENGTH)) >= 0:
        yield text[start:end]
        start = end + 1
    yield text[start:]


def each_line(text: str) -> Iterator[str]:
    """As `text.split("\\n")`, without holding all the lines at once."""
    return chain.from_iterable(block.split("\n") for block in blocks_of_lines(text))


def on_one_line(text: str) -> str:
    """With a space for whatever could end a line or a cell."""
    return _BREAKS.sub(" ", text)


def _characters(content: bytes, name: str) -> Decoded:
    marked = next((encoding for mark, encoding in _MARKS if content.startswith(mark)), None)
    encoding = marked or _unmarked_encoding(content)
    try:
        return Decoded(content.decode(encoding))
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(
                f"{name} is binary, or {encoding.upper()} text that is damaged; save it again as UTF-8"
            ) from None
    return _mended(content) or _legacy(content.removeprefix(codecs.BOM_UTF8))


def _mended(content: bytes) -> Decoded | None:
    """UTF-8 with a few stray bytes in it, as an edit in an older program leaves."""
    text = content.decode("utf-8", "surrogateescape")
    strays = len(_STRAY.findall(text))
    if len(text) - len(text.encode("ascii", "ignore")) - strays < 2 * strays:
        return None
    mended = _STRAY.sub(lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", "replace"), text)
    return Decoded(mended, "UTF-8 mixed with cp1252")


def _unmarked_encoding(content: bytes) -> str:
    """Our files are mostly ASCII, so the places of the zero bytes give a wide encoding away."""
    head = content[:4096].rstrip(b"\0")
    zeros = tuple(head[i::4].count(0) > len(head) / 8 for i in range(4))
    wide: dict[tuple[int, ...], str] = {
        (0, 1, 1, 1): "utf-32-le",
        (1, 1, 1, 0): "utf-32-be",
        (0, 1, 0, 1): "utf-16-le",
        (1, 0, 1, 0): "utf-16-be",
    }
    return wide.get(zeros, "utf-8")


def _legacy(content: bytes) -> Decoded:
    """Digits are the same in every code page; the signs in units are not, so they choose it."""
    best, most = Decoded(""), -1
    for page in _CODE_PAGES:
        try:
            text = content.decode(page)
        except UnicodeDecodeError:
            continue
        if (signs := len(_UNIT_SIGN.findall(text[:20_000]))) > most:
            best, most = Decoded(text, page), signs
    return best
