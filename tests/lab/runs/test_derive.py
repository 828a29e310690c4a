import signal
import sys

import numpy as np
import pytest
from support import example, pattern_bench, pattern_plan

import rflab
from rflab import InputError

SQUINTING = pattern_bench({"device": "panel-array", "parameters": {"panels": [{"azimuth": 30}]}})
OWN_PROCEDURE = """
from rflab import Dataset
from rflab.extend import Procedure, Reading, Result
import numpy as np

class Count(Procedure):
    def steps(self):
        return [1.0, 2.0]
    def measure(self, bench, step):
        return Reading(x=step)
    def reduce(self, readings):
        x = np.array([point["x"] for point in readings.points])
        return Result(Dataset("table", ("x",), {"x": x, "y": x**2}, {"x": "", "y": ""}))
"""


@pytest.fixture
def run(lab):
    return lab.run(pattern_plan(frequencies=2e8, start=-90, stop=30, step=10), SQUINTING, sim=True)


def imported(lab, tmp_path, text, name="pattern.csv"):
    (tmp_path / name).write_text(text)
    return lab.import_file(tmp_path / name)


def test_a_derived_run_names_its_source_and_replays_anywhere(lab, cli, run):
    answer = cli("derive", "reanalysis", run.id, "--json").json
    assert answer == cli("show", answer["run"], "--json").json
    assert answer["sources"] == [{"procedure": "pattern", "run": run.id, "uuid": run.uuid}]
    assert (answer["derivation"], answer["status"], answer["simulated"]) == ("reanalysis", "complete", True)
    assert lab.get_run(answer["run"]).metrics == run.metrics
    twice = lab.derive("reanalysis", lab.derive("mirror", answer["run"]))
    lab.export(twice, "derived.rflab")
    with rflab.Lab("other.db") as other:
        assert other.replay("derived.rflab").identical
        assert other.import_file("derived.rflab").metrics == twice.metrics


def test_a_mirror_is_what_the_other_sense_gives(lab, run):
    mirror, other_sense = lab.derive("mirror", run), lab.derive("reanalysis", run, sense="anticlockwise")
    assert mirror.data["angle"].tolist() == list(range(-90, 31, 10))
    for name in run.data.columns:
        assert np.array_equal(mirror.data[name], other_sense.data[name])
    assert np.array_equal(mirror.data.u("level_db"), run.data.u("level_db")[::-1])
    assert mirror.metric("peak_angle").value == pytest.approx(-30, abs=2)
    assert mirror.metric("drift") == run.metric("drift")
    assert lab.compare(lab.derive("mirror", mirror), run, tolerance=0).verdict == "agrees"


def test_a_vertical_cut_is_turned_over_only_if_it_is_alone(lab, tmp_path):
    rows = [f"{angle},{-abs(angle - 10) / 5}" for angle in range(-60, 61, 10)]
    alone = imported(lab, tmp_path, "\n".join(["elevation,level_db", *rows]))
    assert lab.derive("mirror", alone).metric("peak_angle").value == -10
    both = [f"{cut},{row}" for cut in ("horizontal", "vertical") for row in rows]
    mirror = lab.derive("mirror", imported(lab, tmp_path, "\n".join(["cut,angle,level_db", *both])))
    assert [mirror.metric("peak_angle", cut=cut).value for cut in ("horizontal", "vertical")] == [-10, 10]


def test_an_unfinished_source_is_said_to_be(lab):
    with pytest.raises(rflab.Interrupted):
        lab.run(pattern_plan(), sim=True, on_point=lambda at: at.point == 3 and signal.raise_signal(signal.SIGINT))
    assert "only its first 3 points" in lab.derive("reanalysis", 1).warnings[-1]


def test_with_no_name_they_are_listed(cli):
    assert [entry["name"] for entry in cli("derive", "--json").json] == ["mirror", "reanalysis"]


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        (["miror", 1], "did you mean 'mirror'"),
        (["os:system", 1], "unknown derivation"),
        (["mirror"], "made from 1 run"),
        (["mirror", 1, 1], "made from 1 run"),
        (["mirror", 9], "no run 9"),
        (["mirror", 1], "only a pattern"),
        (["mirror", 1, "--set", "name=x"], "unknown key"),
        (["reanalysis", 1, "--set", "sense=left"], "clockwise"),
        (["reanalysis", 1, "--set", "sense=clockwise"], "only for a run of the procedure pattern"),
    ],
)
def test_what_cannot_be_derived_is_refused_and_stores_nothing(lab, cli, arguments, told):
    lab.run(example("path-loss", "plan"), sim=True)
    refused = cli("derive", *arguments)
    assert refused.status == 2 and told in refused.err and len(lab.runs()) == 1


def test_a_reanalysis_runs_code_only_where_its_source_may(lab, tmp_path):
    (tmp_path / "counting.py").write_text(OWN_PROCEDURE)
    bench = {"instruments": {}, "simulation": {"device": "cable"}}
    derived = lab.derive("reanalysis", lab.run({"procedure": "counting:Count"}, bench, sim=True))
    del sys.modules["counting"]
    with rflab.Lab("other.db") as other:
        copy = lab.copy(derived, other)
        assert copy.data["y"].tolist() == [1, 4]
        for refused in (lambda: other.replay(copy), lambda: other.derive("reanalysis", copy)):
            with pytest.raises(InputError, match="--allow-code"):
                refused()
    assert lab.replay(derived).identical
