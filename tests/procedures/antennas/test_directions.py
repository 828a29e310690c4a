"""A measured pattern is in the antenna's own frame, whichever way the positioners turn and are stacked."""

from pathlib import Path

import numpy as np
import pytest
from nec_range import FREQUENCY, YAGI, imported, turned
from support import pattern_bench, pattern_plan
from worlds import run_with_world

SENSES, STACKINGS = ["clockwise", "anticlockwise"], ["below", "above"]
SQUINTING = YAGI + turned(right=30, down=15)
CIRCLE = {"start": -180, "stop": 170, "step": 10}
EXACT = {"speed": 200, "start_time": 0, "sway": 0, "backlash": 0, "accuracy": 0}


@pytest.fixture(autouse=True)
def _needs_nec(program):
    program("nec2c", "nec2c")


def measured(lab, sense="clockwise", stacking=None, wires=SQUINTING, feeds=None, told=True, **parameters):
    """With `told`, the bench file says how the rig truly is."""
    world = {"wires": wires, "clockwise": sense == "clockwise", "tilt_above": stacking == "above"}
    axes = {"turntable": {"sense": sense} if told else {}}
    if stacking:
        axes["tilt"] = {"driver": "ets-2090"} | ({"stacking": stacking} if told else {})
    simulation = {"device": "nec_range:NecRange", "parameters": world | ({"feeds": feeds} if feeds else {})}
    bench = pattern_bench(simulation | {"instruments": dict.fromkeys(axes, EXACT)}, **axes)
    plan = pattern_plan(frequencies=FREQUENCY, repeats=1, settling_time=0, distance=None, antenna_size=None)
    plan["parameters"] |= {"if_bandwidth": 10, "overshoot": 0} | parameters
    return lab.run(plan, bench, sim=True)


def strongest(data, column):
    return data[column][np.argmax(data["level_db"])]


def msi_section(path, name):
    lines = Path(path).read_text().splitlines()
    start = lines.index(f"{name} 360") + 1
    return np.array([float(line.split()[1]) for line in lines[start : start + 360]])


@pytest.mark.parametrize("stacking", STACKINGS)
@pytest.mark.parametrize("sense", SENSES)
def test_a_squinting_yagi_from_the_range_to_a_model_to_nec_and_to_a_planning_file(lab, sense, stacking):
    run = measured(lab, sense, stacking, **CIRCLE, elevations=[-30, 0, 15])
    # The beam is 15 degrees down, so in the level plane it is not quite at 30.
    assert run.metric("peak_angle", cut="horizontal").value == pytest.approx(30, abs=3)

    solver = imported(lab, SQUINTING)
    against_nec = lab.compare(run, solver, tolerance=0.02)
    assert against_nec.verdict == "agrees" and against_nec.points == len(run.data)
    assert lab.compare(lab.derive("mirror", run), solver).max_error > 0.5

    element = {"element": f"run:{imported(lab, YAGI).id}", "elements": [{"azimuth": 30, "tilt": 15}]}
    model = lab.add_model({"name": "squinting", "kind": "array", "parameters": element})
    against_model = lab.compare(run, model, tolerance=0.02)
    assert against_model.verdict == "agrees" and against_model.points == len(run.data)

    lab.export(run, "measured.msi", where={"cut": "horizontal"})
    lab.export(solver, "solved.msi")
    ours, theirs = (10 ** (-msi_section(name, "HORIZONTAL") / 20) for name in ("measured.msi", "solved.msi"))
    assert np.argmax(ours) == 30 and ours == pytest.approx(theirs / theirs.max(), abs=0.05)
    assert lab.replay(run).identical


@pytest.mark.parametrize("sense", SENSES)
def test_a_vertical_cut_has_a_down_tilt_at_a_negative_elevation(lab, sense):
    wires = YAGI + turned(down=20)
    run = measured(lab, sense, wires=wires, cut="vertical", **CIRCLE)
    assert strongest(run.data, "angle") == -20 and "top lies to the left" in run.assumptions[0]
    assert lab.compare(run, imported(lab, wires), tolerance=0.01).verdict == "agrees"
    lab.export(run, "vertical.msi")
    assert np.argmin(msi_section("vertical.msi", "VERTICAL")) == 20


def test_a_tilted_omni_on_the_usual_rotator(lab):
    # Each dipole leads the one below it by k d sin(15 deg).
    heights = np.array([-0.6, 0, 0.6])
    wires = [f"GW {i} 9 0 0 {z - 0.235:.3f} 0 0 {z + 0.235:.3f} 0.002" for i, z in enumerate(heights, 1)]
    volts = np.exp(2j * np.pi * heights * np.sin(np.radians(15)))
    feeds = [f"EX 0 {i} 5 0 {v.real:.4f} {v.imag:.4f}" for i, v in enumerate(volts, 1)]
    sphere = {"start": -180, "stop": 165, "step": 15, "elevations": list(range(-75, 91, 15))}
    run = measured(lab, stacking="above", wires=wires, feeds=feeds, told=False, **sphere)
    assert "tilt is below the turntable" in run.assumptions[1]
    mended, solver = lab.derive("reanalysis", run, stacking="above"), imported(lab, wires, feeds=feeds)
    assert strongest(solver.data, "elevation") == -15
    assert strongest(mended.data, "elevation") == pytest.approx(-15, abs=2.5)
    assert mended.metric("directivity").value == pytest.approx(solver.metric("gain").value, abs=0.1)
    assert abs(run.metric("directivity").value - solver.metric("gain").value) > 1
    # Any cut can be taken from this sphere too, although its pole lies on its side.
    upright = imported(lab, wires, "RP 0 19 1 1000 45 -20 5 0", feeds)
    assert lab.compare(upright, mended).max_error < 0.2 < lab.compare(upright, run).max_error


def test_a_plan_is_in_readings_and_its_result_in_ascending_directions(lab):
    run = measured(lab, start=0, stop=60, step=20)
    assert run.data["angle"].tolist() == [-60, -40, -20, 0] and run.data["table_angle"].tolist() == [60, 40, 20, 0]
    other = measured(lab, "anticlockwise", start=0, stop=60, step=20)
    assert other.data["angle"].tolist() == other.data["table_angle"].tolist() == [0, 20, 40, 60]


@pytest.mark.parametrize("stacking", STACKINGS)
@pytest.mark.parametrize("sense", SENSES)
def test_the_simulator_turns_its_antenna_as_nec_does(lab, sense, stacking):
    """A phase centre off the axis shows the direction, whatever the polarisation does to the level."""
    offset = np.array([0.2, 0.1, 0.0])
    world = {"panels": [{"azimuth": 30}], "displacement": offset.tolist()}
    simulation = {
        "device": "panel-array",
        "parameters": world,
        "instruments": dict.fromkeys(["turntable", "tilt"], EXACT),
    }
    bench = pattern_bench(simulation, turntable={"sense": sense}, tilt={"driver": "ets-2090", "stacking": stacking})
    plan = pattern_plan(frequencies=2e8, start=-60, stop=60, elevations=[0, 20], if_bandwidth=10)
    run, world = run_with_world(lab, plan, bench)
    nec = measured(lab, sense, stacking, start=-60, stop=60, step=30, elevations=[0, 20])
    level = run.data.take(run.data["cut"] == "horizontal")
    assert strongest(level, "table_angle") == strongest(nec.data.take(nec.data["cut"] == "horizontal"), "table_angle")
    assert strongest(level, "angle") == 30
    # The world is asked for the very directions that the result names.
    asked = []
    world.device.polarised = lambda frequencies, azimuth, elevation: (asked.append((azimuth, elevation)), (0, 0))[1]
    for table, tilt in zip(run.data["table_angle"], run.data["tilt_angle"], strict=True):
        world.table.go(table), world.tables["tilt"].go(tilt), world.clock.sleep(10)
        world.device.own_scattering(np.array([2e8]))
    assert np.array(asked) == pytest.approx(np.column_stack([nec.data["azimuth"], nec.data["elevation"]]), abs=1e-6)


def test_the_cross_polar_field_has_one_sign_whichever_way_the_polariser_turns(lab):
    plan = pattern_plan(frequencies=2e8, start=-30, stop=30, cross_polar=True, if_bandwidth=10)
    phases = []
    for sense in SENSES:
        bench = pattern_bench({"device": "wire-panel"}, polariser={"driver": "ets-2090", "sense": sense})
        run, world = run_with_world(lab, plan, bench)
        phases.append(run.data["phase"][(run.data["cut"] == "horizontal cross") & (run.data["angle"] == 0)][0])
    # A clockwise quarter turn takes the far antenna's field from the right to straight down.
    downward = -world.device.polarised(np.array([2e8]), 0.0, 0.0)[1][0]
    assert np.exp(1j * np.radians(phases)) == pytest.approx([downward / abs(downward)] * 2, abs=0.1)
