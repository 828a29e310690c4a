"""A range's reflections in a pattern's budget. Most echoes here come from a closed form or from nec2c."""

import subprocess

import numpy as np
import pytest
from pattern_coverage import pattern_in_world
from support import example, pattern_bench, pattern_plan
from worlds import run_with_world

from rflab import InputError
from rflab.analysis.antennas.patterns.reflections import budget
from rflab.analysis.comparison.compare import compare
from rflab.analysis.modelling.models.table import Table
from rflab.core.dataset import Dataset
from rflab.procedures.antennas.pattern import Pattern
from rflab.procedures.base import Readings, Taken

C = 299_792_458.0
#: Four dipoles half a metre apart, a quarter of a metre before a reflector. At this frequency a wavelength is 1 m.
PLACES, SIZE = np.array([-0.75, -0.25, 0.25, 0.75]), 1.7
SWEEP = {"start": 0.75 * C, "stop": 1.25 * C, "points": 61}
NOT_COVERED = "reflections are not covered"


def four_dipoles(frequencies, azimuth, offset=0.0):
    """Each has a cardioid. Their centre lies `offset` before the table's axis. Shaped (azimuth, frequency)."""
    a, k = np.radians(np.atleast_1d(azimuth))[:, None], 2 * np.pi * np.asarray(frequencies) / C
    row = np.mean([np.exp(1j * k * x * np.sin(a)) for x in PLACES], axis=0)
    return row * (0.55 + 0.45 * np.cos(a)) * np.exp(1j * k * offset * (np.cos(a) - 1))


def reduced(plan, received, noise=1e-4, seed=1):
    """The result of a plan, if `received(frequencies, azimuth)` is what the antenna gets. The table is clockwise."""
    plan, draw = Pattern(**{"step": 5} | plan), np.random.default_rng(seed)

    def read(angle, sweeps):
        s21 = received(np.array(plan.frequencies), -angle)
        s21 = s21 + noise * draw.standard_normal((sweeps, 2 * s21.size)).view(complex)
        taken = Taken(aim=[angle, 0.0, False], angle=angle, elevation=0.0, from_one_side=True, s21=s21)
        taken.time, taken.stretch = 0.0, 0
        return taken

    points = [read(step.angle, plan.repeats) for step in plan.steps()]
    return plan.reduce(Readings([Taken(linearity=0.0, drift=0.0)], [read(0.0, 5), read(0.0, 5)], points))


def with_echo(level, bearing=70.0, delay=60e-9, offset=0.0):
    def received(frequencies, azimuth):
        echo = 10 ** (level / 20) * np.exp(-2j * np.pi * frequencies * delay)
        return four_dipoles(frequencies, azimuth, offset) + echo * four_dipoles(frequencies, azimuth + bearing, offset)

    return received


def true_field(data, offset=0.0):
    return np.array([four_dipoles([f], a, offset)[0, 0] for f, a in zip(data["frequency"], data["angle"], strict=True)])


def judged(data, true):
    """Away from boresight and true nulls: the share held by the 95 % intervals, and the rms u over the rms error."""
    rows = (data["angle"] != 0) & (np.abs(true) > 1e-3)
    data, true = data.take(rows), np.abs(true[rows])
    field = 10 ** (data["level_db"] / 20)
    held = np.abs(20 * np.log10(field / true)) <= data.u95("level_db")
    return held.mean(), np.sqrt(np.sum((field * data.u("level_db") / 8.686) ** 2) / np.sum((field - true) ** 2))


def share(data, column="level_db"):
    return data.errors(column).budget().get("reflections")


def reflectivity(result):
    (metric,) = (each for each in result.metrics if each.name == "reflectivity")
    return metric


def table_of(data, field):
    columns = {name: data[name] for name in data.axes}
    columns |= {"level_db": 20 * np.log10(np.abs(field) + 1e-15), "phase": np.angle(field, deg=True)}
    return Table.of(Dataset("pattern", data.axes, columns, {name: data.units[name] for name in columns}))


@pytest.mark.parametrize("level", [-40, -30])
def test_a_stated_reflectivity_covers_an_echo_on_four_dipoles(level):
    # The echo's phase turns once over these frequencies.
    plan = {"frequencies": list(C + np.arange(8) / 8 / 60e-9)}
    silent, stated = (reduced(plan | more, with_echo(level)) for more in ({}, {"reflectivity": level}))
    assert judged(silent.data, true_field(silent.data))[0] < 0.5
    assert silent.warnings[-1].startswith(NOT_COVERED) and "reflectivity =" in silent.warnings[-1]
    held, excess = judged(stated.data, true_field(stated.data))
    assert held >= 0.92 and 1 < excess <= 2 and not any("reflect" in each for each in stated.warnings)
    assert np.array_equal(stated.data["level_db"], silent.data["level_db"])
    turned = np.angle(np.exp(1j * np.radians(stated.data["phase"])) / true_field(stated.data), deg=True)
    assert np.mean(np.abs(turned) <= stated.data.u95("phase")) >= 0.92


@pytest.mark.parametrize("away", [9.0, 28.0])
def test_a_stated_reflectivity_covers_a_wire_that_scatters_in_nec(program, tmp_path, away):
    """Four upright dipoles with reflectors are turned, 100 m from a fifth. A resonant wire stands `away` from them."""
    toward_wire = np.array([np.sin(1.2), np.cos(1.2)])

    def nec(azimuth, scatterers):
        a = np.radians(azimuth)
        right, ahead = np.array([np.cos(a), np.sin(a)]), np.array([-np.sin(a), np.cos(a)])
        wires = [(x * right, 0.24) for x in PLACES] + [(x * right - 0.2 * ahead, 0.26) for x in PLACES]
        wires += [((0.0, 100.0), 0.24), *((place, 0.238) for place in scatterers)]
        cards = [f"GW {i} 7 {x:.5f} {y:.5f} {-h} {x:.5f} {y:.5f} {h} 1e-3" for i, ((x, y), h) in enumerate(wires, 1)]
        cards = ["CE", *cards, "GE 0", "FR 0 1 0 0 299.792458 0", "EX 0 9 4 0 1e4 0", "XQ", "EN", ""]
        (tmp_path / "a.nec").write_text("\n".join(cards))
        subprocess.run([program("nec2c", "nec2c"), "-ia.nec", "-oa.out"], check=True, cwd=tmp_path)
        rows = map(str.split, (tmp_path / "a.out").read_text().split("CURRENTS AND LOCATION")[1].splitlines())
        feeds = [row for row in rows if len(row) == 10 and row[0] in ("4", "11", "18", "25")]
        assert len(feeds) == 4
        return np.array([sum(complex(float(row[6]), float(row[7])) for row in feeds)])

    plan, boresight = {"frequencies": C, "step": 10}, nec(0, [])
    true = np.concatenate([nec(a, []) for a in range(-180, 181, 10)]) / boresight
    # A resonant half-wave wire has a cross section of 0.86 square wavelengths. This is about -30 or -40 dB.
    level = 20 * np.log10(np.sqrt(0.86 / (4 * np.pi)) * 100 / (away * np.hypot(*(away * toward_wire - [0, 100]))))
    silent, stated = [], []
    # Each step lengthens the echo's path by about a third of a wavelength.
    for place in (away * toward_wire + step * 0.5 * toward_wire for step in (-1, 0, 1)):
        heard = {a: nec(a, [place]) / boresight for a in range(-180, 181, 10)}
        for found, more in ((silent, {}), (stated, {"reflectivity": level})):
            found.append(judged(reduced(plan | more, lambda _, a, heard=heard: heard[a]).data, true))
    held, excess = np.transpose(stated)
    assert np.mean(silent, axis=0)[0] < 0.5 and held.mean() >= 0.92 and np.mean(excess**-2) ** -0.5 <= 2


def test_an_omni_has_the_textbook_ripple_and_boresight_has_none():
    """An echo of -30 dB and unknown phase moves a level by 8.686 * 0.0316 / sqrt 2 dB rms, and the reference too."""
    data = reduced({"frequencies": C, "reflectivity": -30}, lambda f, _: np.ones((1, 1))).data
    behind, ahead = np.abs(data["angle"]) > 90, data["angle"] == 0
    assert share(data)[behind] == pytest.approx(8.686 * 10**-1.5, rel=0.01)
    assert share(data, "phase")[behind] == pytest.approx(np.degrees(10**-1.5), rel=0.01)
    assert share(data)[ahead] < 1e-3


def test_neighbouring_angles_share_their_error_and_distant_ones_do_not():
    data = reduced({"frequencies": C, "step": 1, "reflectivity": -35}, with_echo(-300)).data
    (effect,) = (each.effect.toarray() for each in data.errors("level_db").terms if each.source == "reflections")
    unit = effect / np.linalg.norm(effect, axis=1, keepdims=True).clip(1e-30)
    at = dict(zip(data["angle"], unit, strict=True))
    assert at[45] @ at[46] > 0.75 and abs(at[45] @ at[-45]) < 0.1


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize(
    ("plan", "offset"),
    [
        ({"frequencies": C, "step": 1, "reflectivity": -25}, 0.0),
        ({"frequencies": C, "step": 1, "reflectivity": -25}, 4.0),
        ({"frequencies": SWEEP, "step": 3}, 0.0),
    ],
)
def test_an_echo_does_not_reject_the_right_model_nor_excuse_a_wrong_one(monkeypatch, plan, offset, large):
    if large:
        monkeypatch.setattr(budget, "_LARGE_RUN", 0)
    data = reduced(plan, with_echo(-25, offset=offset)).data
    true = true_field(data, offset)

    too_narrow = true_field(Dataset("", (), {"frequency": 1.3 * data["frequency"], "angle": data["angle"]}, {}), offset)
    assert compare(data, table_of(data, true)).verdict == "agrees"
    assert compare(data, table_of(data, too_narrow)).verdict == "disagrees"


@pytest.mark.parametrize("level", [-45, -25])
def test_a_sweep_measures_a_late_echo_and_covers_it(level):
    result = reduced({"frequencies": SWEEP}, with_echo(level))
    # It errs low by the part of the echo that looks like the pattern itself.
    assert level - 1 < reflectivity(result).value <= level and reflectivity(result).at["method"] == "delay"
    held, excess = judged(result.data, true_field(result.data))
    assert held >= 0.92 and 0.9 < excess < 1.5
    assert "covered only as far as the data show" in result.warnings[-1] and "misses an echo" in result.warnings[-1]


@pytest.mark.parametrize("echo", [with_echo(-25, delay=2e-9), with_echo(-25, delay=120 / C), with_echo(-300)])
def test_a_sweep_that_shows_no_echo_does_not_call_the_range_quiet(echo):
    """The second echo is aliased onto the direct path."""
    result = reduced({"frequencies": SWEEP, "antenna_size": SIZE}, echo, noise=3e-3)
    assert reflectivity(result).value is None and share(result.data) is None
    assert result.warnings[-1].startswith(NOT_COVERED) and "does not prove the range quiet" in result.warnings[-1]


@pytest.mark.parametrize("size", [{"antenna_size": SIZE}, {"antenna_radius": SIZE / 2}])
@pytest.mark.parametrize(("level", "bearing"), [(-45, 70), (-25, -110)])
def test_harmonics_measure_an_echo_on_an_antenna_off_the_axis(size, level, bearing):
    plan = {"frequencies": [C, C + 0.25 / 60e-9], "step": 3} | size
    result = reduced(plan, with_echo(level, bearing, offset=4.0))
    found = reflectivity(result)
    assert found.value == pytest.approx(level, abs=1) and found.at["method"] == "harmonics"
    held, excess = judged(result.data, true_field(result.data))
    assert held >= 0.92 and excess <= 2 and "of the bearings" in result.warnings[-1]


@pytest.mark.parametrize(("offset", "bearing"), [(0.0, 70), (4.0, 3)])
def test_an_echo_without_stray_harmonics_is_said_not_to_be_covered(offset, bearing):
    result = reduced({"frequencies": C, "step": 3, "antenna_size": SIZE}, with_echo(-25, bearing, offset=offset))
    assert result.warnings[-1].startswith(NOT_COVERED) and share(result.data) is None


def test_more_than_was_stated_draws_a_warning_and_enters_the_budget():
    right, low = (reduced({"frequencies": SWEEP, "reflectivity": level}, with_echo(-30)) for level in (-30, -45))
    assert not any("reflect" in each for each in right.warnings)
    shown = f"show reflections of {reflectivity(low).value:.0f} dB"
    assert f"{shown}, more than the stated reflectivity of -45 dB" in low.warnings[-1]
    assert share(low.data).mean() == pytest.approx(share(right.data).mean(), rel=0.1)


def test_only_what_passes_a_gate_enters_the_budget():
    plan, echo = {"frequencies": SWEEP}, with_echo(-25, delay=80e-9)
    ungated, removed, passed = (reduced(plan | gate, echo) for gate in ({}, {"gate": 50e-9}, {"gate": 199e-9}))
    assert [reflectivity(each).value for each in (removed, passed)] == pytest.approx(
        2 * [reflectivity(ungated).value], abs=0.01
    )
    middle = np.abs(removed.data["frequency"] / C - 1) < 0.1
    assert np.median(share(removed.data)[middle] / share(ungated.data)[middle]) < 0.1
    held, excess = judged(passed.data.take(middle), true_field(passed.data)[middle])
    assert held >= 0.92 and excess <= 2 and "before the gate" in removed.warnings[-1]
    stated = plan | {"reflectivity": -45}
    assert not any("reflect" in each for each in reduced(stated | {"gate": 50e-9}, echo).warnings)
    assert "after the gate, more than the stated" in reduced(stated | {"gate": 199e-9}, echo).warnings[-1]


def walled_bench(**instruments):
    walls = [{"level": -30, "delay": "83 ns", "angle": 70, "twist": 30}]
    return pattern_bench({"device": "wire-panel", "parameters": {"walls": walls}}, **instruments)


@pytest.mark.parametrize(
    "plan",
    [
        {"mode": "sparse", "antenna_radius": 1, "reflectivity": -30},
        {"mode": "sparse", "antenna_radius": 1, "frequencies": {"start": 1.5e8, "stop": 2.5e8, "points": 31}},
        {"mode": "continuous", "reflectivity": -30},
    ],
)
def test_the_faster_modes_cover_a_simulated_wall(lab, plan):
    circle = {"start": -180, "stop": 180, "step": 5, "repeats": 1, "if_bandwidth": 100}
    run, world = run_with_world(lab, pattern_plan(**circle | plan), walled_bench())
    data = run.data.take(run.data["measured"] == 0) if plan["mode"] == "sparse" else run.data
    frequencies = np.unique(data["frequency"])
    fields = {a: dict(zip(frequencies, world.device.field(frequencies, a), strict=True)) for a in set(data["angle"])}
    held, excess = judged(data, np.array([fields[a][f] for a, f in zip(data["angle"], data["frequency"], strict=True)]))
    assert held >= 0.92 and excess <= 2 and not any("antenna_radius" in each for each in run.warnings)


def test_cross_polar_and_tilted_rows_cover_a_wall_that_turns_the_polarisation(lab):
    plan = pattern_plan(step=15, elevations=[0, 30], cross_polar=True, if_bandwidth=10, reflectivity=-30)
    bench = walled_bench(tilt={"driver": "rotctld", "axis": "elevation"}, polariser={"driver": "ets-2090"})
    run, world = run_with_world(lab, plan, bench)
    data = run.data.take(np.char.endswith(run.data["cut"], "cross"))
    rows = zip(data["frequency"], data["azimuth"], data["elevation"], strict=True)
    true = np.array([world.device.polarised(np.array([f]), a, e)[1][0] for f, a, e in rows])
    assert judged(data, true)[0] >= 0.92
    budget_of_level = run.metric("cross_polar_level", cut="horizontal", frequency=2e8).budget
    assert max(budget_of_level, key=budget_of_level.get) == "reflections"


def test_an_absolute_level_covers_the_ground_which_relative_levels_do_not_feel(lab):
    loss = lab.run(example("path-loss", "plan"), pattern_bench(), sim=True)
    plan = pattern_plan(path_loss=loss.id, reflectivity=-25, if_bandwidth=10)
    ground = {"height": 5, "far_height": 5, "reflection": -(10 ** (-25 / 20))}
    clear, rough = (lab.run(plan, pattern_bench({"parameters": keys}), sim=True) for keys in ({}, {"ground": ground}))
    moved = np.abs(rough.data["absolute_db"] - clear.data["absolute_db"])
    assert moved.max() > 0.4 and np.all(moved < rough.data.u95("absolute_db"))
    assert np.abs(rough.data["level_db"] - clear.data["level_db"]).max() < 0.1
    level = rough.metric("boresight_level", frequency=2e8)
    assert level.budget["reflections"] == pytest.approx(8.686 * 10 ** (-25 / 20) / 2**0.5, rel=0.02)
    assert level.u == pytest.approx(np.linalg.norm(list(level.budget.values())))


@pytest.mark.parametrize("level", [35, 0, -0.02, -1000])
def test_a_reflectivity_must_be_a_level_below_the_direct_path(lab, level):
    with pytest.raises(InputError, match="between -200 and -3 dB"):
        lab.run(pattern_plan(reflectivity=level), pattern_bench(), sim=True)


@pytest.mark.parametrize("plan", [{"start": 0, "stop": 0}, {"start": 40, "stop": 45}, {"start": 360, "stop": -360}])
def test_odd_scans_get_a_finite_budget(plan):
    data = reduced({"frequencies": SWEEP, "reflectivity": -30, "antenna_size": SIZE} | plan, with_echo(-30)).data
    assert np.isfinite(share(data)).all() and np.isfinite(share(data, "phase")).all()


def test_a_quiet_range_needs_no_such_term(lab):
    assert 0.90 <= np.mean([pattern_in_world(lab, seed).held_in_db for seed in range(4)]) <= 0.99
