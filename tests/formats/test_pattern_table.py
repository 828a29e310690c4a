import contextlib
import random

import numpy as np
import pytest

from rflab.core.errors import InputError
from rflab.formats import importing


def read(text, **columns):
    return importing.read(text.encode(), "a.csv", columns=columns)


def read_shared(shared, name):
    return importing.read((shared / "data" / name).read_bytes(), name)


@pytest.mark.parametrize(
    ("name", "rows", "peak", "angle", "frequency"),
    [
        ("yagi_measured.csv", 37, -31.4, 0, np.nan),
        ("yagi_model.csv", 360, 7.74, 0, np.nan),
        ("range_sband_dish_measured.txt", 2026, -36.132, -2.18, 2022.5e6),
        ("turntable_2g45_measured_de.csv", 2550, -47.52, 291, 2.45e9),
    ],
)
def test_real_files_need_no_options(shared, name, rows, peak, angle, frequency):
    data = read_shared(shared, f"patterns/{name}").data
    top = data["level_db"].argmax()
    assert (len(data), data["level_db"][top], data["angle"][top]) == (rows, peak, angle)
    np.testing.assert_equal(data["frequency"][top], frequency)


@pytest.mark.parametrize(("name", "level", "phase"), [("measured", -23.098, -146), ("computed", -300, -7.2)])
def test_the_published_panel(shared, name, level, phase):
    result = read_shared(shared, f"published/panel-1961-{name}.csv")
    first = [column[0] for column in result.data.columns.values()]
    assert first == ["horizontal", 175e6, -90, pytest.approx(level, abs=1e-3), phase]
    assert (len(result.data), result.warnings) == (57, [])
    assert any("linear field" in line for line in result.assumptions)


def test_other_kinds_of_file_never_pass_for_patterns(shared):
    for folder in ("touchstone", "coreloss", "others"):
        for path in (shared / "data" / folder).iterdir():
            with pytest.raises(InputError):
                importing.read(path.read_bytes(), path.name, "pattern")


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("0,0\n90,-20\n", {}),
        ("0,1\n90,0.1\n", {}),
        ("Gain (dBi),Azimuth\n0,0\n-20,90\n", {}),
        ("angle,power_mw\n0,1\n90,0.01\n", {}),
        ("angle,power\n0,1\n90,0.01\n", {}),
        ("angle,re,im\n0,0.6,0.8\n90,0,-0.1\n", {}),
        ("angle_rad,level\n0,0\n1.5707963268,-20\n", {}),
        ("az,el,level,tx_dbm\n0,5,0,10\n90,5,-20,10\n", {}),
        ("0,7,0\n-20,8,90\n", {"angle": "3", "level_db": 1}),
        ("a,b (x),c\n0,1,5\n90,0.01,6\n", {"angle": "A", "power": "b (x)"}),
    ],
)
def test_columns_and_scales(text, columns):
    data = read(text, **columns).data
    assert data["angle"] == pytest.approx([0, 90])
    assert data["level_db"] == pytest.approx([0, -20])
    assert set(data["cut"]) == {"horizontal"}


def test_the_angle_may_come_second_without_a_header():
    assert read("-9,-20\n-2,-10\n0,0\n-3,10\n-8,20\n").data["angle"].tolist() == [-20, -10, 0, 10, 20]


@pytest.mark.parametrize(
    ("text", "cuts"),
    [
        ("elevation,dB\n0,0\n9,-3\n", ["vertical"] * 2),
        ("angle,Co (dB),Cross (dB)\n0,0,-30\n9,-3,-33\n", ["Co (dB)", "Cross (dB)"] * 2),
        ("Plane,angle,dB\nVertical,0,0\nVertical,9,-3\n", ["vertical"] * 2),
        ("pol,angle,dB\nVertical,0,0\nVertical,9,-3\n", ["vertical polarisation"] * 2),
    ],
)
def test_cuts(text, cuts):
    assert read(text).data["cut"].tolist() == cuts


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("angle,900 MHz,2.45 GHz\n0,-1,-2\n9,-3,-4\n", {}),
        ("f,angle,dB\n900 MHz,0,-1\n2.45 GHz,0,-2\n900 MHz,9,-3\n2.45 GHz,9,-4\n", {}),
        ("f,angle,dB\n9e8,0,-1\n2.45e9,0,-2\n9e8,9,-3\n2.45e9,9,-4\n", {}),
        ("f,angle,dB\n900,0,-1\n2450,0,-2\n900,9,-3\n2450,9,-4\n", {"frequency_mhz": "f"}),
    ],
)
def test_frequencies(text, columns):
    data = read(text, **columns).data
    assert data["frequency"].tolist() == [9e8, 2.45e9] * 2
    assert data["level_db"].tolist() == [-1, -2, -3, -4]
    assert set(data["cut"]) == {"horizontal"}


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        ("0,45\n10,40\n20,31\n", {}, "dB or linear.*level_db=2"),
        ("angle,level\n0,1\n10,0.5\n20,-0.1\n", {}, "dB or linear"),
        ("angle,field\n0,85\n10,80\n20,61\n", {}, "dB or linear"),
        ("0,-1,5\n10,-2,6\n", {}, "--columns angle=1,level_db=2"),
        ("f,angle,dB\n60,0,-1\n60,9,-2\n", {}, "frequency_mhz=1"),
        ("0,-1\n1.5708,-2\n3.1416,-9\n", {}, "degrees or radians"),
        ("angle (steps),dB\n0,-1\n200,-2\n", {}, "no unit of angle"),
        ("az,el,dB\n0,0,-1\n9,9,-2\n", {}, "could each be the angle"),
        ("az,H (dB),el,V (dB)\n0,0,0,0\n9,-1,5,-2\n", {"angle": 1}, "level_db=2"),
        ("angle,attenuation (dB)\n0,0\n9,3\n", {}, "is a loss"),
        ("Freq (MHz),S21 (dB),Angle (deg)\n1,-1,10\n2,-2,20\n", {}, "two angles"),
        ("angle,dB\n0,-1\n,-2\n9,-3\n", {}, "line 3: a level has no angle"),
        ("angle,dB\n0,-1\n5,9.91e37\n", {}, "line 3: .* no level in dB"),
        ("angle,level\n0,-1 dBm\n5,2 mW\n", {}, "line 3: .* one unit"),
        ("0,-1\n9,-2\n", {"field": 2}, "line 1: .* negative"),
        ("0,-1\n9,-2\n", {"angel": 1}, "did you mean 'angle'"),
        ("0,-1\n9,-2\n", {"angle": 0}, "from 1 to 2"),
        ("0,-1\n9,-2\n", {"angle": 1, "level_db": 1}, "two roles"),
    ],
)
def test_doubt_is_an_error_with_its_cure(text, columns, message):
    with pytest.raises(InputError, match=message):
        read(text, **columns)


def test_an_unknown_kind_is_refused():
    with pytest.raises(InputError, match="did you mean 'pattern'"):
        importing.read(b"0,-1\n9,-2\n", "a.csv", kind="patern")


def test_a_missing_level_is_reported():
    result = read("angle,dB,u_level_db\n0,-1,0.1\n5,,\n9,-3,0.3\n")
    assert result.data["angle"].tolist() == [0, 9]
    assert result.data.errors("level_db").terms[0].effect.toarray().tolist() == [[0.1, 0], [0, 0.3]]
    assert result.warnings[0].startswith("line 3: ")


def test_damage_gives_a_result_or_a_short_message():
    rng = random.Random(2)
    clean = b"# Yagi\ncut,f (MHz),angle,level_db,phase\n" + b"H,200,0,-1.5,3\nH,200,10,-2.5,4\n" * 2
    for _ in range(600):
        damaged = bytearray(clean)
        for _ in range(rng.randrange(1, 5)):
            at = rng.randrange(len(damaged))
            damaged[at : at + rng.randrange(6)] = rng.choice(
                [b"", b"inf", b"e999", *(bytes([c]) for c in b',;" \n#(9')]
            )
        with contextlib.suppress(InputError):
            data = importing.read(bytes(damaged), "a.csv").data
            assert np.isfinite(data["level_db"]).all() and np.isfinite(data["angle"]).all()
