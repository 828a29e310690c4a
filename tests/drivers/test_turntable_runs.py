"""Whole patterns with every turntable, with and without faults, against the simulated world's truth."""

import numpy as np
import pytest
from support import EXAMPLES, merged, pattern_bench, pattern_plan

from rflab import InstrumentError
from rflab.simulators.devices.antennas.measured_panel import MeasuredPanel
from rflab.simulators.instruments.grbl import Grbl

TABLES = {
    "gs232-a": ({"driver": "gs232"}, {"dialect": "A"}),
    "gs232-b": ({"driver": "gs232", "zero": 180}, {"dialect": "B", "start": 180}),
    "grbl": ({"driver": "grbl"}, {"start": 17}),
    "grbl-homing": ({"driver": "grbl", "home": -120}, {"start": 17}),
    "grblhal": ({"driver": "grbl", "home": -120}, {"firmware": "grblhal", "single_axis_homing": True}),
    "fluidnc": ({"driver": "grbl"}, {"firmware": "fluidnc"}),
    "ets-2090": ({"driver": "ets-2090"}, {}),
    "ets-2090-0-360": ({"driver": "ets-2090"}, {"lower_limit": 0, "upper_limit": 360}),
    "manual": ({"driver": "manual"}, {}),
    "rotctld": ({"driver": "rotctld"}, {}),
}
#: A time in the short plan's third or fourth move, when whatever a fault can lose is there to lose.
MIDWAY = {"gs232-b": 8.6, "grbl": 20.5, "grbl-homing": 17.7, "ets-2090": 6.1}
FAULTS = ["late", "truncated", "garbled", "dropped", "error", "power-cycle", "stall", "limit-switch"]


def bench_with(table, faults=(), keys=None, **truth):
    driver, simulator = TABLES[table]
    # A quick table needs fewer polls.
    simulation = {
        "instruments": {"turntable": {"speed": 30, "accuracy": 0.1} | simulator | truth},
        "faults": list(faults),
    }
    speed = {"speed": 30} if driver["driver"] == "grbl" else {}
    return pattern_bench(simulation, turntable=driver | speed | (keys or {}))


class Witness:
    """Notes where the antenna truly pointed for each point."""

    def __init__(self, monkeypatch):
        self.angles, field = [], MeasuredPanel.field

        def watched(panel, frequencies, angle):
            self._latest = angle
            return field(panel, frequencies, angle)

        monkeypatch.setattr(MeasuredPanel, "field", watched)

    def __call__(self, progress):
        self.angles.append(self._latest)

    def worst_error(self, run):
        # A clockwise table meets the azimuths in the opposite order to the result's.
        return np.abs((run.data["angle"] - self.angles[::-1] + 180) % 360 - 180).max()


@pytest.fixture
def witness(monkeypatch):
    return Witness(monkeypatch)


def short_plan():
    return pattern_plan(start=-20, stop=20, step=10, frequencies=2e8)


@pytest.mark.parametrize("left_over", [False, True], ids=["fresh", "used"])
@pytest.mark.parametrize("table", TABLES)
def test_recovers_the_published_pattern_within_its_uncertainty(lab, table, left_over):
    paper = np.loadtxt(EXAMPLES / "pattern" / "panel-1961-measured.csv", delimiter=",", skiprows=3, encoding="utf-8")
    field = {(f * 1e6, angle): value for f, angle, value, _ in paper}
    bench = merged(bench_with(table), {"simulation": {"left_over": left_over}})
    run = lab.run(pattern_plan(step=10), bench, sim=True)
    expected = 20 * np.log10([field[place] for place in zip(run.data["frequency"], run.data["angle"], strict=True)])
    assert run.points == 19 and [each[:27] for each in run.warnings] == ["reflections are not covered"]
    assert np.abs((run.data["level_db"] - expected) / run.data.u("level_db")).max() < 4
    assert lab.replay(run).identical


@pytest.mark.parametrize("table", ["gs232-a", "grbl", "ets-2090", "ets-2090-0-360", "manual"])
def test_turns_a_full_circle(lab, witness, table):
    plan = pattern_plan(start=-180, stop=180, step=45, frequencies=2e8)
    run = lab.run(plan, bench_with(table), sim=True, on_point=witness)
    assert run.data["angle"].tolist() == list(range(-180, 181, 45))
    assert witness.worst_error(run) <= 0.11 and not any("overshoot" in each for each in run.warnings)


@pytest.mark.parametrize("kind", FAULTS)
@pytest.mark.parametrize("table", ["gs232-b", "grbl", "ets-2090"])
def test_no_fault_gives_a_wrong_angle(lab, witness, caplog, table, kind):
    faults = [{"kind": kind, "role": "turntable", "at": MIDWAY[table]}]
    run = lab.run(short_plan(), bench_with(table, faults, {"timeout": 0.1}), sim=True, on_point=witness)
    assert "Trying again" in caplog.text
    assert run.data["angle"].tolist() == [-20, -10, 0, 10, 20] and witness.worst_error(run) <= 0.11
    assert lab.replay(run).identical


@pytest.mark.parametrize("table", MIDWAY)
def test_resumes_at_the_right_angle_after_a_fault_that_ends_the_run(lab, witness, table):
    bench = bench_with(table, [{"kind": "limit-switch", "at": MIDWAY[table]}]) | {"retries": 0}
    with pytest.raises(InstrumentError, match="limit switch") as stopped:
        lab.run(short_plan(), bench, sim=True, on_point=witness)
    assert 0 < len(witness.angles) < 5
    run = lab.resume(stopped.value.run, on_point=witness)
    assert run.points == 5 and witness.worst_error(run) <= 0.11
    assert lab.replay(run).identical


def test_grbl_cannot_see_steps_that_its_motor_skips(lab, witness):
    bench = bench_with("grbl", [{"kind": "stall", "at": MIDWAY["grbl"]}], stall_alarm=False)
    assert witness.worst_error(lab.run(short_plan(), bench, sim=True, on_point=witness)) > 1


@pytest.mark.parametrize("kind", ["garbled", "dropped"])
def test_a_fault_of_the_analyser_does_not_cost_grbl_its_zero(lab, witness, caplog, monkeypatch, kind):
    tasks, handle = [], Grbl.handle
    monkeypatch.setattr(Grbl, "handle", lambda grbl, task: tasks.append(task) or handle(grbl, task))
    bench = bench_with("grbl", [{"kind": kind, "role": "analyser", "at": MIDWAY["grbl"]}], resets_on_opening=True)
    run = lab.run(short_plan(), bench, sim=True, on_point=witness)
    assert "Trying again" in caplog.text and tasks.count("turntable: line up") == 1
    assert run.points == 5 and witness.worst_error(run) <= 0.11


def k3ng_bench(keys=None, **truth):
    """With the firmware's own defaults, on a board that resets when its port opens."""
    keys = {"driver": "gs232", "firmware": "k3ng", "timeout": 0.2} | (keys or {})
    truth = {"firmware": "k3ng", "resets_on_opening": True, "speed": 30, "backlash": 0} | truth
    return pattern_bench({"instruments": {"turntable": truth}}, turntable=keys)


@pytest.mark.parametrize(("tolerance", "dead_band"), [(4, 3), (1, 0.4)])
def test_a_k3ng_measures_through_north_and_records_where_it_stopped(lab, witness, caplog, tolerance, dead_band):
    plan = merged(short_plan(), {"parameters": {"overshoot": 2 * tolerance}})
    run = lab.run(plan, k3ng_bench({"tolerance": tolerance}, dead_band=dead_band), sim=True, on_point=witness)
    assert "Trying again" not in caplog.text and not any("overshoot" in each for each in run.warnings)
    assert run.data["angle"] == pytest.approx([-20, -10, 0, 10, 20], abs=tolerance)
    # Half a degree of rounding, and the table's accuracy.
    assert witness.worst_error(run) <= 0.61
    assert lab.replay(run).identical


def test_a_k3ng_that_stops_short_names_the_tolerance(lab):
    with pytest.raises(InstrumentError, match="raise the bench's tolerance above"):
        lab.run(short_plan(), k3ng_bench() | {"retries": 0}, sim=True)
