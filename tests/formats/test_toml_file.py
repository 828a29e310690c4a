import pytest

from rflab.core.errors import InputError
from rflab.formats.toml_file import read_toml


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_any_encoding_gives_the_same_values(tmp_path, encoding):
    text = f'step = "5°"\n[dut]\nname = "Müller"\nat = [{", ".join(["0.5"] * 99)}]\n'
    (path := tmp_path / "plan.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert read_toml(path) == ({"step": "5°", "dut": {"name": "Müller", "at": [0.5] * 99}}, text)


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ("f = 200 MHz", 'write "200 MHz"'),
        ('f = ["175 MHz", 200 MHz]  # two', 'write "200 MHz"'),
        ("cut = vertical", 'write "vertical"'),
        ("f = “200 MHz”", "curly quotes"),
        ('f = "200 MHz”', "curly quotes"),
        ('f = "200 MHz', "not closed"),
        ("d = 0,46", "decimal comma"),
        ("d = .46", "0.5"),
        ("on = True", "lower case"),
        ("a = 2", "keep only one"),
        ("d: 3", "equals sign"),
        ("d =", "missing"),
        (r'file = "C:\Users\me"', "single quotes"),
        ("[table", "brackets"),
        pytest.param("d = " + "[" * 5000, "nested", id="brackets"),
        pytest.param("d." * 50_000 + "e = 1", "nested", id="dots"),
    ],
)
def test_a_slip_is_one_line_with_its_place_and_cure(tmp_path, line, cure):
    (path := tmp_path / "plan.toml").write_text(f"a = 1\n{line}\nz = 1\n", encoding="utf-8")
    with pytest.raises(InputError, match="plan.toml: line 2: ") as caught:
        read_toml(path)
    assert cure in str(caught.value).partition("line 2")[2]
    assert "\n" not in str(caught.value)


def test_a_name_in_an_unknown_code_page_is_not_garbled(tmp_path):
    (path := tmp_path / "plan.toml").write_bytes('# Замер\ndevice = "Антенна"\n'.encode("cp1251"))
    with pytest.raises(InputError, match="line 2: .*save it as UTF-8"):
        read_toml(path)
