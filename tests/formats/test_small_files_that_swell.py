"""A small file or stored value that would unpack to a great deal is refused before it does."""

import contextlib
import io
import json
import struct
import tracemalloc
import zipfile
import zlib

import h5py
import numpy as np
import openpyxl
import pytest

from rflab.core import inflation, record
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError
from rflab.core.packing import Damaged, pack, unpack
from rflab.core.run import Archive, Entry, Stored
from rflab.db import trace_pointers
from rflab.formats import exporting, importing, run_file
from rflab.formats.about import About
from rflab.lab.runs.importing import new_header

HEADER = new_header("import", "a.csv", False, {"file": "a.csv", "kind": None, "columns": None})
ENTRY = Entry(0, "import", 0.0, 1, pack({"original": b"1,2\n"}), b"")


@pytest.fixture
def small_allowance(monkeypatch):
    monkeypatch.setattr(inflation, "ALLOWANCE", 100_000)


@contextlib.contextmanager
def refused_in_little_memory(error, cause):
    tracemalloc.start()
    try:
        with pytest.raises(error, match=cause):
            yield
        assert tracemalloc.get_traced_memory()[1] < 5_000_000
    finally:
        tracemalloc.stop()


def zipped(members, stated=None, method=zipfile.ZIP_DEFLATED):
    """`stated` gives the size that the archive's directory is to claim for a member."""
    with zipfile.ZipFile(file := io.BytesIO(), "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
        for name, size in (stated or {}).items():
            archive.getinfo(name).file_size = size
    return file.getvalue()


def members_of(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@pytest.fixture
def run_members(tmp_path):
    run_file.write(Archive(HEADER, [ENTRY], Stored(1, zlib.compress(b"x"), b"")), tmp_path / "a.rflab")
    return members_of((tmp_path / "a.rflab").read_bytes())


@pytest.mark.parametrize("member", ["run.json", "readings.bin", "record.bin", "summary.bin", "data.bin"])
def test_a_run_file_of_3_mb_that_says_it_holds_3_gib(run_members, member, cli, tmp_path):
    members = run_members | {"padding": np.random.default_rng(1).bytes(3_000_000)}
    (tmp_path / "b.rflab").write_bytes(zipped(members, {member: 3 * 2**30}))
    for command in ("import", "replay"):
        done = cli(command, "b.rflab")
        assert done.status == 2 and f"{'its header' if member == 'run.json' else 'it'} unpacks to 3,22" in done.err
    assert not (tmp_path / "rflab.db").exists()


def test_a_member_that_is_longer_than_it_says(run_members):
    content = zipped(run_members | {"run.json": b" " * 20_000_000}, {"run.json": 100})
    with refused_in_little_memory(InputError, "damaged"):
        run_file.read(content, "a.rflab")


def test_a_method_of_packing_that_cannot_be_stopped(run_members):
    with pytest.raises(InputError, match="another method than deflate"):
        run_file.read(zipped(run_members, method=zipfile.ZIP_BZIP2), "a.rflab")


def test_metrics_that_are_packed_twice(run_members, small_allowance):
    content = zipped(run_members | {"summary.bin": zlib.compress(bytes(20_000_000))})
    with refused_in_little_memory(InputError, "its metrics unpack to more than"):
        run_file.read(content, "a.rflab")


def test_the_most_repetitive_run_still_comes_back(tmp_path, small_allowance):
    entry = ENTRY._replace(reading=pack({"original": bytes(2_000_000)}))
    run_file.write(Archive(HEADER, [entry], None), tmp_path / "a.rflab")
    assert run_file.read((tmp_path / "a.rflab").read_bytes(), "a.rflab").entries == [entry]
    trace = bytes(range(256)) * 4
    polls = record.encode([record.Exchange("x", record.Action.READ, b"", trace)] * 20_000)
    stored = ENTRY._replace(reading=trace, record=trace_pointers.shrink(polls, trace))
    assert trace_pointers.restored([stored])[0].record == polls


@pytest.mark.parametrize(
    "stored",
    [
        b"\2" + zlib.compress(bytes(20_000_000), wbits=-15),
        b"\1" + struct.pack("<I", 400) + struct.pack("<III", 0, 0, 1000) * 400,
    ],
    ids=["deflated", "pointers"],
)
def test_a_stored_record_that_swells(stored, small_allowance, monkeypatch):
    monkeypatch.setattr(inflation, "MAX_PACKING", 20)
    with refused_in_little_memory(Damaged, "record unpacks to more than"):
        trace_pointers.restored([ENTRY._replace(reading=bytes(1000), record=stored)])


def test_a_run_has_one_allowance_for_all_its_entries(small_allowance):
    entry = ENTRY._replace(record=b"\2" + zlib.compress(bytes(90_004), wbits=-15))
    assert len(trace_pointers.restored([entry])[0].record) == 90_000
    with pytest.raises(Damaged):
        trace_pointers.restored([entry] * 10)


@pytest.mark.parametrize(
    "arrays",
    [
        [["bytes", [80], 0]] * 2,
        [["<f8", [10], 0]] * 2,
        [["<f8", [10**12, 0], 0]],
        [["<f8", ["a", 10**10], 0]],
        [["<f8", [-1], 0]],
        [["<U0", [10**12], 0]],
        [["bytes", [81], 0]],
    ],
    ids=str,
)
def test_arrays_that_claim_more_than_their_bytes(arrays):
    header = json.dumps([{"$array": place} for place in arrays]).encode()
    body = header + bytes(80)
    with refused_in_little_memory(Damaged, None):
        unpack(struct.pack("<II", zlib.crc32(body), len(header)) + body)


def workbook_members(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(file := io.BytesIO())
    return members_of(file.getvalue())


def test_a_workbook_that_shows_one_long_text_in_many_cells():
    members = workbook_members([["angle", "level"], *([i, -i, 777] for i in range(1000))])
    sheet, main = "xl/worksheets/sheet1.xml", "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    members[sheet] = members[sheet].replace(b't="n"><v>777</v>', b't="s"><v>0</v>')
    members["xl/sharedStrings.xml"] = f'<sst xmlns="{main}"><si><t>{"x" * 30_000}</t></si></sst>'
    kind = "application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"
    listed = f'<Override PartName="/xl/sharedStrings.xml" ContentType="{kind}"/></Types>'
    members["[Content_Types].xml"] = members["[Content_Types].xml"].replace(b"</Types>", listed.encode())
    with pytest.raises(InputError, match="MB of text"):
        importing.read(zipped(members), "a.xlsx")


def test_a_workbook_whose_member_is_longer_than_it_says():
    members = workbook_members([[0, 1], [2, 3]]) | {"xl/styles.xml": b" " * 20_000_000}
    content = zipped(members, {"xl/styles.xml": 100})
    with refused_in_little_memory(InputError, "damaged"):
        importing.read(content, "a.xlsx")


@pytest.mark.parametrize(
    "declared",
    [{"shape": (100_000_000,), "chunks": (1000,)}, {"shape": (2,), "maxshape": (None,), "chunks": (100_000_000,)}],
    ids=["unwritten values", "a large chunk"],
)
def test_a_netcdf_variable_that_is_only_declared(declared, tmp_path):
    data = Dataset("table", ("x",), {"x": np.arange(2.0), "y": np.ones(2)}, {})
    exporting.write(data, tmp_path / "a.nc", About())
    with h5py.File(tmp_path / "a.nc", "r+") as file:
        del file["y"]
        file.create_dataset("y", dtype=float, **declared)
    with refused_in_little_memory(InputError, "unpacks to more than"):
        importing.read((tmp_path / "a.nc").read_bytes(), "a.nc")
