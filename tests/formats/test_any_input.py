"""However a file was saved or spoilt, the outcome is the right value or a clear refusal."""

import contextlib
import math
import random
import subprocess
import sys
import tomllib
import tracemalloc

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from import_scaling import pattern_lines

from rflab.core import units
from rflab.core.errors import InputError
from rflab.formats import importing, text, toml_file
from rflab.formats.reading import Source
from rflab.formats.tables.body import BodyReader
from rflab.formats.tables.lines import MAX_LINE_LENGTH, MAX_LINES
from rflab.formats.tables.table import Table, read_table

seeded = settings(derandomize=True, max_examples=100, deadline=None, suppress_health_check=list(HealthCheck))
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "cp850", "mac-roman"]
ENDINGS = ["\n", "\r\n", "\r"]
SPELLINGS = [
    "",
    "-",
    "7",
    "1.5",
    "1,5",
    "1.234",
    "1,234",
    "1.234,5",
    "1.234.567",
    "2.",
    "2,",
    ",5",
    "-1e3",
    "1,5e-3",
    "e",
]
TABLES = {
    "pattern": (
        [("Angle", "°"), ("Level", "dB")],
        [[-7.5, -3.125], [0, 0], [7.5, -2.5], [15, -11.75]],
        {"angle": [-7.5, 0, 7.5, 15], "level_db": [-3.125, 0, -2.5, -11.75]},
    ),
    "core-loss": (
        [("Frequency", "kHz"), ("B", "mT"), ("T", "°C"), ("Pv", "kW/m3")],
        [[100, 50.5, 25, 8.125], [200, 100, 25, 120.5], [400, 12.5, 100, 1.5]],
        {"frequency": [1e5, 2e5, 4e5], "flux_density": [0.0505, 0.1, 0.0125], "loss": [8125, 120500, 1500]},
    ),
}
PLAN = 'procedure = "pattern"\ndevice = "Antenne für 2 m"\n\n[parameters]\nstep = "2.5 °"\nfrequencies = [1e8, 2e8]\n'


def table(rows):
    return "".join(pattern_lines(rows)).encode()


def peak_bytes(content, name="pattern.csv"):
    tracemalloc.start()
    try:
        importing.read(content, name)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def resaved(rng, headings, rows):
    separator, mark = rng.choice([(",", "."), *((s, m) for s in (";", "\t", " ", "   ") for m in ".,")])
    top = rng.choice([[[f"{n} ({u})" for n, u in headings]], [[f"{n}[{u}]" for n, u in headings]], None])
    case = rng.choice([str, str.upper, str.lower])
    lines = [case(separator.join(cells)) for cells in top or zip(*headings, strict=True)]
    lines += [separator.join(str(value).replace(".", mark) for value in row) for row in rows]
    lines.insert(rng.randrange(len(lines) + 1), rng.choice(["", separator * (len(headings) - 1)]))
    title = rng.choice([[], ["Messung vom 3. Mai, Prüfling 2"], ["Sample 7", ""]])
    return (rng.choice(ENDINGS).join(title + lines) + rng.choice(["", "\n"])).encode(rng.choice(ENCODINGS))


@pytest.mark.parametrize("kind", TABLES)
def test_each_ordinary_way_of_saving_gives_the_clean_result(kind):
    headings, rows, expected = TABLES[kind]
    for seed in range(200):
        content = resaved(random.Random(seed), headings, rows)
        data = importing.read(content, "saved.txt").data
        assert data.kind == kind and {name: data[name].tolist() for name in expected} == expected, content


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_plan_saved_in_any_way_keeps_its_values(tmp_path, encoding):
    for ending in ENDINGS:
        (tmp_path / "plan.toml").write_bytes(PLAN.replace("\n", ending).encode(encoding))
        assert toml_file.read_toml(tmp_path / "plan.toml")[0] == tomllib.loads(PLAN)


@seeded
@given(
    st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), min_size=1, max_size=8),
    st.sampled_from([",.", ";.", ";,", "\t,", " ."]),
)
def test_any_numbers_are_read_exactly(rows, style):
    lines = [f"x{style[0]}y", *(style[0].join(repr(value).replace(".", style[1]) for value in row) for row in rows)]
    found = read_table(Source("\n".join(lines).encode(), "t.csv"))
    assert list(zip(*(found.numbers(column).values.tolist() for column in found.columns), strict=True)) == rows


@seeded
@given(st.lists(st.sampled_from(SPELLINGS), min_size=2, max_size=4))
def test_the_quick_way_agrees_with_the_careful_one(monkeypatch, cells):
    def outcome():
        source = Source(b"x;y\n0;1\n" + "".join(f"1;{cell}\n" for cell in cells).encode(), "t.csv")
        try:
            found = read_table(source)
            return found.numbers(found.columns[1]).values, source.assumptions
        except InputError as error:
            return str(error)

    quick = outcome()
    with monkeypatch.context() as patch:
        patch.setattr(Table, "_bare_numbers", lambda *_: None)
        np.testing.assert_equal(quick, outcome())


def spoilt(clean):
    junk = st.text("0123456789.,;\t\n\"'-+e[]{}()=#%° ", max_size=5).map(str.encode) | st.binary(max_size=3)
    edits = st.tuples(st.integers(0, len(clean)), st.integers(0, 12), junk)
    return edits.map(lambda edit: clean[: edit[0]] + edit[2] + clean[edit[0] + edit[1] :])


@seeded
@given(st.one_of([spoilt(resaved(random.Random(n), *each[:2])) for each in TABLES.values() for n in range(6)]))
def test_a_spoilt_table_is_read_or_refused(content):
    try:
        assert len(importing.read(content, "t.csv").data)
    except InputError as error:
        assert str(error).startswith("t.csv") and "\n" not in str(error)


@seeded
@given(spoilt(PLAN.encode()))
def test_a_spoilt_plan_is_read_as_toml_says_or_refused(tmp_path, content):
    (tmp_path / "plan.toml").write_bytes(content)
    try:
        values = toml_file.read_toml(tmp_path / "plan.toml")[0]
    except InputError as error:
        assert "plan.toml" in str(error) and "\n" not in str(error)
    else:
        with contextlib.suppress(ValueError):
            assert values == tomllib.loads(content.decode())


@seeded
@given(st.decimals(-1000, 1000, places=4), st.sampled_from([("", 0), ("k", 3), ("M", 6), ("G", 9)]), st.booleans())
def test_a_quantity_is_the_number_that_it_spells(number, prefix, spaced):
    assert units.parse(f"{number}{' ' * spaced}{prefix[0]}Hz", "Hz") == float(f"{number}e{prefix[1]}")


@seeded
@given(st.text("0123456789.,e-+ kMGHzdBmW°", max_size=12) | st.text(max_size=6), st.sampled_from(["Hz", "dBm", "m"]))
def test_any_text_is_a_finite_quantity_or_refused(written, unit):
    with contextlib.suppress(ValueError):
        assert math.isfinite(units.parse(written, unit))


def test_past_a_limit_the_database_is_unchanged(lab, cli, tmp_path):
    (tmp_path / "good.csv").write_bytes(table(20))
    lab.import_file("good.csv")
    for name, size in (("big.csv", text.MAX_BYTES), ("big.toml", toml_file.MAX_BYTES)):
        with open(name, "wb") as file:
            file.truncate(size + 1)
    (tmp_path / "tall.csv").write_bytes(b"1,2\n" * (MAX_LINES + 1))
    (tmp_path / "wide.csv").write_bytes(b"1," * MAX_LINE_LENGTH)
    (tmp_path / "deep.toml").write_text("a = " + "[" * 10_000)
    before = {path: path.read_bytes() for path in tmp_path.glob("rflab.db*") if not path.name.endswith("shm")}
    causes = {"big.csv": "256 MB", "tall.csv": "5,000,000 lines", "wide.csv": "100,000 characters"}
    for name, cause in (causes | {"big.toml": "16 MB", "deep.toml": "32 levels"}).items():
        done = cli(*(["import"] if name in causes else ["model", "add"]), name)
        assert done.status == 2 and cause in done.err
    assert before == {path: path.read_bytes() for path in before} and len(lab.runs()) == 1


def test_memory_grows_as_the_rows_do():
    peak_bytes(table(50))
    assert peak_bytes(table(10_000)) < 12 * peak_bytes(table(1_000))


def test_a_table_is_parsed_once_however_many_readers_look(monkeypatch):
    calls, rows = [], BodyReader.read
    monkeypatch.setattr(BodyReader, "read", lambda *arguments: calls.append(1) or rows(*arguments))
    importing.read(table(20), "t.csv")
    assert len(calls) == 1


def test_a_csv_file_loads_no_heavy_library():
    script = f"import sys; from rflab.formats import importing; importing.read({table(9)!r}, 't.csv')\n"
    script += "assert not {'skrf', 'openpyxl', 'xarray', 'h5py', 'pandas'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)
