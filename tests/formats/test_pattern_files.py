"""The pattern formats of planning tools and solvers, and MSI export."""

import json
import subprocess

import numpy as np
import pytest

from rflab.core.arrays import NULL_DB, wrap_degrees
from rflab.core.errors import InputError
from rflab.formats import exporting, importing
from rflab.formats.about import About

FILES = """amphenol_b800a065.pln galtronics_lte_1960.txt sinclair_sv460.msi anonymous_2450.msi radiomobile_generic.ant
nec2c_monopole.nout cst_patch_array_farfield.txt yagi_measured.csv yagi_model.csv range_sband_dish_measured.txt
turntable_2g45_measured_de.csv""".split()  # noqa: SIM905
CUTS = {"cut": "horizontal", "theta_at_phi0": "phi=0", "theta_at_phi90": "phi=90"}
#: The expected values follow the raw samples. These cuts are noisy enough to be fitted, so theirs differ a little.
NOISY = {("range_sband_dish_measured.txt", "horizontal"), ("turntable_2g45_measured_de.csv", "PV")}
STATED_HZ = {"range_sband_dish_measured.txt": 2022.5e6, "turntable_2g45_measured_de.csv": 2.45e9}


def read(text, name="file.txt"):
    return importing.read(text.encode(), name)


def stated(result):
    return {metric.name: metric.value for metric in result.metrics}


def value(run, name, cut):
    (found,) = [m.value for m in run.metrics if m.name == name and m.at.get("cut") == cut]
    return found


@pytest.mark.parametrize("name", FILES)
def test_real_files_give_their_expected_values(lab, shared, name):
    expected = json.loads((shared / "data/expected.json").read_text())[f"patterns/{name}"]
    run = lab.import_file(shared / "data/patterns" / name)
    assert len(run.data) == expected.get("points", sum(cut["points"] for cut in expected["cuts"].values()))
    for label, cut in expected["cuts"].items():
        label = CUTS.get(label, label)
        rows = run.data.take(run.data["cut"] == label)
        assert len(rows) == cut["points"]
        assert [rows["level_db"].min(), rows["level_db"].max()] == [max(cut["min_db"], NULL_DB), cut["peak_db"]]
        peaks = np.array([*cut["peak_tied_deg"], cut["beamwidth_around_deg"]])
        if label == "vertical":
            peaks = (90 if name.endswith(".ant") else 0) - peaks
        if (name, label) in NOISY:
            assert np.abs(wrap_degrees(peaks - value(run, "peak_angle", label))).min() < 0.3
            assert value(run, "beamwidth", label) == pytest.approx(cut["beamwidth_3db_deg"], rel=0.01)
            continue
        assert np.abs(wrap_degrees(peaks - value(run, "peak_angle", label))).min() < 1e-6
        assert value(run, "beamwidth", label) == pytest.approx(cut["beamwidth_3db_deg"], abs=1e-3)
        at_peak = wrap_degrees(rows["angle"] - value(run, "peak_angle", label)) == 0
        assert value(run, "peak_level", label) == pytest.approx(rows["level_db"][at_peak].mean())
    hertz = float(expected.get("header", {}).get("FREQUENCY", "nan")) * 1e6
    np.testing.assert_equal(
        np.unique(run.data["frequency"]), [expected.get("frequency_hz", STATED_HZ.get(name, hertz))]
    )
    gain = expected.get("gain_dbi", expected.get("peak_dbi", expected.get("peak_db")))
    assert stated(run).get("gain") == gain
    assert [stated(run).get(part) for part in ("resistance", "reactance")] == expected.get("z_in_ohm", [None, None])


def level(angle, peak):
    """A parabolic beam 40 degrees wide."""
    return np.maximum(-12 * (wrap_degrees(angle - peak) / 40) ** 2, -30)


def msi(step=1, head="NAME x\nFREQUENCY 900\nGAIN 10 dBd\n", order=1):
    """Aimed 20 degrees clockwise and 6 down."""
    angles = np.arange(0, 360, step)
    sections = [
        f"{name} {len(angles)}\n" + "".join(f"{a:g} {abs(level(a, peak)):.4f}\n" for a in angles)
        for name, peak in (("HORIZONTAL", 20), ("VERTICAL", 6))
    ]
    return head + "".join(sections[::order])


ANT = "".join(f"{level(row, peak):.4f}\n" for peak in (20, 96) for row in range(360))
AZ = "135.0 ; rotation\n" + "".join(f"{a}\t{10 ** (level(a, 20) / 20):.7f}\n" for a in range(361))
EL = "1.5 130\n" + "".join(f"{a}\t{10 ** (level(a, 6) / 20):.7f}\n" for a in np.arange(-10, 91.0))


@pytest.mark.parametrize("by_suffix", [True, False])
@pytest.mark.parametrize(("suffix", "text"), [("ant", ANT), ("az", AZ), ("el", EL)], ids=["ant", "az", "el"])
def test_one_antenna_is_the_same_in_every_format(lab, tmp_path, suffix, text, by_suffix):
    (tmp_path / "a.msi").write_text(msi())
    (path := tmp_path / f"b.{suffix if by_suffix else 'dat'}").write_text(text)
    planet, other = lab.import_file("a.msi"), lab.import_file(path)
    assert lab.compare(other, f"run:{planet.id}", tolerance=1e-4).verdict == "agrees"
    for cut in set(other.data["cut"]):
        assert value(other, "peak_angle", cut) == {"horizontal": 20, "vertical": -6}[cut]
    assert not other.warnings


@pytest.mark.parametrize(
    ("text", "hertz", "gain"),
    [
        (msi(0.5, "FREQUENCY 2.45 GHz\nGAIN 10\n").replace(".", ","), 2.45e9, 12.15),
        (msi(2, "Frequency\t900MHz\nGain (dBi) 10\n", -1).lower(), 9e8, 10),
        (msi(2, "FREQUENCY 1710-1880\nGAIN 10dBi\n").replace(" ", ";"), np.nan, 10),
    ],
    ids=["commas", "vertical first", "band"],
)
def test_msi_variants(text, hertz, gain):
    result = read(text)
    data = result.data
    assert data["level_db"] == pytest.approx(
        level(data["angle"], np.where(data["cut"] == "vertical", -6, 20)), abs=1e-4
    )
    np.testing.assert_equal([data["frequency"][0], stated(result)["gain"]], [hertz, gain])


def solve(program, tmp_path, cards):
    (tmp_path / "a.nec").write_text(f"CM a test\nCE\n{cards}\nEN\n")
    subprocess.run([program("nec2c", "nec2c"), "-ia.nec", "-oa.out"], check=True, cwd=tmp_path)
    return tmp_path / "a.out"


def test_nec_with_several_frequencies_and_cards(lab, program, tmp_path):
    # A short dipole along y: 1.76 dBi, and a doughnut 90 degrees wide.
    wire = "GW 1 11 0 -.02 0 0 .02 0 .0001\nGE 0\nEX 0 1 6 0 1 0\n"
    cards = "".join(f"FR 0 1 0 0 {f} 0\nRP 0 37 4 1000 0 0 5 90\nRP 0 1 72 1000 90 0 0 5\n" for f in (100, 200))
    run = lab.import_file(solve(program, tmp_path, wire + cards.strip()))
    assert len(run.data) == 2 * (37 * 4 + 72) and set(run.data["frequency"]) == {1e8, 2e8} and not run.warnings
    assert [m.value for m in run.metrics if m.name == "gain"] == pytest.approx([1.76] * 2, abs=0.05)
    widths = [m.value for m in run.metrics if m.name == "beamwidth" and m.at["cut"] in ("phi=90", "horizontal")]
    assert widths == pytest.approx([90] * 4, abs=0.5)


def test_nec_angles_turn_clockwise_and_reach_msi(lab, program, tmp_path):
    # A dipole with a reflector, beaming along +y, which is to the left of +x.
    wires = "GW 1 11 0 0 -.235 0 0 .235 .001\nGW 2 11 0 -.15 -.26 0 -.15 .26 .001\nGE 0\nEX 0 1 6 0 1 0\n"
    run = lab.import_file(solve(program, tmp_path, wires + "FR 0 1 0 0 300 0\nRP 0 19 37 1000 0 0 10 10"))
    for suffix in ("msi", "csv"):
        lab.export(run, f"b.{suffix}")
    planet, table = lab.import_file("b.msi"), lab.import_file("b.csv")
    assert value(planet, "peak_angle", "horizontal") == pytest.approx(270, abs=10)
    assert value(planet, "peak_level", "horizontal") == 0 and stated(planet)["gain"] == stated(run)["gain"]
    for name in run.data.columns:
        np.testing.assert_equal(table.data[name], run.data[name])


FORTRAN = """1          NUMERICAL ELECTROMAGNETICS CODE (NEC-2D)
 ***** DATA CARD NO.  1   FR   0     1     0     0  1.40000E+01
     - - - - - - FREQUENCY - - - - - -
        FREQUENCY= 1.4150E+01 MHZ
     - - - ANTENNA INPUT PARAMETERS - - -
     1     6 1.00000E+00 0.00000E+00 9.20000E-03 5.10000E-03 8.30000E+01-4.60000E+01 9.20000E-03 5.10000E-03 4.60000E-03
     - - - RADIATION PATTERNS - - -

  - - ANGLES - -           - POWER GAINS -       - - - POLARIZATION - - -    - - - E(THETA) - - -
  THETA     PHI        VERT.   HOR.    TOTAL      AXIAL     TILT   SENSE     MAGNITUDE    PHASE
 DEGREES  DEGREES       DB      DB      DB        RATIO     DEG.              VOLTS/M    DEGREES
  -90.00      .00    -999.99 -999.99 -999.99     .00000      .00            0.00000E+00      .00    0.00000E+00      .00
  -45.00      .00      -3.51   -3.51    -.50     .00000    45.00  LINEAR    1.40000E+00    62.47    1.40000E+00    62.47
     .00      .00       2.10 -999.99    2.10     .00000      .00  LINEAR    1.40000E+00    62.47    0.00000E+00      .00

 ***** DATA CARD NO.  4   EN   0     0     0     0  0.00000E+00
 RUN TIME =     0.010
"""


def test_fortran_nec():
    result = read(FORTRAN)
    assert result.data["level_db"].tolist() == [NULL_DB, -0.5, 2.1] and result.data["frequency"][0] == 14.15e6
    assert result.data["azimuth"].tolist() == [180, 180, 0] and result.data["elevation"].tolist() == [0, 45, 90]
    assert stated(result) == {"resistance": 83, "reactance": -46, "gain": 2.1}


def test_nec_tables_that_disagree_are_kept_apart():
    table = FORTRAN[FORTRAN.index("     - - - RADIATION") : FORTRAN.index(" ***** DATA CARD NO.  4")]
    result = read(FORTRAN.replace(table, table + table.replace("2.10", "5.10")))
    assert result.data["cut"].tolist() == ["phi=0"] * 3 + ["phi=0 #2"] * 3 and result.warnings


def cst(total="Abs(Dir.)[dBi   ]", scale=lambda db: db):
    head = f"Theta [deg.]  Phi   [deg.]  {total}  Abs(Cross)[ ]  Phase(Cross)[deg.]  Ax.Ratio[dB    ]\n{'-' * 90}\n"
    rows = (
        f"{t:8.3f} {p:8.3f} {scale(level(t, 0) + 9):.6e} 1 0 40\n" for p in range(0, 360, 90) for t in range(0, 181, 10)
    )
    return head + "".join(rows)


@pytest.mark.parametrize(
    ("total", "scale", "figures"),
    [
        ("Abs(Dir.)[dBi   ]", lambda db: db, {"directivity"}),
        ("Abs(Gain)[      ]", lambda db: 10 ** (db / 10), {"gain"}),
        ("Abs(E   )[V/m   ]", lambda db: 10 ** (db / 20), set()),
    ],
)
def test_cst_scales_and_a_beam_through_the_pole(lab, tmp_path, total, scale, figures):
    (tmp_path / "horn (f=2.4GHz).txt").write_text(cst(total, scale))
    run = lab.import_file("horn (f=2.4GHz).txt")
    assert [value(run, name, "phi=90") for name in ("peak_level", "beamwidth")] == pytest.approx([9, 40], abs=1e-4)
    assert {"gain", "directivity"} & set(stated(run)) == figures and run.data["frequency"][0] == 2.4e9


@pytest.mark.parametrize(
    ("above", "hertz"),
    [
        ("Yagi at 435 MHz", 435e6),
        ("# Frequency: 2,45 GHz\n# RBW: 10 kHz", 2.45e9),
        ("Frequency (MHz): 868.3", 868.3e6),
        ("Start to End Frequency 2022.5000MHz 2022.5000MHz", 2022.5e6),
        ("Horn for 2.4-2.5 GHz", np.nan),
        ("Start 1 GHz, stop 2 GHz", np.nan),
        ("IF bandwidth 100 Hz", np.nan),
    ],
)
def test_a_frequency_above_a_table(above, hertz):
    rows = "".join(f"{angle},{level(angle, 0)}\n" for angle in range(0, 360, 10))
    np.testing.assert_equal(read(f"{above}\nangle,level_db\n{rows}").data["frequency"][0], hertz)


SAMPLES = {"a.msi": msi(10), "a.ant": ANT, "a.az": AZ, "a.el": EL, "a.out": FORTRAN, "a.txt": cst()}


@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_file_is_refused_or_flagged_or_read_rightly(name):
    text, random = SAMPLES[name], np.random.default_rng(5)
    whole = read(text, name).data
    for place in random.integers(len(text) // 3, len(text), 60):
        for damaged in (text[:place], text[:place] + "x?\x00é"[random.integers(4)] + text[place + 1 :]):
            try:
                result = read(damaged, name)
            except InputError as error:
                assert name in str(error) and "\n" not in str(error)
                continue
            if not result.warnings:
                # Nothing in a CST file says how many rows it should have.
                rows = len(result.data) if name == "a.txt" else None
                np.testing.assert_equal(result.data["level_db"], whole["level_db"][:rows])


@pytest.mark.parametrize("seed", range(8))
def test_msi_makes_the_round_trip(tmp_path, seed):
    random = np.random.default_rng(seed)
    rows = ["".join(f"{a} {loss:.3f}\n" for a, loss in enumerate(random.uniform(1, 60, 360))) for _ in range(2)]
    head = f"FREQUENCY {random.uniform(30, 6000):.3f}\nGAIN {random.uniform(-5, 30):.2f}\n"
    first = read(f"{head}HORIZONTAL 360\n{rows[0]}VERTICAL 360\n{rows[1]}")
    exporting.write(first.data, tmp_path / "a.msi", About("x\nGAIN 99\u2028HORIZONTAL 1\x85", metrics=first.metrics))
    text = (tmp_path / "a.msi").read_text("utf-8")
    again = read(text)
    assert again.metrics == first.metrics and len(text.splitlines()) == 726 and not again.warnings
    for name in first.data.columns:
        np.testing.assert_equal(again.data[name], first.data[name])


def test_msi_export_resamples_and_says_what_it_lacks(tmp_path):
    table = "angle,field\n" + "".join(f"{a},{1 - abs(a) / 200}\n" for a in range(180, -181, -10))
    exporting.write(read(table).data, tmp_path / "a.msi", About(simulated=True))
    data = read(text := (tmp_path / "a.msi").read_text()).data
    assert data["level_db"] == pytest.approx(20 * np.log10(1 - np.abs(wrap_degrees(np.arange(360))) / 200), abs=1e-4)
    assert "Simulated" in text and "No vertical cut" in text and "GAIN" not in text


@pytest.mark.parametrize(
    ("table", "cure"),
    [
        ("angle,dB\n-90,-9\n0,0\n90,-9\n", "180 deg; measure the whole circle"),
        ("elevation,dB\n" + "".join(f"{a},-1\n" for a in range(-170, 171, 10)), "20 deg; measure the whole circle"),
        ("angle,1 GHz,2 GHz\n0,-1,-2\n9,-3,-4\n", "--where 'frequency=1 GHz'"),
        ("angle,co (dB),cross (dB)\n0,-1,-2\n9,-3,-4\n", "--where cut="),
    ],
    ids=["half", "nearly whole", "frequencies", "cuts"],
)
def test_msi_export_refuses_with_the_cure(tmp_path, table, cure):
    with pytest.raises(InputError, match=cure):
        exporting.write(read(table).data, tmp_path / "a.msi", About())
    assert not (tmp_path / "a.msi").exists()
