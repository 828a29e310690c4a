"""Patterns compare by direction, whatever their files call their cuts and angles. nec2c gives the numbers."""

from pathlib import Path

import numpy as np
import pytest
from nec_range import YAGI, imported, turned

from rflab import InputError

SQUINTING = YAGI + turned(right=30, down=15)
LEVEL_PLANE, FRONT_HALF_PLANE = "RP 0 1 72 1000 90 0 0 5", "RP 0 37 1 1000 0 0 5 0"


@pytest.fixture(autouse=True)
def _needs_nec(program):
    program("nec2c", "nec2c")


def table(lab, heading, angles, levels, **options):
    rows = "".join(f"{angle:g},{level}\n" for angle, level in zip(angles, levels, strict=True))
    Path("table.csv").write_text(f"{heading},gain_db\n{rows}")
    return lab.import_file("table.csv", **options)


def test_a_vertical_table_is_the_same_as_necs_half_plane(lab):
    nec = imported(lab, SQUINTING, FRONT_HALF_PLANE)
    theta, level = nec.data["angle"], nec.data["level_db"]
    for ours in (table(lab, "elevation", 90 - theta, level), table(lab, "theta", theta, level, columns={"theta": 1})):
        assert (
            lab.compare(ours, nec).max_error < 1e-6
            and lab.compare(nec, ours, where={"frequency": 299.8e6}).points == 37
        )
        assert lab.compare(ours, nec, where={"cut": "vertical,phi=0"}).max_error < 1e-6


def test_a_table_headed_phi_is_the_same_as_the_file_that_it_came_from(lab):
    nec = imported(lab, SQUINTING, LEVEL_PLANE)
    phi = np.arange(0, 360, 5)
    for written in (phi, (phi + 180) % 360 - 180):
        ours = table(lab, "Phi [deg]", written, nec.data["level_db"])
        assert lab.compare(ours, nec).max_error < 1e-6 and any("anticlockwise" in each for each in ours.assumptions)
    assert lab.compare(table(lab, "phi", phi, nec.data["level_db"], columns={"angle": 1}), nec).max_error > 0.5


def test_a_horizontal_cut_is_not_compared_with_a_vertical_plane_unless_it_is_asked_for(lab):
    level = imported(lab, SQUINTING, LEVEL_PLANE)
    for request in (FRONT_HALF_PLANE, "RP 0 37 2 1000 0 0 5 90", "RP 0 37 4 1000 0 0 5 90"):
        with pytest.raises(InputError, match="cut=horizontal,phi=0"):
            lab.compare(level, imported(lab, SQUINTING, request))
    laid_over = lab.compare(level, imported(lab, SQUINTING, FRONT_HALF_PLANE), where={"cut": "horizontal,phi=0"})
    assert any("different planes" in warning for warning in laid_over.warnings)


@pytest.mark.parametrize(
    "cut",
    [LEVEL_PLANE, "RP 0 1 51 1000 62.5 1 0 7", "RP 0 51 1 1000 -176 -32.5 7 0", "RP 0 73 1 1000 -180 0 5 0"],
    ids=["horizontal", "a cone between the rings", "a plane between the meridians", "a whole vertical circle"],
)
def test_any_cut_can_be_taken_from_a_sphere(lab, cut):
    run = imported(lab, SQUINTING, cut)
    found = lab.compare(run, imported(lab, SQUINTING))
    assert found.points == len(run.data) and found.max_error < 0.01


def test_nothing_is_made_up_beyond_half_a_sphere(lab):
    upper = imported(lab, SQUINTING, "RP 0 19 72 1000 0 0 5 5")
    found = lab.compare(imported(lab, SQUINTING, "RP 0 37 1 1000 0 -32.5 5 0"), upper)
    assert found.points == 19 and found.max_error < 0.01


def test_a_tabulated_sphere_is_a_model_in_any_direction(lab):
    model = lab.add_model({"name": "yagi", "kind": "table", "parameters": {"run": imported(lab, SQUINTING).id}})
    cone = imported(lab, SQUINTING, "RP 0 1 360 1000 107 0 0 1").data
    found = model.evaluate(frequency=299.8e6, angle=cone["angle"], elevation=-17)
    assert found["field"] == pytest.approx(10 ** ((cone["level_db"] - cone["level_db"].max()) / 20), abs=0.03)


def test_a_solvers_sphere_is_mirrored_as_its_wires_would_be(lab):
    mirror = lab.derive("mirror", imported(lab, SQUINTING, "RP 0 13 24 1000 0 0 15 15"))
    found = lab.compare(mirror, imported(lab, YAGI + turned(right=-30, down=15)))
    assert found.points == len(mirror.data) and found.max_error < 0.002


def test_a_labelled_cut_along_the_elevation_is_vertical_to_a_model_too(lab):
    angles = np.arange(-80, 81, 10)
    # A half-wave dipole that stands upright.
    level = 20 * np.log10(np.cos(np.pi / 2 * np.sin(np.radians(angles))) / np.cos(np.radians(angles)))
    rows = "".join(f"{angle},{each},{each}\n" for angle, each in zip(angles, level, strict=True))
    Path("two.csv").write_text(f"elevation,first (dB),second (dB)\n{rows}")
    dipole = {"name": "upright", "kind": "dipole", "parameters": {"length": 0.5, "orientation": "vertical"}}
    found = lab.compare(lab.import_file("two.csv"), lab.add_model(dipole), where={"frequency": 299_792_458})
    assert found.max_error < 1e-6


def test_every_pattern_import_says_which_sense_it_took(lab, shared):
    files = sorted((shared / "data" / "patterns").iterdir())
    Path("splat.az").write_text("0\n" + "".join(f"{angle} 0.5\n" for angle in range(360)))
    runs = [lab.import_file(path) for path in [*files, "splat.az"]]
    for suffix in ("csv", "xlsx", "nc"):
        lab.export(runs[0], f"again.{suffix}")
        runs.append(lab.import_file(f"again.{suffix}"))
    assert [run.device for run in runs if not any("clockwise" in each for each in run.assumptions)] == []


def test_a_solvers_ripple_is_never_taken_for_noise_and_a_tables_not_in_silence(lab):
    """Two dipoles far apart ripple the beam of a third between them, by a cycle in every few steps."""
    wires = [f"GW {i} 9 0 {y} -0.235 0 {y} 0.235 0.002" for i, y in enumerate([0, -4.5, 4.5], 1)]
    feeds = ["EX 0 1 5 0 1 0", "EX 0 2 5 0 0.05 0", "EX 0 3 5 0 0.03 0.02"]
    nec = imported(lab, wires, "RP 0 1 72 1000 90 0 0 5", feeds)
    angle, level = nec.data["angle"], nec.data["level_db"]
    assert nec.metric("peak_level").value == level.max() and not nec.warnings
    smoothed = table(lab, "angle", angle, level)
    assert smoothed.metric("peak_level").value < level.max() and "take for noise" in smoothed.warnings[0]
    Path("exact.csv").write_text("angle_deg,level_db,u_level_db\n" + "".join(map("{},{},0\n".format, angle, level)))
    assert lab.import_file("exact.csv").metric("peak_level").value == level.max()
