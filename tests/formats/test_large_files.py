"""A file is read in blocks, and where the blocks end makes no difference."""

import random
import tracemalloc

import numpy as np
import pytest
from import_scaling import scope_lines, touchstone_lines

from rflab.core.errors import InputError
from rflab.formats import importing, packed_texts, text
from rflab.formats.data import touchstone_records
from rflab.formats.tables import lines
from rflab.formats.tables.body import BodyReader
from rflab.lab.runs import importing as run_importing

STRAYS = ["", "# note", "; note", "Mean,1,2", "Time (s),CH1 (V),CH2 (V)", "9,1", "9,1,2,3", "9,1,2,# why", "9,x,1"]
STRAYS += ['9,"1\n",2', "9,,NaN", ",1,2", "-----", "9,1 mV,2", "9,1,2,,"]


def use_blocks_of(characters, monkeypatch):
    for module in (text, lines):
        monkeypatch.setattr(module, "BLOCK_LENGTH", characters)
    monkeypatch.setattr(packed_texts, "_TEXTS_IN_A_BLOCK", characters // 20)
    monkeypatch.setattr(touchstone_records, "_NUMBERS_IN_A_BLOCK", characters // 5)


@pytest.fixture
def small_blocks(monkeypatch):
    use_blocks_of(60, monkeypatch)


def outcome(content, name):
    try:
        result = importing.read(content.encode(), name)
    except InputError as error:
        return str(error)
    return dict(result.data.columns), result.warnings, result.assumptions


@pytest.mark.parametrize("stray", STRAYS)
@pytest.mark.parametrize("separator", ",;\t ")
def test_blocks_split_at_once_give_what_line_by_line_does(stray, separator, monkeypatch):
    rows = ["Time (s),CH1 (V),CH2 (V)", *(f"{i},{i % 3}.5,-{i}e-2" for i in range(20))]
    rows.insert(random.Random(stray + separator).choice([1, 10, 11, 21]), stray)
    content = "\n".join(rows).replace(",", separator) + "\n"
    with monkeypatch.context() as patch:
        patch.setattr(BodyReader, "_split_at_once", lambda *_: None)
        careful = outcome(content, "t.csv")
    use_blocks_of(60, monkeypatch)
    np.testing.assert_equal(outcome(content, "t.csv"), careful)


def test_a_fault_in_a_late_block_has_its_line(small_blocks):
    rows = ["time_s,ch1_v", "", "# armed", *(f"{i},0.5" for i in range(100))]
    rows[80] = "77,O.5"
    assert outcome("\n".join(rows), "t.csv").startswith("t.csv: line 81: 'O.5' in column 2")


def test_touchstone_records_keep_their_impedances_and_noise_across_blocks(small_blocks):
    records = [f"{f} {f} 0 0 {f}\n 2 0 3 0\n! Port Impedance {40 + f} 0\n! 75 0\n" for f in range(1, 9)]
    result = importing.read(f"# Hz S RI R 41\n{''.join(records)}1 2.5 0.3 40 0.5\n".encode(), "a.s2p")
    ramp = list(range(1, 9))
    assert result.data["s"].tolist() == ramp + [1j * f for f in ramp] + [2] * 8 + [3] * 8
    assert result.data["z0"].tolist() == ([40 + f for f in ramp] + [75] * 8) * 2
    assert [metric.value for metric in result.metrics] == [2.5, 0.3, 40, 20.5]


@pytest.mark.parametrize(("name", "written"), [("t.csv", scope_lines), ("n.s2p", touchstone_lines)])
def test_reading_takes_a_few_times_the_size_of_the_file(name, written, monkeypatch):
    use_blocks_of(4000, monkeypatch)
    importing.read("".join(written(9, 2)).encode(), name)
    content = "".join(written(5000, 2)).encode()
    tracemalloc.start()
    try:
        importing.read(content, name)
        assert tracemalloc.get_traced_memory()[1] < 5 * len(content)
    finally:
        tracemalloc.stop()


def test_a_large_import_keeps_a_sample_and_still_gives_every_row(lab, tmp_path, monkeypatch):
    monkeypatch.setattr(run_importing, "_MOST_STORED_VALUES", 60_000)
    (tmp_path / "t.csv").write_text("time_s,ch1_v\n" + "".join(f"{i},{i % 7}\n" for i in range(30_000)))
    run = lab.import_file("t.csv")
    assert lab.get_run(run.id).data["voltage"].tolist() == [i % 7 for i in range(30_000)]
    assert lab.replay(run.id).identical
    # All the rows would take 28 bytes each.
    assert (tmp_path / "rflab.db").stat().st_size < (tmp_path / "t.csv").stat().st_size + 200_000


def test_short_rows_under_a_long_header_are_refused():
    content = ",".join(["angle", *["a"] * 13_000]) + "\n" + "1,2\n" * 10_000
    with pytest.raises(InputError, match="128,000,000 cells"):
        importing.read(content.encode(), "t.csv", "pattern")


def test_one_long_label_among_many_rows_is_refused():
    content = "cut,angle,level\n" + "x" * 90_000 + ",0,0\n" + "".join(f"H,{i / 20},0\n" for i in range(6000))
    assert "a cell of 90,000 characters is too long" in outcome(content, "t.csv")
