"""What rflab writes, it reads back, and so do the libraries that users open it with."""

import sys

import numpy as np
import openpyxl
import pytest
import xarray
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support import example, pattern_plan

import rflab
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError
from rflab.core.uncertainty import Uncertainty, term
from rflab.formats import exporting, frames, importing, netcdf
from rflab.formats.about import About

PROCEDURES = ["pattern", "s-parameters", "path-loss", "core-loss", "bridge-loss", "thermistor-calibration"]
PROCEDURES += ["vna-calibration"]


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    """Simulated runs, each with a few of its rows."""
    with rflab.Lab(tmp_path_factory.mktemp("runs") / "runs.db") as lab:
        plans = {name: example(name, "plan") for name in PROCEDURES} | {"pattern": pattern_plan()}
        runs = {name: lab.run(plan, sim=True).data for name, plan in plans.items()}
    return {name: data.take(np.arange(0, len(data), len(data) // 40 + 1)) for name, data in runs.items()}


def back(data, path):
    exporting.write(data, path, About())
    return importing.read(path.read_bytes(), path.name).data


def assert_same(got, data):
    assert (got.kind, got.axes, list(got.columns)) == (data.kind, data.axes, list(data.columns))
    for name in data.columns:
        np.testing.assert_array_equal(got[name], data[name])
        assert got.units[name] == data.units.get(name, "")
        assert (got.u(name) is None) == (data.u(name) is None)
        if data.errors(name):
            np.testing.assert_allclose(got.u(name), data.u(name), rtol=1e-14)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".nc"])
@pytest.mark.parametrize("procedure", PROCEDURES)
def test_every_kind_of_run_comes_back(measured, tmp_path, procedure, suffix):
    assert_same(back(measured[procedure], tmp_path / f"out{suffix}"), measured[procedure])


@st.composite
def datasets(draw):
    labels = st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=6)
    names, steps = (draw(st.lists(each, min_size=1, max_size=3, unique=True)) for each in (labels, st.floats(0, 1e9)))
    rows = draw(st.permutations([(name, step) for name in names for step in steps]))
    rows = rows + rows[: draw(st.integers(0, 1))]

    def column(values):
        return np.array(draw(st.lists(values, min_size=len(rows), max_size=len(rows))))

    columns = dict(zip(("label", "x"), map(np.array, zip(*rows, strict=True)), strict=True))
    columns |= {"y / z": column(st.floats()), "z": column(st.complex_numbers(allow_nan=False))}
    columns |= {"n": column(st.integers(-(10**9), 10**9)), "ok": column(st.booleans())}
    errors = {"z": Uncertainty((term("noise", column(st.floats(1e-9, 1e9))),))}
    return Dataset("table", ("label", "x"), columns, {"x": "Hz", "z": "ohm"}, errors)


@pytest.mark.parametrize("suffix", [".xlsx", ".nc"])
@settings(derandomize=True, max_examples=15, deadline=None, suppress_health_check=list(HealthCheck))
@given(data=datasets())
def test_any_dataset_comes_back(tmp_path, suffix, data):
    assert_same(back(data, tmp_path / f"out{suffix}"), data)


def small():
    columns = {"f": np.array([2.0, 1, 2, 1]), "a": np.array([5.0, 5, 6, 6]), "v": np.array([25.0, 15, 26, 16])}
    errors = {"v": Uncertainty((term("gain", [0.1, 0.2, 0.3, 0.4], 0, limit=True, dof=7),))}
    return Dataset("table", ("f", "a"), columns, {"f": "Hz", "v": "V"}, errors)


def test_netcdf_keeps_correlations(tmp_path):
    (got,), (sent,) = back(small(), tmp_path / "out.nc").errors("v").terms, small().errors("v").terms
    assert (got.source, got.rectangular, got.dof) == ("gain", True, 7)
    np.testing.assert_array_equal(got.effect.toarray(), sent.effect.toarray())


def test_netcdf_opens_in_xarray_and_imports_after_it_is_cut_down(tmp_path):
    back(small(), tmp_path / "out.nc")
    opened = xarray.load_dataset(tmp_path / "out.nc", engine="h5netcdf")
    assert opened.v.sel(f=2, a=6) == 26 and opened.v.units == "V"
    opened.sel(f=[2.0]).drop_encoding().to_netcdf(tmp_path / "cut.nc", engine="h5netcdf")
    assert importing.read((tmp_path / "cut.nc").read_bytes(), "cut.nc").data["v"].tolist() == [25, 26]


def test_rows_that_fill_no_grid_stay_rows():
    found = frames.to_xarray(small().take(np.array([0, 1, 2])), About())
    assert found.v.dims == ("row",) and found.f.values.tolist() == [2, 1, 2] and "f" in found.coords


def test_netcdf_that_is_foreign_cut_short_or_too_large_is_refused(tmp_path, monkeypatch):
    xarray.Dataset({"v": ("x", [1.0])}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    back(small(), tmp_path / "out.nc")
    ours = (tmp_path / "out.nc").read_bytes()
    monkeypatch.setattr(netcdf, "MAX_VALUES", 5)
    cases = {"only the netCDF": (tmp_path / "other.nc").read_bytes(), "cut short": ours[:-900], "limit": ours}
    for cause, content in cases.items():
        with pytest.raises(InputError, match=cause):
            importing.read(content, "in.nc")


def test_a_run_in_a_spreadsheet_in_pandas_and_in_xarray(lab, tmp_path):
    run = lab.run(pattern_plan() | {"device": "=1+1"}, sim=True)
    lab.export(run, "out.xlsx")
    book = openpyxl.load_workbook("out.xlsx")
    about = {row[0].value: row[1] for row in book["about"].rows}
    assert book.sheetnames == ["data", "metrics", "about"]
    assert (about["device"].value, about["device"].data_type, about["simulated"].value) == ("=1+1", "s", "yes")
    assert [row[:3] for row in book["metrics"].values][1:] == [(m.name, m.value, m.u) for m in run.metrics]
    again = lab.import_file("out.xlsx")
    assert again.to_xarray().attrs["simulated"] == 1 and lab.replay(again).identical
    frame, grid = run.to_pandas(), run.to_xarray()
    np.testing.assert_array_equal(frame["u_level_db"], run.data.u("level_db"))
    assert frame.attrs["units"]["angle"] == "deg" and grid.level_db.dims == ("cut", "frequency", "angle")
    for row in frame.itertuples():
        assert grid.level_db.sel(cut=row.cut, frequency=row.frequency, angle=row.angle) == row.level_db
    with pytest.raises(InputError, match="its kind is pattern"):
        lab.import_file("out.xlsx", kind="core-loss")


def test_too_many_rows_for_a_sheet_are_refused(tmp_path):
    with pytest.raises(InputError, match="more than a sheet holds"):
        back(Dataset("table", (), {"v": np.zeros(1_048_576)}, {}), tmp_path / "out.xlsx")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("module", "suffix", "extra"), [("openpyxl", "xlsx", "xlsx"), ("h5netcdf", "nc", "netcdf")])
def test_a_missing_extra_gives_its_pip_line(monkeypatch, tmp_path, module, suffix, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf'pip install "rflab\[{extra}\]"'):
        back(small(), tmp_path / f"out.{suffix}")


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".nc"])
@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("impedance", "Frequency (kHz),R (ohm),X (ohm)\n1,2.5,30\n2,2.75,60\n3,3,90\n"),
        ("waveform", "Time (s),CH1 (V)\n0,0\n1e-6,0.25\n2e-6,1\n3e-6,1\n"),
        ("table", "Length (m),Loss (dB)\n1,0.5\n2,1.25\n3,1.5\n"),
        ("core-loss", "f (kHz),B (mT),Pv (kW/m3)\n100,50,8.5\n200,50,21\n"),
    ],
)
def test_every_kind_of_import_comes_back(tmp_path, kind, text, suffix):
    data = importing.read(text.encode(), "in.csv", kind).data
    assert_same(back(data, tmp_path / f"out{suffix}"), data)


def test_a_run_in_scikit_rf(lab, tmp_path):
    (tmp_path / "in.s1p").write_text("# MHz S RI R 75\n1 0.5 -0.25\n2 0.125 0\n")
    network = lab.import_file("in.s1p").to_network()
    assert (network.f.tolist(), network.s.ravel().tolist(), network.z0[0, 0]) == ([1e6, 2e6], [0.5 - 0.25j, 0.125], 75)
