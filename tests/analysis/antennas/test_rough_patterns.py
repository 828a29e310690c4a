"""Pattern metrics on noisy, flawed, fine and coarse cuts, against nec2c and closed forms."""

from dataclasses import replace

import cuts
import numpy as np
import pytest
from scipy.signal.windows import chebwin
from support import pattern_bench, pattern_plan
from worlds import run_with_world

from rflab.analysis.antennas.patterns.metrics import pattern_metrics
from rflab.analysis.kinds.metrics import warnings_of
from rflab.core.dataset import Dataset
from rflab.core.uncertainty import Uncertainty, term

DEGREES = np.arange(-180.0, 180)
#: What nec2c gives for the Yagi, to a tenth.
YAGI = {"beamwidth": 59.9, "sidelobe_level": -14.2, "front_to_back": 14.2, "peak_level": 0.0, "peak_angle": 0.0}


@pytest.fixture(scope="module")
def yagi(program):
    return cuts.yagi(program("nec2c", "nec2c"))


def figures(data):
    return {metric.name: metric for metric in pattern_metrics(data)}


def cut(field, angles=DEGREES, seed=0, **flaws):
    return cuts.measured(field, angles, np.random.default_rng(seed), **flaws)


def with_levels(data, levels):
    return replace(data, columns=data.columns | {"level_db": levels})


def sweep(some_cuts):
    """The cuts as one pattern, each at a frequency of its own."""
    columns = {name: np.concatenate([each[name] for each in some_cuts]) for name in ("angle", "level_db")}
    columns["frequency"] = np.concatenate([np.full(len(each), 1e8 + i) for i, each in enumerate(some_cuts)])
    return Dataset("pattern", ("frequency", "angle"), columns, {})


def errors_and_u(some_cuts, name, true):
    found = [metric for metric in pattern_metrics(sweep(some_cuts)) if metric.name == name]
    return np.array([metric.value - true for metric in found]), np.array([metric.u for metric in found])


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def test_a_clean_yagi_has_nec2cs_figures_and_no_uncertainty(yagi):
    data = cut(yagi)
    for name, metric in figures(data).items():
        assert metric.value == pytest.approx(YAGI[name], abs=0.1) and metric.u is None
    assert warnings_of(data) == []


@pytest.mark.parametrize(
    ("step", "flaws", "most_percent"),
    [
        (1, {"noise": 0.2}, 2),
        (1, {"noise": 0.5}, 4),
        (1, {"noise": 1.0}, 6),
        (0.1, {"noise": 0.5}, 1.5),
        (1, {"floor": -30}, 2),
        (1, {"noise": 0.2, "glitches": 4}, 2),
        (1, {"rounding": 1.0}, 4),
    ],
)
def test_a_flawed_yagi_keeps_its_figures_within_their_uncertainty(yagi, step, flaws, most_percent):
    some_cuts = [cut(yagi, np.arange(-180, 180, step), seed, **flaws) for seed in range(40 if step == 1 else 10)]
    most = {"beamwidth": most_percent * 0.599, "sidelobe_level": 0.5, "front_to_back": 0.5, "peak_level": 0.4}
    for name, true in cuts.true_figures(yagi).items():
        errors, u = errors_and_u(some_cuts, name, true)
        assert rms(errors) < most.get(name, 2), name
        assert np.mean(np.abs(errors) < 2 * u) >= 0.8 and rms(u) < 1.5 * most.get(name, 2), name


@pytest.mark.parametrize(
    ("field", "step"), [(cuts.array(4), 1), (cuts.array(8), 1), (cuts.dish(20), 0.2)], ids=["4", "8", "dish"]
)
def test_narrower_beams_hold_too(field, step):
    truth = cuts.true_figures(field)
    some_cuts = [cut(field, np.arange(-179.7, 180, step), seed, noise=0.5) for seed in range(40)]
    assert rms(errors_and_u(some_cuts, "beamwidth", truth["beamwidth"])[0]) < 0.04 * truth["beamwidth"]
    assert rms(errors_and_u(some_cuts, "sidelobe_level", truth["sidelobe_level"])[0]) < 1


def test_noise_makes_no_sidelobe_on_a_wide_beam_and_no_beam_on_an_omni():
    for seed in range(10):
        assert figures(cut(cuts.cardioid, seed=seed, noise=1))["sidelobe_level"].value is None
        omni = figures(cut(np.ones_like, seed=seed, noise=1))
        assert omni["beamwidth"].value is None and abs(omni["peak_level"].value) < 0.6


def test_a_squint_keeps_its_side_and_the_files_numbering():
    true = cuts.true_figures(cuts.lopsided)["peak_angle"]
    right = figures(cut(cuts.lopsided, noise=0.5))["peak_angle"]
    left = figures(cut(lambda angle: cuts.lopsided(-angle), np.arange(360.0), noise=0.5))["peak_angle"]
    assert true > 10 and right.value == pytest.approx(true, abs=3 * right.u) and right.u < 1
    assert left.value == pytest.approx(360 - true, abs=3 * left.u)


@pytest.mark.parametrize(
    "angles",
    [
        np.random.default_rng(1).uniform(0, 360, 500),
        np.tile(np.arange(0, 360.0, 3), 3),
        np.concatenate([np.arange(-40, 40, 0.5), np.arange(40, 320, 3)]),
        np.arange(70, -70.0, -1),
        np.arange(-180, 180, 0.02),
    ],
    ids=["random", "repeated", "two steps", "part circle", "very fine"],
)
def test_any_spacing_of_the_angles_will_do(yagi, angles):
    found = figures(cut(yagi, angles, noise=0.5))
    width = found["beamwidth"]
    assert width.value == pytest.approx(59.81, abs=3 * width.u) and width.u < 2.5
    if np.ptp(angles) < 180:
        assert found["front_to_back"].value is None and found["sidelobe_level"].value is None
    else:
        assert found["sidelobe_level"].value == pytest.approx(-14.2, abs=0.7)


@pytest.mark.parametrize(("angles", "jump"), [([10], 6), ([-20, -19], -15), ([55], -10), ([120], 20)])
def test_a_glitch_is_left_out_and_named(yagi, angles, jump):
    data = cut(yagi)
    data = with_levels(data, data["level_db"] + jump * np.isin(DEGREES, angles))
    for name, metric in figures(data).items():
        assert metric.value == pytest.approx(YAGI[name], abs=0.1)
    if angles != [120]:
        (warning,) = warnings_of(data)
        assert f"leave out {len(angles)} level" in warning and f"at {angles[0]} deg" in warning


def test_a_pencil_beam_on_one_sample_is_no_glitch():
    data = cut(cuts.cardioid)
    data = with_levels(data, data["level_db"] + 25 * (DEGREES == 7))
    assert figures(data)["peak_angle"].value == 7 and "too coarsely sampled" in warnings_of(data)[0]


@pytest.mark.parametrize("step", [0.25, 1, 2])
def test_the_narrow_low_sidelobes_of_a_clean_array_are_not_noise(step):
    def chebyshev(angle):
        return np.abs(np.exp(1j * np.pi * np.outer(np.sin(np.radians(angle)), np.arange(8))) @ chebwin(8, 50))

    data = cut(chebyshev, np.arange(-90, 90.1, step))
    assert figures(data)["sidelobe_level"].value == pytest.approx(-50, abs=0.05) and warnings_of(data) == []


def test_a_flaw_on_a_real_dishs_skirt_is_no_sidelobe(lab, shared):
    run = lab.import_file(shared / "data/patterns/range_sband_dish_measured.txt")
    assert run.metric("sidelobe_level").value == pytest.approx(-22.6, abs=0.3)


@pytest.mark.parametrize("start", [0, 10, 22.5])
def test_a_coarse_beam_draws_one_warning_and_its_uncertainty_covers_its_bias(yagi, start):
    data = cut(yagi, np.arange(start, 360, 45))
    for name, metric in figures(data).items():
        assert abs(metric.value - cuts.true_figures(yagi)[name]) <= 2 * (metric.u or 1e-6), name
    (warning,) = warnings_of(sweep([data] * 5))
    assert "too coarsely sampled" in warning and "steps are 45 deg" in warning and "4 more" in warning
    assert warnings_of(cut(yagi, np.arange(start, 360, 15))) == []


def test_a_back_in_the_noise_and_a_rough_beam_draw_warnings(yagi):
    # The dish's back lies 30 dB down.
    buried, clear = (cut(cuts.dish(20), cuts.FINE[::40], floor=floor) for floor in (-28, -50))
    assert "front_to_back lies in the noise" in warnings_of(buried)[-1]
    (smoothed,) = warnings_of(clear)
    assert "take for noise and smooth away" in smoothed
    assert "the levels scatter by" in warnings_of(cut(yagi, noise=2.5))[0]


def test_a_back_lobe_of_one_coarse_sample_is_no_glitch(lab):
    plan = pattern_plan(start=-180, stop=170, step=10, frequencies=2.25e8, if_bandwidth=100)
    run, world = run_with_world(lab, plan, pattern_bench({"device": "wire-panel"}))
    back = abs(world.device.field(np.array([2.25e8]), 180.0)[0])
    assert run.metric("sidelobe_level").value == pytest.approx(20 * np.log10(back), abs=0.15)
    assert not any("scatter" in warning or "leave out" in warning for warning in run.warnings)


def test_a_noisy_simulated_run_finds_the_true_beamwidth(lab):
    bench = pattern_bench({"instruments": {"analyser": {"trace_noise": 0.42}}})
    run, world = run_with_world(lab, pattern_plan(step=1, repeats=1, frequencies=2e8), bench)
    angles = np.arange(-60, 60, 0.05)
    level = 20 * np.log10([abs(world.device.field(np.array([2e8]), angle)[0]) for angle in angles])
    true = 0.05 * np.sum(level > level.max() - 3)
    width = run.metric("beamwidth")
    assert np.std(np.diff(run.data["level_db"][75:105])) / np.sqrt(2) > 0.35
    assert width.value == pytest.approx(true, abs=min(2.5 * width.u, 0.08 * true))


def test_a_smooth_error_is_carried_into_the_budget_and_is_not_taken_for_noise(yagi):
    clean = cut(yagi)
    # Two errors of 2 dB, each shared by all angles, as a reflection's are.
    waves = [2 * wave(np.radians(3 * DEGREES)) for wave in (np.cos, np.sin)]
    stated = replace(clean, uncertainty={"level_db": Uncertainty(tuple(term("reflections", w, 0) for w in waves))})
    found = figures(stated)
    assert [metric.value for metric in found.values()] == [metric.value for metric in figures(clean).values()]
    # The cosine is +2 dB in front and -2 dB behind.
    assert found["front_to_back"].budget["reflections"] == pytest.approx(4)
    assert found["peak_level"].budget["reflections"] == pytest.approx(2)


def test_a_fit_carries_each_stated_term_by_its_true_slope(yagi):
    data, tilt = cut(yagi, noise=0.5), 1e-3 * (np.abs(DEGREES) + 0.3 * DEGREES)
    errors = Uncertainty((term("noise", np.full(360, 0.5)), term("tilt", tilt, 0)))
    stated = replace(data, uncertainty={"level_db": errors})
    found, moved = figures(stated), figures(with_levels(stated, data["level_db"] + tilt / 100))
    for name in ("beamwidth", "front_to_back", "sidelobe_level"):
        change = 100 * abs(moved[name].value - found[name].value)
        assert found[name].budget["tilt"] == pytest.approx(change, rel=0.15), name
        assert "scatter" not in found[name].budget and found[name].budget["noise"] > 0


def test_noise_that_was_understated_is_added(yagi):
    data = replace(cut(yagi, noise=0.5), uncertainty={"level_db": Uncertainty((term("noise", np.full(360, 0.05)),))})
    budget = figures(data)["beamwidth"].budget
    assert budget["scatter"] == pytest.approx(10 * budget["noise"], rel=0.25)


def test_a_cut_gives_the_same_alone_and_among_others(yagi):
    some_cuts = [cut(yagi), cut(cuts.array(8), noise=0.5), cut(yagi, noise=0.3, glitches=3), cut(cuts.dish(40))]
    alone = [metric for each in some_cuts for metric in pattern_metrics(each)]
    for one, other in zip(alone, pattern_metrics(sweep(some_cuts)), strict=True):
        assert (one.value, one.u) == pytest.approx((other.value, other.u))


@pytest.mark.parametrize("count", [0, 1, 2, 3, 7, 8, 15, 40])
@pytest.mark.parametrize("span", [30, 360])
def test_flat_tiny_and_wild_cuts_give_figures_or_none(count, span):
    angles, random = np.linspace(0, span, count, endpoint=False), np.random.default_rng(count)
    for levels in (np.zeros(count), random.normal(0, 30, count), np.where(angles > 0, -300.0, 0), np.nan * angles):
        data = Dataset("pattern", ("angle",), {"angle": angles, "level_db": levels}, {})
        found = pattern_metrics(data)
        assert len(found) == 5 * np.isfinite(levels).any()
        assert all(np.isfinite([metric.value or 0, metric.u or 0]).all() for metric in found)
