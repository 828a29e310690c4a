import numpy as np
import pytest
from support import EXAMPLES, example, pattern_bench, pattern_plan

from rflab import InputError

PUBLISHED = np.loadtxt(EXAMPLES / "pattern" / "panel-1961-measured.csv", delimiter=",", skiprows=3, encoding="utf-8")

#: Noise over signal at boresight: -125 dBm/Hz in 1 kHz, against -10 dBm through 22 dB of gain, 65 m and the cables.
NOISE = 10 ** ((-95 - (-10 + 22 - 20 * np.log10(4 * np.pi * 65 / 1.5) - 3)) / 20)


def errors_against_the_paper(data):
    """In level and in phase, each over its standard uncertainty."""
    table = {(f * 1e6, angle): (20 * np.log10(field), phase) for f, angle, field, phase in PUBLISHED}
    level, phase = np.transpose([table[place] for place in zip(data["frequency"], data["angle"], strict=True)])
    return np.append((data["level_db"] - level) / data.u("level_db"), (data["phase"] - phase) / data.u("phase"))


@pytest.mark.parametrize("instruments", [{}, {"generator": {"driver": "rs-smb"}}])
def test_recovers_the_published_pattern_within_its_uncertainty(lab, instruments):
    run = lab.run(pattern_plan(step=10), pattern_bench(**instruments), sim=True)
    errors = errors_against_the_paper(run.data)
    assert (run.status, run.points, len(run.warnings)) == ("complete", 19, 1)
    assert run.warnings[0].startswith("reflections are not covered")
    assert np.abs(errors).max() < 4 and 0.5 < errors.std() < 1.5
    # The weakest value is 26 dB down, and three sweeps are averaged.
    assert run.data.u("level_db").max() < 2 * 8.686 * NOISE / 6**0.5 * 20
    assert ("generator" in run.instruments) == bool(instruments)
    assert lab.replay(run).identical


def test_the_bench_time_is_the_tables_travel_and_settling(lab):
    run = lab.run(pattern_plan(repeats=1), pattern_bench(), sim=True)
    travel, moves, stops = (2 + 2) + (92 + 2) + 180 + (92 + 2), 12, 9
    assert run.bench_seconds == pytest.approx(travel / 6 + 0.5 * moves + 0.5 * stops, rel=0.03)


def test_drift_is_measured_at_boresight_and_removed(lab):
    bench = pattern_bench({"instruments": {"analyser": {"drift": 60}}})
    run = lab.run(pattern_plan(if_bandwidth=10), bench, sim=True)
    assert abs(run.metric("drift", frequency="200 MHz").value) > 0.2
    assert np.abs(run.data["level_db"][run.data["angle"] == 0]).max() < 0.01
    assert "drifted" in run.warnings[0]


def test_a_full_circle_finds_the_stated_back_level(lab):
    bench = pattern_bench({"parameters": {"back_level": "-27 dB"}})
    run = lab.run(pattern_plan(start=-180, stop=180, frequencies="200 MHz", if_bandwidth=10), bench, sim=True)
    ratio = run.metric("front_to_back")
    assert ratio.value == pytest.approx(27, abs=3 * ratio.u) and ratio.u < 0.1


def test_the_vertical_cut_has_the_papers_half_power_angle(lab):
    run = lab.run(pattern_plan(cut="vertical", start=-50, stop=50, step=2), pattern_bench(), sim=True)
    assert run.metric("beamwidth", frequency=200e6).value / 2 == pytest.approx(12.6, abs=0.15)
    assert lab.compare(run, lab.add_model(example("pattern", "model")), tolerance=0.02).verdict == "agrees"


def test_repeats_give_their_spread(lab):
    run = lab.run(pattern_plan(repeats=200, start=0, stop=0, frequencies=2e8), pattern_bench(), sim=True)
    assert run.data["spread"] == pytest.approx([NOISE], rel=0.1)


def test_warns_of_the_near_field(lab):
    run = lab.run(pattern_plan(distance="10 m"), pattern_bench(), sim=True)
    assert "far field, which begins at 15.4 m" in run.warnings[0]


def test_warns_of_values_in_the_noise(lab):
    assert "noise" in lab.run(pattern_plan(power=-55), pattern_bench(), sim=True).warnings[0]


def test_warns_when_a_limit_leaves_no_room_to_overshoot(lab):
    run = lab.run(pattern_plan(), pattern_bench(turntable={"min_angle": -90}), sim=True)
    assert "overshoot at -90 deg" in run.warnings[0]


def test_a_descending_scan_runs_in_the_plans_order(lab):
    run = lab.run(pattern_plan(start=60, stop=-60, frequencies=2e8), pattern_bench(), sim=True)
    assert run.data["angle"].tolist() == [60, 30, 0, -30, -60]


def test_a_seed_fixes_the_readings(lab):
    runs = [lab.run(pattern_plan(), pattern_bench({"seed": seed}), sim=True) for seed in (1, 1, 2)]
    assert np.array_equal(runs[0].data["s21"], runs[1].data["s21"])
    assert not np.array_equal(runs[0].data["s21"], runs[2].data["s21"])


def test_what_the_instrument_cannot_do_makes_no_run(lab):
    with pytest.raises(InputError, match="frequency 1 MHz is below the limit of 10 MHz"):
        lab.run(pattern_plan(frequencies="1 MHz"), pattern_bench(), sim=True)
    assert lab.runs() == []
