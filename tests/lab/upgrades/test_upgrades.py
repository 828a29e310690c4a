"""An upgrade never changes a number in silence. Each is imitated here by patching the running code."""

import contextlib
import signal
from dataclasses import dataclass
from unittest import mock

import numpy as np
import pytest
from support import example, merged, pattern_bench, pattern_plan

import rflab
from rflab.core.packing import unpack
from rflab.drivers import DRIVERS
from rflab.lab.runs.measuring import Session
from rflab.lab.runs.steps_digest import steps_digest
from rflab.lab.upgrades import corrections, revisions
from rflab.lab.upgrades.corrections import Correction
from rflab.procedures.antennas.pattern import Pattern
from rflab.procedures.base import PROCEDURES

PNA = DRIVERS.get("keysight-pna")
ONE_MORE_COMMAND = Correction(("driver network analyser/keysight-pna",), "the status was not cleared")
LEVEL_FORMULA = Correction(
    ("reduction pattern",),
    "levels were a tenth too small",
    columns=("level_db",),
    uncertainties=("level_db",),
    metrics=("beamwidth", "peak_angle", "peak_level", "sidelobe_level", "front_to_back"),
)


@contextlib.contextmanager
def later_release(*listed):
    with (
        mock.patch.object(corrections, "CORRECTIONS", [*corrections.CORRECTIONS, *listed]),
        mock.patch("rflab.lab.runs.shown_results.source_digest", return_value="another"),
    ):
        yield


def clearing_the_status():
    identify = PNA.identify

    def with_one_more_command(driver):
        driver.link.write("*CLS")
        return identify(driver)

    return mock.patch.object(PNA, "identify", with_one_more_command)


def with_another_level_formula():
    return mock.patch("rflab.analysis.antennas.patterns.result.to_db", lambda field: 22 * np.log10(np.abs(field)))


def interrupted(lab, plan=None, after=4):
    def stop(at):
        if at.point == after:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(rflab.Interrupted) as stopped:
        lab.run(plan or pattern_plan(), pattern_bench(), sim=True, on_point=stop)
    return stopped.value.run


def sessions(lab, run):
    return [unpack(entry.reading) for entry in lab._runs.entries(run, ["connect"])]


def test_each_session_records_its_revisions_and_its_steps(lab):
    run = interrupted(lab)
    with later_release(ONE_MORE_COMMAND):
        lab.resume(run)
    first, second = sessions(lab, run)
    part = ONE_MORE_COMMAND.parts[0]
    assert {part, "driver turntable/rotctld", "procedure pattern", "reduction pattern"} == set(first["revisions"])
    assert second["revisions"] == first["revisions"] | {part: first["revisions"][part] + 1}
    assert first["steps"] == second["steps"] and first["software"] == rflab.__version__


def test_a_fresh_run_replays_at_the_level_of_exchanges(lab):
    replay = lab.replay(lab.run(pattern_plan(), sim=True))
    assert (replay.identical, replay.level, replay.corrections) == (True, "exchanges", [])
    assert lab.replay(1, analysis=True).level == "results"


def test_resume_refuses_steps_that_have_changed(lab, cli):
    run, steps = interrupted(lab), Pattern.steps
    with mock.patch.object(Pattern, "steps", lambda plan: steps(plan)[::-1]):
        refused = cli("resume", run)
    assert refused.status == 2 and "steps of its procedure have changed" in refused.err
    assert len(sessions(lab, run)) == 1
    assert lab.resume(run).data["angle"][::3].tolist() == [-90, -60, -30, 0, 30, 60, 90]


def keeping_no_digest():
    """As format 1 did."""
    software = Session._software
    return mock.patch.object(Session, "_software", lambda session: merged(software(session), {"steps": None}))


def test_with_no_digest_the_record_shows_that_the_steps_have_changed(lab):
    with keeping_no_digest():
        run, steps = interrupted(lab), Pattern.steps
    reversed_steps = mock.patch.object(Pattern, "steps", lambda plan: steps(plan)[::-1])
    with reversed_steps, pytest.raises(rflab.InputError, match="have changed"):
        lab.resume(run)
    assert lab.get_run(run).points == 4


def test_with_no_digest_and_an_older_driver_a_users_procedure_draws_a_warning(lab, tmp_path):
    (tmp_path / "own_pattern.py").write_text(f"import {Pattern.__module__} as ours\nclass Own(ours.Pattern): pass\n")
    with keeping_no_digest():
        run = interrupted(lab, pattern_plan() | {"procedure": "own_pattern:Own"})
    with later_release(ONE_MORE_COMMAND):
        assert any("too old to show" in warning for warning in lab.resume(run).warnings)


def test_a_correction_of_what_follows_a_fault_leaves_a_smooth_run_to_be_played(lab):
    smooth, stopped = lab.run(pattern_plan(), sim=True), interrupted(lab)
    with later_release(Correction(("procedure *",), "it stood down wrongly", only_after_faults=True)):
        assert lab.replay(smooth).exchanges > 0 and lab.replay(smooth).corrections == []
        assert lab.replay(stopped).exchanges == 0 and lab.replay(stopped).corrections == ["it stood down wrongly"]


OWN_PROCEDURE = """
from rflab.extend import Procedure, Reading

class Scaled(Procedure):
    def steps(self):
        return [1.0, 2.0, 3.0]
    def measure(self, bench, step):
        if step == BROKEN_AT:
            raise ZeroDivisionError
        return Reading(x=step, y=FACTOR * step)

FACTOR, BROKEN_AT = 1, 3.0
"""


@pytest.mark.parametrize(
    ("edits", "told"),
    [
        ({}, None),
        ({"FACTOR": 1000}, "no longer gives the earlier points"),
        ({"Scaled.revision": 2}, "was at revision 1"),
    ],
)
def test_a_users_procedure_may_be_mended_but_not_changed_in_silence(lab, tmp_path, edits, told):
    (tmp_path / "own_steps.py").write_text(OWN_PROCEDURE)
    with pytest.raises(ZeroDivisionError):
        lab.run({"procedure": "own_steps:Scaled"}, {"instruments": {}, "simulation": {"device": "cable"}}, sim=True)
    with contextlib.ExitStack() as edited:
        for name, value in ({"BROKEN_AT": 0.0} | edits).items():
            edited.enter_context(mock.patch(f"own_steps.{name}", value, create=True))
        run = lab.resume(1)
    changes = [warning for warning in run.warnings if "after point 2 may not be like" in warning]
    assert run.points == 3 and [told in each for each in changes] == ([True] if told else [])


def test_a_correction_may_bar_resuming(lab):
    run = interrupted(lab)
    barring = Correction(("procedure pattern",), "stops were added in the wrong order", bars_resuming=True)
    with later_release(barring), pytest.raises(rflab.InputError, match="wrong order"):
        lab.resume(run)


def test_the_digest_sees_values_and_order_but_not_addresses_or_rounding():
    @dataclass
    class Step:
        volts: float

    class Opaque:
        __slots__ = ()

    assert steps_digest([Step(0.1 + 0.2), {"b", "a"}, Opaque()]) == steps_digest([Step(0.3), {"a", "b"}, Opaque()])
    assert steps_digest(np.arange(3)) == steps_digest(range(3)) == steps_digest(iter([0, 1, 2]))
    different = [[1, 2], [2, 1], [(1, 2)], [Step(1)], [Step(2)], ["1"], range(10**9), range(1, 10**9), []]
    assert len(set(map(steps_digest, different))) == len(different)


def test_a_run_of_an_older_driver_is_checked_by_its_record_and_results(lab, cli):
    run = lab.run(pattern_plan(), sim=True)
    with clearing_the_status():
        assert not lab.replay(run).identical
        with later_release(ONE_MORE_COMMAND):
            found = cli("replay", run.id, "--json")
            assert (found.status, found.json["identical"], found.json["level"]) == (0, True, "results")
            assert (
                found.json["corrections"] == [ONE_MORE_COMMAND.text] and ONE_MORE_COMMAND.text in cli("replay", 1).out
            )
            assert lab.get_run(run).warnings == run.warnings
            with with_another_level_formula():
                assert "level_db" in lab.replay(run).difference


def test_damage_is_still_found_in_a_record_that_cannot_be_played(lab):
    run = lab.run(pattern_plan(), sim=True)
    archive = lab._runs.archive(run.id)
    entry = archive.entries[5]
    archive.entries[5] = entry._replace(record=entry.record[:-1] + b"\xff")
    with later_release(ONE_MORE_COMMAND), mock.patch.object(lab._runs, "archive", return_value=archive):
        assert f"at point {entry.points}" in lab.replay(run).difference


def test_a_run_resumed_across_a_change_of_driver_replays_under_both_releases(lab):
    run = interrupted(lab)
    with clearing_the_status(), later_release(ONE_MORE_COMMAND):
        lab.resume(run)
        later = lab.replay(run)
    earlier = lab.replay(run)
    assert later.identical and earlier.identical and later.level == earlier.level == "results"
    assert later.exchanges > 0 and earlier.exchanges > 0 and "was at revision" in earlier.corrections[0]


def test_a_users_driver_may_count_its_own_revisions(lab, tmp_path):
    (tmp_path / "counted.py").write_text(
        "from rflab.drivers import DRIVERS\nclass Analyser(DRIVERS.get('keysight-pna')):\n    pass\n"
    )
    run = lab.run(pattern_plan(), pattern_bench(analyser={"driver": "counted:Analyser"}), sim=True)
    with clearing_the_status(), mock.patch("counted.Analyser.revision", 2, create=True):
        replay = lab.replay(run)
    assert replay.identical and replay.corrections == [
        "the driver counted:Analyser was at revision 1, and is at 2 here"
    ]


def test_stored_results_stay_and_a_reanalysis_gives_todays(lab):
    before = lab.run(pattern_plan(step=10), sim=True)
    levels, warnings = before.data["level_db"], before.warnings
    with with_another_level_formula(), later_release(LEVEL_FORMULA):
        run = lab.get_run(before)
        assert np.array_equal(run.data["level_db"], levels) and run.metrics == before.metrics
        assert run.warnings[:-1] == warnings and LEVEL_FORMULA.text in run.warnings[-1]
        assert lab.replay(run).identical and lab.replay(run).corrections == [LEVEL_FORMULA.text]
        today = lab.derive("reanalysis", run)
        assert today.data["level_db"] == pytest.approx(1.1 * levels) and today.warnings == warnings
        assert LEVEL_FORMULA.text in lab.derive("mirror", run).warnings[-1]


@pytest.mark.parametrize("listed", [[], [LEVEL_FORMULA]], ids=["unlisted", "listed"])
def test_a_large_run_never_mixes_old_and_new(lab, listed):
    frequencies = {"start": 175e6, "stop": 225e6, "points": 40}
    with mock.patch("rflab.lab.runs.stored_results._MAX_STORED_ROWS", 200):
        before = lab.run(pattern_plan(frequencies=frequencies, repeats=1, step=15), sim=True)
    width, levels = before.metric("beamwidth", frequency=175e6).value, before.data["level_db"]
    with later_release():
        assert lab.get_run(before).metrics == before.metrics and lab.get_run(before).warnings == before.warnings
    with with_another_level_formula(), later_release(*listed):
        run = lab.get_run(before)
        # A parabolic beam narrows as the root of the factor on its decibels.
        assert run.metric("beamwidth", frequency=175e6).value == pytest.approx(width / 1.1**0.5, rel=0.01)
        assert any("all today's" in warning for warning in run.warnings)
        assert run.data["level_db"] == pytest.approx(1.1 * levels)
        assert any(LEVEL_FORMULA.text in warning for warning in run.warnings) == bool(listed)


def test_a_calibration_from_before_a_correction_is_doubted(lab):
    plan = example("path-loss", "plan")
    loss = lab.run(plan, sim=True)
    with later_release(Correction(("reduction path-loss",), "the through was forgotten", columns=("loss",))):
        run = lab.run(pattern_plan(frequencies=loss.data["frequency"][1], path_loss=loss.id), sim=True)
    assert any("before a correction (the through was forgotten)" in warning for warning in run.warnings)


def test_what_the_plan_stated_is_still_known_when_a_run_is_recomputed(lab):
    from rflab.lab.setup.job import stored_procedure

    run = lab.run({"procedure": "pattern", "parameters": {"frequencies": 2e8, "step": 90, "repeats": 1}}, sim=True)
    assert stored_procedure(run._inner.header, "", False).model_fields_set == {"frequencies", "step", "repeats"}


def test_every_correction_names_parts_that_exist():
    from rflab.analysis.derivations import derivation_names
    from rflab.formats.importing import READERS

    parts = [f"driver {DRIVERS.get(name).kind}/{name}" for name in DRIVERS.names()]
    parts += [f"{sort} {name}" for name in PROCEDURES.names() for sort in ("procedure", "reduction")]
    parts += [f"reader {module.rpartition('.')[2].replace('_', '-')}" for module in READERS]
    parts += [f"derivation {name}" for name in derivation_names()]
    for named in (part for correction in corrections.CORRECTIONS for part in correction.parts):
        with mock.patch.object(corrections, "CORRECTIONS", [Correction((named,), "")]):
            assert 2 in revisions.today(parts).values(), named
