"""Impedances, waveforms, thermistors and plain tables."""

import json

import numpy as np
import pytest

from rflab.analysis.kinds.metrics import metrics_of
from rflab.core.errors import InputError
from rflab.formats.importing import read

F = np.geomspace(1e3, 1e6, 7)
W = 2 * np.pi * F
COIL, CAPACITOR = 3 + 1j * W * 1e-4, 3 - 1j / (W * 1e-8)


@pytest.fixture
def known(lab, shared):
    expected = json.loads((shared / "data/expected.json").read_text())
    return lambda name: (lab.import_file(shared / "data" / name), expected.get(name))


def table(header, *columns):
    return "\n".join([header, *(",".join(map(repr, row)) for row in np.column_stack(columns).tolist()), ""])


def data_of(text, **options):
    return read(text.encode(), "a.csv", **options).data


def test_the_4294a_file(known):
    run, e = known("others/impedance_agilent_4294a.txt")
    found = [run.data[name][0] for name in ("frequency", "magnitude", "phase", "inductance", "resistance")]
    assert found == pytest.approx(
        [e[k] for k in ("f_first_hz", "z_mag_first_ohm", "phase_first_deg", "ls_first_h", "rs_first_ohm")]
    )
    assert (run.points, run.data["inductance"][-1]) == (e["points"], pytest.approx(e["ls_last_h"]))
    assert run.metric("inductance").value == pytest.approx(e["ls_first_h"])


@pytest.mark.parametrize(
    "mode, z, a, b",
    [
        ("IMPEDANCE MAG PHASE (RAD)", COIL, abs(COIL), np.angle(COIL)),
        ("ADMITTANCE MAG PHASE (DEG)", COIL, 1 / abs(COIL), -np.angle(COIL, deg=True)),
        ("R-X", COIL, COIL.real, COIL.imag),
        ("G-B", COIL, (1 / COIL).real, (1 / COIL).imag),
        ("Ls-Rs", COIL, COIL.imag / W, COIL.real),
        ("SERIES INDUCTANCE - Q", COIL, COIL.imag / W, COIL.imag / 3),
        ("Lp-Rp", COIL, -1 / (W * (1 / COIL).imag), 1 / (1 / COIL).real),
        ("Lp-Q", COIL, -1 / (W * (1 / COIL).imag), COIL.imag / 3),
        ("Cs-D", CAPACITOR, 0 * W + 1e-8, 3e-8 * W),
        ("PARALLEL CAPACITANCE - DISSIPATION FACTOR (CPD)", CAPACITOR, (1 / CAPACITOR).imag / W, 3e-8 * W),
    ],
)
def test_the_4294a_modes(mode, z, a, b):
    text = f'4294A REV1.11\n"MEASURE PARAMETER: {mode}"\n"SWEEP TYPE: LOG FREQ"\n"NUMBER of POINTS: 7"\n'
    header = '"Frequency"\t"Data Real"\t"Data Imag"\t"Data Trace Real"\t"Data Trace Imag"'
    for name, values in (("A", a), ("B", b)):
        text += table(f'"TRACE: {name}"\n{header}', F, F, F, values, 0 * F).replace(",", "\t")
    np.testing.assert_allclose(data_of(text)["impedance"], z)


@pytest.mark.parametrize(
    "text",
    [
        table("Frequency (kHz),R (ohm),X (kΩ)", F / 1e3, COIL.real, COIL.imag / 1e3),
        table("FREQ_HZ,|Z|,Phase [deg]", F, abs(COIL), np.angle(COIL, deg=True)),
        table("f/MHz,Ls (µH),Rs (mohm)", F / 1e6, 100 + 0 * F, 3000 + 0 * F),
        table("freq,Re(Z),-Im(Z)", F, COIL.real, -COIL.imag),
    ],
)
def test_impedance_tables(text):
    np.testing.assert_allclose(data_of(text)["impedance"], COIL)


@pytest.mark.parametrize("name", ["scope_rigol_ds1054z.csv", "scope_rigol_ds2072a_noisy_step.csv"])
def test_the_rigol_files(known, name):
    run, e = known(f"others/{name}")
    time = run.data["time"][run.data["channel"] == e["channel"]]
    np.testing.assert_allclose(time, e["t_first_s"] + e["dt_s"] * np.arange(e["samples"]), atol=1e-18)
    found = {m.name: m.value for m in run.metrics if m.at["channel"] == e["channel"]}
    assert [found["low"], found["high"]] == pytest.approx([e["low_v"], e["high_v"]])
    assert found["rise_time"] == pytest.approx(e["rise_10_90_median_s"], rel=1e-3)
    assert found.get("period") == (e["period_s"] and pytest.approx(e["period_s"], rel=1e-3))


def test_a_trapezium_in_each_layout():
    t = np.arange(400.0)
    v = np.interp(t % 100, [0, 20, 30, 60, 80, 100], [0, 0, 2, 2, 0, 0])
    for text in (
        table("X,CH1,\nSecond,Volt,", t * 1e-6, v),
        table("CH1V,TIME(S)", v, t * 1e-6),
        table("Bench 2\nX,CH1,Start,Increment,\nSequence,Volt,0,1e-6", t, v),
        table("time (µs),Voltage (mV)", t, v * 1e3),
        table("X,CH1,Start,Increment,\nSequence,Volt,0,1e-6", t, v),
        table("CH1V,t0 =0.0e+00, tInc = 1e-06,", v),
    ):
        data = data_of(text)
        found = {m.name: m.value for m in metrics_of(data)}
        assert found == pytest.approx({"rise_time": 8e-6, "fall_time": 16e-6, "period": 1e-4, "low": 0, "high": 2})


def test_noise_has_no_rise_time():
    text = table("time_s,voltage_v", np.arange(999), np.random.default_rng(0).normal(size=999))
    assert {m.name for m in metrics_of(data_of(text))} == {"low", "high"}


@pytest.mark.parametrize(
    "text",
    [
        "Temp (°F),Rmin (kΩ),Rnom (kΩ),Rmax (kΩ)\n32,26,27.2,28\n77,9.9,10,10.1\n",
        "T (K),R (kohm)\n273.15,27.2\n298.15,10\n",
        "temp_f,temp_c,resistance_ohms\n32,0,27200\n77,25,10000\n",
        "Temperature Format, Fahrenheit\nTemperature,Resistance\n32,27200\n77,10000\n",
    ],
)
def test_thermistor_tables(text):
    data = data_of(text)
    assert (data.kind, data["temperature"].tolist(), data["resistance"].tolist()) == (
        "thermistor",
        [0, 25],
        [27200, 1e4],
    )


def test_the_core_loss_and_published_tables(known, shared):
    for path in (shared / "data/coreloss").iterdir():
        run, e = known(f"coreloss/{path.name}")
        if "rows" in e:
            assert (run.data.kind, run.points) == ("core-loss", e["rows"])
            continue
        assert (run.data.kind, run.data.axes) == ("table", ("material",))
        for name in ("k_i", "alpha", "beta"):
            found = dict(zip(run.data["material"], run.data[name], strict=True))
            assert found == {material: values[name] for material, values in e["materials"].items()}
    data = known("published/bfr93-1981.csv")[0].data
    assert (data.kind, data["frequency"][1], data["lb"][0], data.units["lb"]) == ("table", 1.2e9, 3.14e-9, "H")


def test_the_two_panel_table_is_a_table_or_a_pattern(lab, shared):
    path = shared / "data/published/two-panel-1963.csv"
    data = lab.import_file(path, kind="table").data
    assert (data.axes, data["sum_field"][0], data["element_phase"][-1]) == (("angle",), 1.03, -108)
    assert lab.import_file(path, columns={"field": 4}).data["level_db"][0] == pytest.approx(20 * np.log10(1.03))


def sample(kind, count):
    if kind == "impedance":
        f = np.geomspace(1e3, 1e6, count)
        return table("f (Hz),R (ohm),X (ohm)", f, 0 * f + 0.01, -1e7 / f)
    if kind == "waveform":
        t = np.linspace(0, 1, count)
        return table(f"Time (s),CH{count % 4}", t, 3 * t)
    if kind == "thermistor":
        celsius = np.linspace(-40, 125, count)
        return table("T (°C),R (ohm)", celsius, 1e4 * np.exp(3400 / (celsius + 273.15) - 3400 / 298.15))
    f = np.geomspace(1, 100, count)
    return table("frequency (MHz),mu',mu''", f, 2000 / f, f**0.5)


@pytest.mark.parametrize("kind", ["impedance", "waveform", "thermistor", "table"])
def test_runs_on_different_grids_compare_and_export(lab, tmp_path, kind):
    runs = []
    for count in (23, 9):
        (path := tmp_path / f"{count}.csv").write_text(sample(kind, count), "utf-8")
        runs.append(lab.import_file(path))
    fine, coarse = runs
    assert fine.data.kind == lab.import_file(path, kind=kind).data.kind == kind
    model = lab.add_model({"name": "m", "kind": "table", "parameters": {"run": coarse.id}})
    for other in (coarse, model):
        comparison = lab.compare(fine, other, tolerance=1e-3)
        assert (comparison.verdict, comparison.points) == ("agrees", 23)
    lab.export(fine, tmp_path / "out.csv")
    again = lab.import_file(tmp_path / "out.csv").data
    assert (again.kind, again.axes, again.units) == (kind, fine.data.axes, fine.data.units)
    for name, column in fine.data.columns.items():
        np.testing.assert_array_equal(again[name], column)


def test_an_impedance_error_is_relative(lab, tmp_path):
    for name, z in (("a.csv", COIL * 1.1), ("b.csv", COIL)):
        (tmp_path / name).write_text(table("f_hz,r_ohm,x_ohm", F, z.real, z.imag))
    assert lab.compare(lab.import_file("a.csv"), lab.import_file("b.csv")).max_error == pytest.approx(np.log(1.1))


@pytest.mark.parametrize(
    "name", ["impedance_agilent_4294a.txt", "scope_rigol_ds2072a_noisy_step.csv", "ntc_murata_ncp18xh103.csv"]
)
def test_a_cut_or_mangled_file_is_refused_or_right(shared, name):
    content, rng = (shared / "data/others" / name).read_bytes(), np.random.default_rng(7)
    whole = read(content, name).data
    rows = set(zip(*(whole[n].tolist() for n in (*whole.axes, whole.quantities[0])), strict=True))
    for at in rng.integers(1, len(content), 12):
        for damaged in (content[:at], content[:at] + b"?" + content[at + 1 :]):
            try:
                result = read(damaged, name)
            except InputError:
                continue
            assert result.data.kind == whole.kind
            found = set(zip(*(result.data[n].tolist() for n in (*whole.axes, whole.quantities[0])), strict=True))
            assert found <= rows or result.warnings
