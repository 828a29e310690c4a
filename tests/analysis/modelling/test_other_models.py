from pathlib import Path

import numpy as np
import pytest
from scipy.constants import c
from support import EXAMPLES, merged

from rflab.core.errors import InputError
from rflab.formats.toml_file import read_toml


def model(lab, kind, **changes):
    return lab.add_model(merged(read_toml(EXAMPLES / kind / "model.toml")[0], {"parameters": changes}))


def table(lab, header, *columns, kind=None):
    rows = [",".join(map(str, row)) for row in zip(*columns, strict=True)]
    Path("table.csv").write_text("\n".join([header, *rows, ""]), encoding="utf-8")
    return lab.import_file("table.csv", kind=kind)


def test_refractivity_and_the_phase_of_a_path(lab):
    air = model(lab, "refractivity").evaluate(temperature=15, pressure="101325 Pa", dew_point=10)
    assert air["refractivity"] == pytest.approx([328.4], abs=0.2)
    assert air["phase_lag"] == pytest.approx([360 * 328.4e-6 * 100 / 0.029979], rel=1e-3)


def test_warsaw(lab):
    air = model(lab, "refractivity").evaluate(surface_refractivity=[312, 318, 334, 316])
    assert air["sea_level_refractivity"].round().tolist() == [315, 321, 337, 319]
    assert air["gradient"].round().tolist() == [-39, -40, -43, -39]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("date,temperature (°C),pressure (hPa),dew point (°C)", (15, 1013.25, 10)),
        ("date,Temp (F),Station Pressure (inHg),Dew Point (F)", (59, 29.921, 50)),
        ("Date Time,T (K),p (mbar),Tdew (K)", (288.15, 1013.25, 283.15)),
        ("time,temperature_2m (°C),surface_pressure (hPa),relative_humidity_2m (%)", (15, 1013.25, 72)),
        ("date,temp_c,pressure_kpa,dewpoint_c", (15, 101.325, 10)),
        ("date,temperature,pressure,humidity", (15, 1013.25, 72)),
        ("date,T (degC),p (Pa),e (hPa)", (15, 101325, 12.35)),
    ],
)
def test_weather_tables(lab, cli, header, row):
    table(lab, header, ["2024-05-01 06:00", "2024-05-01 12:00", "2024-05-02 06:00"], *([value] * 3 for value in row))
    model(lab, "refractivity")
    assert cli("model", "eval", "air", "--run", 1, "--json").json["values"] == pytest.approx([328.4] * 3, abs=0.2)


def test_a_gap_in_the_weather_stays_a_gap(lab, cli):
    table(lab, "hour,T (degC),p (hPa),RH (%)", [1, 2, 3], [15, "", 15], [1013.25] * 3, [72] * 3)
    model(lab, "refractivity")
    assert cli("model", "eval", "air", "--run", 1, "--json").json["values"][1] is None


@pytest.mark.parametrize(
    ("kind", "at", "cause"),
    [
        ("refractivity", {"temperature": 288, "pressure": 1013, "dew_point": 10}, "temperature must be"),
        ("refractivity", {"temperature": 15, "pressure": 101325, "dew_point": 10}, "pressure must be"),
        ("refractivity", {"temperature": 15, "pressure": 1013, "dew_point": 50}, "dew point lies above"),
        ("refractivity", {"temperature": 15, "pressure": 1013, "humidity": 65}, "65 %"),
        ("refractivity", {"temperature": 15, "pressure": 1013}, "needs the moisture"),
        ("near-field-gain", {"distance": -1}, "distance must be"),
        ("rain-coupling", {"rain_rate": 10, "frequency": "30 GHz"}, "frequency must be"),
        ("fm-doppler", {"harmonic": 1.5}, "whole number"),
        ("fm-doppler", {"distance": 10}, "needs the harmonic"),
    ],
)
def test_slips_are_refused(lab, kind, at, cause):
    with pytest.raises(InputError, match=cause):
        model(lab, kind).evaluate(**at)


def test_near_field_gain(lab):
    far = 2 * 3**2 * 11e9 / c
    found = model(lab, "near-field-gain").evaluate(distance=far * np.array([0.1, 0.2, 0.5, 1, 1e6]))
    assert found["gain_ratio"] == pytest.approx([0.4102, 0.8054, 0.9663, 0.9915, 1], abs=2e-4)


def test_rain_coupling(lab, cli):
    model(lab, "rain-coupling")
    found = cli("model", "eval", "shower", "--at", "rain_rate=25,50 mm/h,100", "--json").json
    assert found["values"] == pytest.approx([-124.11, -120.36, -117.45], abs=0.02)
    with pytest.raises(InputError, match="give k and alpha"):
        model(lab, "rain-coupling", frequency="30 GHz")


def test_fm_doppler(lab):
    lines = model(lab, "fm-doppler").evaluate(harmonic=[1, 2, 3])
    assert lines["modulation_index"] == pytest.approx([2.35255] * 3, abs=2e-5)
    assert lines["amplitude"] == pytest.approx([0.52996, 0.42312, 0.18946], abs=2e-5)
    assert lines["phase_setting"] == pytest.approx([36.025, 162.050, 108.075], abs=2e-3)


@pytest.mark.parametrize(
    ("shape", "expected"), [("square", 0.239389), ("round", 0.397675), ("cos2", 0.652744), ("gaussian", 0.676634)]
)
def test_spots(lab, shape, expected):
    spot = model(lab, "aperture", shape=shape, crossing_time=1, corrector=0)
    assert spot.evaluate(frequency=[0, 5 / (2 * np.pi)])["response"] == pytest.approx([1, expected], abs=2e-6)


def test_the_corrector_boosts_four_times(lab):
    corrected, bare = (model(lab, "aperture", corrector=k).evaluate(frequency=[0, 5e6]) for k in (0.6, 0))
    assert corrected["response"] / bare["response"] == pytest.approx([1, 4])
    with pytest.raises(InputError, match="needs its delay"):
        model(lab, "aperture", delay=None)


FITS = {
    "near-field-gain": (
        "distance (m),gain (dBi)",
        [660.457 * np.array([0.1, 0.2, 0.5, 1]), 48 + 10 * np.log10([0.4102, 0.8054, 0.9663, 0.9915])],
        {"diameter": (2.5, 3), "far_gain": (45, 48)},
    ),
    "rain-coupling": (
        "Rain rate (mm/h),coupling (dB)",
        [[25, 50, 100], [-124.11, -120.36, -117.45]],
        {"diameter": (3000, 1000)},
    ),
    "fm-doppler": ("harmonic,amplitude", [[1, 2, 3], [0.52996, 0.42312, 0.18946]], {"deviation": (1.6e6, 2e6)}),
    "refractivity": (
        "hour,T (degC),p (hPa),Td (degC),N",
        [[1, 2], [15, 15], [1013.25] * 2, [10, 10], [328.4] * 2],
        {"wet": (4000, 4810)},
    ),
}


@pytest.mark.parametrize("minimax", [False, True])
@pytest.mark.parametrize("kind", FITS)
def test_fits_to_tables_of_the_published_values(lab, kind, minimax):
    header, columns, free = FITS[kind]
    run = table(lab, header, *columns, kind="table")
    wrong = model(lab, kind, **{name: ends[0] for name, ends in free.items()})
    assert lab.compare(run, wrong, tolerance=0.01).verdict == "disagrees"
    found = lab.compare(run, wrong, fit=list(free), minimax=minimax, tolerance=0.01)
    assert found.verdict == "agrees"
    assert [found.parameters[name].value for name in free] == pytest.approx([e[1] for e in free.values()], rel=5e-3)


def test_an_aperture_is_fitted_to_a_disc_summed_strip_by_strip(lab):
    x, f = np.linspace(-0.5, 0.5, 4001), np.linspace(0.5, 5, 10)
    response = np.average(np.cos(2 * np.pi * np.outer(f * 0.2, x)), axis=1, weights=np.sqrt(0.25 - x**2))
    run = table(lab, "frequency (MHz),response (dB)", f, 20 * np.log10(response))
    found = lab.compare(run, model(lab, "aperture", corrector=0), fit="crossing_time")
    assert found.parameters["crossing_time"].value == pytest.approx(200e-9, rel=1e-4)
