import re
from pathlib import Path

import numpy as np
import pytest

from rflab import InputError
from rflab.analysis.modelling.search import search

#: A wavelength of 1.5 m.
F = 299_792_458 / 1.5


def figures(lab, save=False, **aids):
    return {m.name: m.value for m in lab.design({"model": "array", "frequency": F} | aids, save=save).metrics}


def stack(lab, count, pitch, element="isotropic", **feed):
    elements = [{"position": [0, 0, i * pitch]} for i in range(count)]
    parameters = {"element": element, "elements": elements, "feed": feed}
    lab.add_model({"name": "array", "kind": "array", "parameters": parameters})


@pytest.fixture
def panels(lab, shared):
    lab.import_file(shared / "data/published/two-panel-1963.csv", columns={"angle": 1, "field": 2, "phase": 3})
    parameters = {"element": "run:1", "elements": [{}, {"azimuth": 90, "phase": -90}]}
    lab.add_model({"name": "array", "kind": "array", "parameters": parameters})


def test_the_search_finds_budkowskis_worst_case_optimum():
    def constraints(points):
        r1, r2, r3 = points.T
        level = (11.4 * r1 + 1.4 * r3 - 0.07 * r1 * r3) / (r1 + 4 * r3)
        drive = 39 * (4.6 / r1 - 12.95 / r2) - 1.28 / r1 - 12.57 / r3
        return np.column_stack([11.4 / r2 - 1.2 / r1 - 0.07, level - 6, drive])

    found = search(lambda r: (1 / r) @ [153.1, 294.1, 150.6] / 2, [[2, 15], [10, 100], [0.3, 6]], constraints, 0.05)
    assert found.margin >= 0 and found.cost == pytest.approx(36.3, rel=0.01)
    assert found.point == pytest.approx([12.88, 64.6, 2.68], rel=0.01)


def test_the_spacing_of_1963(lab, panels):
    given = figures(lab, spacing={"total": 1.55, "step": 5, "advance": 0.25 * 1.5})
    found = figures(lab, spacing={"total": 1.55, "step": 5})
    assert [round(given[k], 2) for k in ("x", "y", "first_minimum", "second_minimum")] == [1.04, 0.51, 0.68, 0.72]
    assert round(found["advance"] / 1.5, 2) == 0.27
    assert round(found["first_minimum"], 2) == round(found["second_minimum"], 2) == 0.70


def test_the_shadow_angle_sets_how_close_the_panels_stand(lab, panels):
    found = figures(lab, spacing={"width": 1.3, "shadow_angle": 10})
    shift = 2**0.5 * found["advance"]
    assert found["x"] == pytest.approx((1.3 + 2 * shift) / (2 * 1.176327))
    assert found["y"] == pytest.approx(found["x"] - shift)
    assert found["first_minimum"] == pytest.approx(found["second_minimum"], abs=1e-3)


def test_a_lag_tilts_the_beam_down(lab):
    stack(lab, 8, 1.2)
    found = figures(lab, save=True, tilt={"lag": 10})
    assert found["tilt"] == pytest.approx(1.98983, abs=1e-4) == figures(lab, tilt={"angle": 1.98983})["tilt"]
    assert found["beam_tilt"] == pytest.approx(1.99, abs=0.02)
    assert lab.get_model("array").evaluate(frequency=F, elevation=-1.99)["field"] == pytest.approx([1], abs=1e-4)


def test_a_null_fill_holds_at_its_tolerance_corners(lab):
    stack(lab, 4, 1.2)
    found = figures(lab, save=True, null_fill={"level": 0.1, "down_to": 25, "tolerance": 3})
    phases = np.array([each["phase"] for each in lab.get_model("array").parameters["elements"]])
    elevation, fills = np.arange(-25, 25, 0.005), []
    for error in (-3, 3):
        paths = np.outer(np.sin(np.radians(elevation)), 288 * np.arange(4)) + phases + error * (phases != 0)
        field = np.abs(np.exp(1j * np.radians(paths)).sum(axis=1))
        fills.append(field[elevation <= 0].min() / field.max())
    assert np.count_nonzero(phases) == 1
    assert min(fills) == pytest.approx(0.1, abs=5e-4) and found["worst_fill"] == pytest.approx(min(fills), abs=1e-4)


def test_the_sway_of_a_pair(lab):
    stack(lab, 2, 3.0)
    found = figures(lab, sway={})
    expected = np.degrees(np.arcsin(np.arccos(10 ** (-np.array([2, 1]) / 20)) / (2 * np.pi)))
    assert [found["sway_wind"], found["sway_sun"]] == pytest.approx(expected, abs=1e-3)


def test_power_from_transmitter_to_air(lab):
    # Isotropic sources half a wave apart have a directivity of their number.
    stack(lab, 8, 0.75, element_reflection=[0.2, 0])
    feeder = {"feeder_length": 100, "feeder_loss_per_100m": [[1e8, "0.29 Np"], [F, "0.44 Np"], [3e8, "0.54 Np"]]}
    found = figures(lab, power={"transmitter": "10 kW"} | feeder)
    arriving = 1e4 * np.exp(-0.88)
    assert found["feeder_efficiency"] == pytest.approx(np.exp(-0.88))
    assert found["radiated_power"] == pytest.approx(arriving * 0.96 * 8 / 1.64, rel=1e-3)
    assert found["element_power"] == pytest.approx(arriving * 0.96 / 8)
    assert found["element_power_limit"] == pytest.approx(1.5 * arriving / 8)


def test_a_half_wave_dipole_has_no_gain_over_itself(lab):
    lab.add_model({"name": "thin", "kind": "dipole", "parameters": {"length": 0.75}})
    stack(lab, 1, 0, "thin")
    assert figures(lab, power={"transmitter": 1})["gain"] == pytest.approx(0, abs=0.005)


def test_what_cannot_be_designed_is_refused(lab, panels):
    for aids, message in [
        ({}, "nothing is asked"),
        ({"tilt": {"angle": 1}}, "tilt: this needs elements at two heights"),
        ({"power": {"transmitter": 1}}, "give gain_dbd"),
        ({"spacing": {"width": 1}}, "width and shadow_angle"),
    ]:
        with pytest.raises(InputError, match=message):
            figures(lab, **aids)
    stack(lab, 3, 1.2)
    with pytest.raises(InputError, match="at best"):
        figures(lab, null_fill={"level": 0.95, "down_to": 40})


def test_the_manuals_examples(cli, tmp_path):
    manual = (Path(__file__).parents[3] / "docs/arrays.md").read_text("utf-8")
    for name, text in zip(["element", "stack", "design"], re.findall(r"```toml\n(.*?)```", manual, re.S), strict=True):
        (tmp_path / f"{name}.toml").write_text(text)
    for command in re.findall(r"^rflab ([^#\n]*)", manual, re.M):
        assert cli(*command.split()).status == 0
    done = cli("design", "design.toml", "--save")
    assert re.search(r"worst_fill +0.1\n", done.out)
    assert done.status == 0 and "radiated_power" in done.out and "Saved as revision 2" in done.out
