"""Plan, bench and model files."""

import re
import tomllib
from pathlib import Path
from typing import Any

from rflab.core.errors import InputError
from rflab.formats.text import decode, read_bytes

MAX_BYTES = 16_000_000
MAX_DEPTH = 32

#: A message of the parser's:  Invalid value (at line 3, column 8)
_PLACE = re.compile(r"(.*) \(at (?:line (\d+), column \d+|end of document)\)", re.DOTALL)
#: "a \"b\""  or  'C:\data'  or  # note
_STRING_OR_COMMENT = re.compile(r"\"(?:[^\"\\\n]|\\.)*+\"|'[^'\n]*+'|#.*")
#: What a line looks like outside its strings, and the cure.
_SLIPS = (
    (r"[“”„‘’‚«»]", 'curly quotes; type straight ones (") in a plain text editor'),
    (r"[\u00a0\u2000-\u200b\u202f\u3000]", "a non-breaking or invisible space; type an ordinary one"),
    (r"[−–—]", "a dash in place of a minus sign; type -"),
    # step = 2,5
    (r"=\s*[-+]?\d+,\d+\s*$", "a decimal comma; write numbers with a decimal point"),
    # step = .5  or  step = 5.
    (r"[=\[,]\s*[-+]?(?:\.\d|\d+\.\s*$)", "a number needs a digit on each side of its point, as in 0.5"),
    (r"=\s*(?:True|False|TRUE|FALSE)\b", "write true and false in lower case"),
    # step: 5
    (r"^\s*[\w.-]+\s*:", "write key = value, with an equals sign"),
    # ; note  or  // note
    (r"^\s*(?:;|//)", "a comment begins with #"),
    (r"=\s*$", "the value is missing; give one, or remove the line"),
    (r"[\"']", "a quote is not closed; end the text with the quote that began it"),
)
#: start = 100 MHz
_UNQUOTED_QUANTITY = re.compile(r"[=\[,]\s*([-+]?\d[\d.]*+(?:[eE][-+]?\d+)?+ *[A-Za-zµμΩ°%][\w/^°]*)")
#: device = Yagi 3
_UNQUOTED_TEXT = re.compile(r"=\s*(?!(?:true|false|inf|nan)\b)([^\W\d][^,\]}]*)")
#: Four characters beyond ASCII, close together, which no accented word has:  Àíòåííà
_OTHER_SCRIPT = re.compile(r"(?:[^\x00-\x7f].?){4}")


def read_toml(path: Path) -> tuple[dict[str, Any], str]:
    """The values in a file, and its text."""
    decoded = decode(read_bytes(path, MAX_BYTES), str(path))
    text = decoded.text
    if decoded.guess:
        _check_letters(text, path)
    _check_depth(text, path)
    try:
        return tomllib.loads(text), text
    except ValueError as error:
        raise InputError(f"{path}: {_explain(str(error), text)}") from None
    except RecursionError:
        raise InputError(f"{path}: nested deeper than {MAX_DEPTH} levels; flatten it") from None


def _check_letters(text: str, path: Path) -> None:
    """A guessed code page serves for an accent or a unit, but would garble a name in another script."""
    for number, line in enumerate(text.split("\n"), 1):
        strings = [found for found in _STRING_OR_COMMENT.findall(line) if not found.startswith("#")]
        if any(_OTHER_SCRIPT.search(string) for string in strings):
            raise InputError(f"{path}: line {number}: the code page of this text is unclear; save it as UTF-8")


def _check_depth(text: str, path: Path) -> None:
    """Before parsing, because the parser recurses on brackets and is quadratic in a dotted key."""
    depth = 0
    for number, line in enumerate(text.split("\n"), 1):
        code = _STRING_OR_COMMENT.sub("s", line)
        deepest = max(key.count(".") for key in re.split(r"[,=]", code))
        for bracket in re.findall(r"[\[\]{}]", code):
            depth += 1 if bracket in "[{" else -1
            deepest = max(deepest, depth)
        # Prose in a multi-line string may have any number of full stops.
        if deepest > MAX_DEPTH and re.search(r"[=\[{]", code):
            raise InputError(f"{path}: line {number}: nested deeper than {MAX_DEPTH} levels; flatten it")


def _explain(message: str, text: str) -> str:
    place = _PLACE.fullmatch(message)
    if not place:
        return "a number has too many digits; shorten it"
    lines = text.rstrip().split("\n")
    number = min(int(place[2] or len(lines)), len(lines))
    return f"line {number}: {_cure(place[1], lines[number - 1][:1000])}"


def _cure(reason: str, line: str) -> str:
    if re.search("overwrite|twice|Duplicate", reason):
        return f"{line.strip()!r:.60} repeats a key or table; keep only one"
    if "\\" in line and re.search(r"Unescaped|hex value|Escaped", reason):
        return "a backslash in double quotes; put a Windows path in single quotes, or use /"
    code = _STRING_OR_COMMENT.sub("§", line).removesuffix("§" if "#" in line else "")
    for slip, cure in _SLIPS:
        if re.search(slip, code):
            return cure
    if bare := _UNQUOTED_QUANTITY.search(code) or _UNQUOTED_TEXT.search(code):
        return f'text, or a value with a unit, needs quotes; write "{bare[1].strip():.60}"'
    return f"{reason[0].lower()}{reason[1:]} in {line.strip()!r:.60}; check the brackets, commas and quotes"
