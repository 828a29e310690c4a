import subprocess

import numpy as np
import pytest

from rflab import Dataset, InputError

#: A wavelength of 1.5 m.
F = 299_792_458 / 1.5


def array(lab, elements, element="isotropic", **feed):
    parameters = {"element": element, "elements": elements, "feed": feed}
    return lab.add_model({"name": "array", "kind": "array", "parameters": parameters})


def cabled(lab, degrees, **feed):
    return array(lab, [{"cable_length": t / 360 * 1.5} for t in degrees], **feed).evaluate(frequency=F)


def imported(lab, tmp_path, header, rows):
    (tmp_path / "element.csv").write_text("\n".join([header, *(",".join(map(str, row)) for row in rows), ""]))
    return f"run:{lab.import_file(tmp_path / 'element.csv').id}"


def test_the_two_panel_table_of_1963(lab, shared):
    path = shared / "data/published/two-panel-1963.csv"
    angle, _, _, printed = np.loadtxt(path, delimiter=",", skiprows=3, encoding="utf-8").T
    run = lab.import_file(path, columns={"angle": 1, "field": 2, "phase": 3})
    panels = [{"position": [0, 0.51, 0]}, {"position": [1.04, 0, 0], "azimuth": 90, "phase": -90}]
    model = array(lab, panels, f"run:{run.id}")
    field = model.evaluate(frequency=F, angle=angle)["field"]
    assert field / field[0] * printed[0] == pytest.approx(printed, abs=0.01)
    assert "mirrored" in str(model.assumptions) and "taken as zero" in str(model.to_dict()["assumptions"])
    with pytest.raises(InputError, match="is known at 200 MHz"):
        model.evaluate(frequency="300 MHz", angle=[0, 180])


def test_the_example_gives_both_cuts_and_its_feed(cli, shared):
    for name in ("panel", "two-panels"):
        assert cli("model", "add", shared / f"examples/{name}.toml").status == 0

    def values(name, *at):
        return cli("model", "eval", name, "--at", "frequency=200MHz", *at, "--json").json["values"]

    # The second panel is edge-on to this cut.
    upward = ("--at", "elevation=0,5,10")
    assert values("two-panels", *upward) == pytest.approx(values("panel-1961", *upward))
    assert values("two-panels", "--at", "angle=0,90,225") == pytest.approx([1, 1, 0], abs=0.02)
    assert values("two-panels") == pytest.approx([1])


def test_thin_dipoles_agree_with_nec(lab, program, tmp_path):
    """Three in a slanted row. NEC couples them, so the feeds are the currents that it finds."""
    places = [(0, 0, 0), (0.9, 0.2, 1.1), (1.8, 0.4, 2.2)]
    cards = ["CE", *(f"GW {i} 21 {x} {y} {z - 0.36} {x} {y} {z + 0.36} 1e-4" for i, (x, y, z) in enumerate(places, 1))]
    cards += ["GE 0", f"FR 0 1 0 0 {F / 1e6} 0", "EX 0 1 11 0 1 0", "EX 0 2 11 0 0.9 -0.4", "EX 0 3 11 0 0.5 -0.6"]
    (tmp_path / "a.nec").write_text("\n".join([*cards, "RP 0 37 72 1000 0 0 5 5", "EN", ""]))
    subprocess.run([program("nec2c", "nec2c"), "-ia.nec", "-oa.out"], check=True, cwd=tmp_path)
    text = (tmp_path / "a.out").read_text()
    inputs = [line.split() for line in text.split("ANTENNA INPUT PARAMETERS")[1].splitlines()[3:6]]
    currents = np.array([complex(float(row[4]), float(row[5])) for row in inputs])
    rows = [line.split()[:5] for line in text.split("RADIATION PATTERNS")[1].splitlines()[5 : 5 + 37 * 72]]
    theta, phi, _, _, gain = np.array(rows, dtype=float).T
    lab.add_model({"name": "thin", "kind": "dipole", "parameters": {"length": 0.72, "orientation": "vertical"}})
    fed = zip(places, np.abs(currents), np.angle(currents, deg=True), strict=True)
    model = array(lab, [{"position": p, "amplitude": a, "phase": phase} for p, a, phase in fed], "thin")
    for cut, at in [(theta == 90, {"angle": 90 - phi[theta == 90]}), (phi == 90, {"elevation": 90 - theta[phi == 90]})]:
        ours, theirs = model.evaluate(frequency=F, **at)["level_db"], gain[cut] - gain[cut].max()
        lobe = theirs > -10
        assert lobe.sum() > 5 and (ours - ours.max())[lobe] == pytest.approx(theirs[lobe], abs=0.5)


@pytest.mark.parametrize(("t", "ratio", "phase"), [(0, 0.880, -81.5), (45, 1.159, -82.6), (90, 1.137, -98.5)])
def test_two_mismatched_loads_in_quadrature(lab, t, ratio, phase):
    feed = cabled(lab, [t, t + 90], impedance=60, element_impedance=[0.87 * 60, 0.13 * 60])
    assert round(feed["voltage_2"][0] / feed["voltage_1"][0], 3) == ratio
    assert round((feed["phase_2"][0] - feed["phase_1"][0] + 180) % 360 - 180, 1) == phase


@pytest.mark.parametrize(("count", "step", "power"), [(2, 90, 2), (3, 60, 3), (4, 45, 4), (6, 30, 6), (4, 90, 2)])
def test_stepped_cables_cancel_reflections_and_lose_nothing(lab, count, step, power):
    feed = cabled(lab, 17 + step * np.arange(count), element_reflection=[0.3, 40])
    assert abs(feed["reflection"][0]) == pytest.approx(0.3**power)
    assert feed["vswr"][0] == pytest.approx((1 + 0.3**power) / (1 - 0.3**power))
    assert feed["efficiency"][0] == pytest.approx(1 - 0.3 ** (2 * power))
    assert max(feed[f"power_{i + 1}"][0] for i in range(count)) <= 1.3 / 0.7 / count


def test_cable_loss_delay_and_a_bare_junction(lab):
    cable = {"velocity_factor": 0.5, "loss_per_100m": [[F, 10]]}
    feed = array(lab, [{"cable_length": 30.1875}], **cable).evaluate(frequency=[F, 4 * F])
    assert feed["efficiency"] == pytest.approx(10 ** (-0.301875 * np.array([1, 2])))
    assert feed["phase_1"][0] == pytest.approx(-90)
    assert cabled(lab, [0, 0], transformer=1)["reflection"][0] == pytest.approx(-1 / 3)


def test_a_tilt_is_downward_whichever_way_the_element_faces(lab, shared):
    panel = lab.add_model(shared / "examples/panel.toml")
    tilted = array(lab, [{"azimuth": 90, "tilt": 8}], panel.name).evaluate(frequency=F, angle=90, elevation=[-8, 2])
    assert tilted["field"] == pytest.approx(panel.evaluate(frequency=F, elevation=[0, 10])["field"])


def test_a_table_that_ends_within_its_beam_is_not_continued(lab, tmp_path):
    model = array(lab, [{}], imported(lab, tmp_path, "angle_deg,level_db", [(a, -a / 10) for a in range(0, 41, 5)]))
    assert model.evaluate(frequency=F, angle=[-30, 60])["level_db"] == pytest.approx([-3, np.nan], nan_ok=True)
    assert "no phase" in str(model.assumptions) and "no frequency" in str(model.assumptions)
    with pytest.raises(InputError, match="only a horizontal cut"):
        model.evaluate(frequency=F, elevation=10)


def test_two_cuts_multiply(lab, tmp_path):
    rows = [("horizontal", a, -abs(a) / 10) for a in range(-180, 180, 10)]
    rows += [("vertical", e, 7 - abs(e) / 5) for e in range(-90, 91, 10)]
    model = array(lab, [{"azimuth": 30}], imported(lab, tmp_path, "cut,angle_deg,level_db", rows))
    assert model._inner.built.compute(
        {"frequency": np.array([F]), "angle": np.array([70]), "elevation": np.array([-20])}
    )["level_db"] == pytest.approx([-8])


def test_a_sphere_is_predicted_by_true_direction_and_serves_as_an_element(lab):
    azimuth, elevation = (each.ravel() for each in np.meshgrid(np.arange(0.0, 360, 5), np.arange(-90.0, 91, 5)))
    right = np.sin(np.radians(azimuth)) * np.cos(np.radians(elevation))
    columns = {"cut": np.where(elevation == 90, "top cross", "any"), "frequency": 0 * right + F, "angle": 0 * right}
    sphere = Dataset("pattern", tuple(columns), columns | {"azimuth": azimuth, "elevation": elevation}, {})
    pair = array(lab, [{}, {"position": [0.3, 0, 0], "phase": 40}])._inner.built
    found = pair.predict(sphere)
    expected = np.where(elevation == 90, np.nan, 2 * np.cos(np.radians(36 * right + 20)))
    assert 10 ** (found["level_db"] / 20) == pytest.approx(expected, nan_ok=True)
    measured = Dataset("pattern", sphere.axes, sphere.columns | found.columns, {})
    turned = type(pair)(element="run:1", elements=[{"azimuth": 90}]).supplied({"run:1": measured})
    at = {"frequency": np.full(3, F), "angle": np.array([-92.0, 88, 3]), "elevation": np.array([12.0, -33, 0])}
    own = pair.compute(at | {"angle": at["angle"] - 90})
    assert turned.compute(at)["level_db"] == pytest.approx(own["level_db"], abs=0.02)


def test_bad_arrays_are_refused(lab):
    lab.add_model({"name": "wire", "kind": "cable", "parameters": {"length": 1, "a": 0, "b": 0}})
    for elements, element, message in [
        ([{"cable_length": 1}, {}], "isotropic", "for every element"),
        ([{"amplitude": 0}], "isotropic", "every amplitude is zero"),
        ([{"azimut": 0}], "isotropic", r"elements\[1\].azimut"),
        ([{}], "wire", "must give a pattern"),
    ]:
        with pytest.raises(InputError, match=message):
            array(lab, elements, element)
