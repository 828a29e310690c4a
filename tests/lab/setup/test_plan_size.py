"""What is said of a plan's size before it starts, and what happens when memory runs out all the same."""

from unittest import mock

import pytest
from support import pattern_plan, write_toml

from rflab import InputError
from rflab.lab.setup.job import Job
from rflab.lab.setup.plan_size import forecast_text
from rflab.procedures.antennas.pattern import Pattern


def sweep(points):
    return {"start": 1e8, "stop": 3e8, "points": points}


def test_the_forecast_counts_the_values_and_the_time():
    plan = {"procedure": "pattern", "parameters": {"frequencies": sweep(1601), "step": 1}}
    # 361 sweeps of 1.76 s, 720 deg at 6 deg/s, and 1.5 s at each stop.
    expected = "361 points, about 577,961 values (9 MB) and 22 min of bench time"
    assert forecast_text(Job.from_files(plan, None, sim=True).procedure) == expected


def test_the_command_gives_it_first_but_keeps_it_out_of_json(cli, caplog):
    plan = write_toml("plan.toml", pattern_plan())
    assert "Forecast" not in cli("run", plan, "--sim", "--json").err + caplog.text
    assert cli("run", plan, "--sim").status == 0 and caplog.messages[0].startswith("Forecast: 7 points, about")


def test_a_plan_past_the_limit_is_refused_before_it_starts(lab):
    plan = {"procedure": "pattern", "parameters": {"frequencies": sweep(200_001), "step": 0.002}}
    with pytest.raises(InputError, match="would read 36,000,380,001 values, and one run may have 1,000,000,000"):
        lab.run(plan, sim=True)
    assert lab.runs() == []


def test_running_out_of_memory_is_one_line_and_loses_nothing(cli, lab):
    with mock.patch.object(Pattern, "reduce", side_effect=MemoryError):
        done = cli("run", write_toml("plan.toml", pattern_plan()), "--sim")
    assert done.status == 3 and done.err.startswith("rflab: out of memory") and done.err.count("\n") == 1
    assert lab.get_run(1).status == "complete" and lab.replay(1).identical
