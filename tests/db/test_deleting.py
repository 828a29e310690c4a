"""What keeps a run from being deleted. test_stores.py has what differs between SQLite and PostgreSQL."""

import io

import pytest
from support import example, pattern_plan

from rflab import InputError


@pytest.fixture
def run(lab):
    return lab.run(pattern_plan(), sim=True)


@pytest.mark.parametrize(
    ("typed", "status", "told"), [("", 2, "add --yes"), ("\n", 2, ""), ("no\n", 2, ""), ("Y\n", 0, "")]
)
def test_the_command_asks_first(lab, run, cli, monkeypatch, typed, status, told):
    monkeypatch.setattr("sys.stdin", io.StringIO(typed))
    done = cli("delete", 1)
    assert done.status == status and "Run 1: pattern" in done.err and told in done.err
    assert len(lab.runs()) == (status != 0)


def test_a_calibration_stays(lab, cli):
    parameters = {"calibration": "latest", "frequencies": 4e8, "limits": []}
    used = lab.run(example("s-parameters", "plan", parameters=parameters), sim=True)
    refused = cli("delete", used.calibrations[0]["run"])
    assert refused.status == 2 and "run 2 uses it as a calibration" in refused.err and "[y/N]" not in refused.err
    assert cli("delete", 1, "--yes").status == 2 and len(lab.runs()) == 2


@pytest.mark.parametrize(
    "model",
    [
        {"kind": "table", "parameters": {"run": 1}},
        {"kind": "array", "parameters": {"element": "run:1", "elements": [{"position": [0, 0, 0]}]}},
    ],
)
def test_a_source_of_any_revision_of_a_model_stays(lab, run, model):
    lab.add_model(model | {"name": "mine"})
    lab.add_model(example("pattern", "model") | {"name": "mine"})
    with pytest.raises(InputError, match="the model 'mine', revision 1, is made from it"):
        lab.delete(run)


def test_a_run_that_another_was_judged_against_stays(lab, run):
    lab.compare(lab.run(pattern_plan(), sim=True), run)
    with pytest.raises(InputError, match="run 2 has a stored comparison with it"):
        lab.delete(run)


def test_runs_that_depend_on_each_other_can_still_be_deleted(lab, run):
    derived = lab.derive("reanalysis", run)
    lab.compare(run, derived)
    lab.compare(run, run)
    lab.delete(derived)
    assert "run:2" not in lab.report(run).read_text("utf-8")
    lab.delete(run)
    assert lab.runs() == []
