import random

import pytest

from rflab.core.errors import InputError
from rflab.formats.text import decode, read_bytes

TEXT = "Angle [°];Level [dB]\n0;-3\n"
WIDE = [f"utf-{bits}-{order}" for bits in (16, 32) for order in ("le", "be")]


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", *WIDE])
def test_unicode_needs_no_guess(encoding, mark, ending):
    decoded = decode((mark + TEXT.replace("\n", ending)).encode(encoding), "a.csv")
    assert (decoded.text, decoded.guess) == (TEXT, None)


@pytest.mark.parametrize("page", ["cp1252", "cp1250", "cp437", "mac-roman", "shift-jis", "gbk"])
def test_the_degree_sign_survives_a_legacy_code_page(page):
    decoded = decode(TEXT.encode(page) + b"\x1a", "a.csv")
    assert decoded.text == TEXT
    assert decoded.guess


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (random.Random(1).randbytes(500), "binary"),
        (b"PK\x03\x04abc", "workbook"),
        (TEXT.encode("utf-16")[:-1], "damaged"),
        (b"0,1\n1,\0\0\0\n2,3\n", "line 2"),
        (b"\xef\xbb\xbf \r\n", "empty"),
    ],
)
def test_what_is_not_text_is_refused(content, cause):
    with pytest.raises(InputError, match=f"a.csv.*{cause}"):
        decode(content, "a.csv")


def test_a_file_that_cannot_be_read_is_named(tmp_path):
    (tmp_path / "folder").mkdir()
    (tmp_path / "void").touch()
    (tmp_path / "big").write_bytes(b"x" * 11)
    for name, cause in {"folder": "is a folder", "void": "empty", "big": "limit", "lost": "no such"}.items():
        with pytest.raises(InputError, match=f"{name}.*{cause}"):
            read_bytes(tmp_path / name, limit=10)
    assert read_bytes(tmp_path / "big", limit=11) == b"x" * 11


def test_a_stray_byte_does_not_garble_the_rest():
    assert decode("Łącz ".encode() + b"5\xb0", "a.csv").text == "Łącz 5°"
