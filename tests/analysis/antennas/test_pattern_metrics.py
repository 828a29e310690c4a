import numpy as np
import pytest

from rflab.analysis.antennas.patterns.cut import Cut
from rflab.analysis.antennas.patterns.metrics import pattern_metrics
from rflab.core.dataset import Dataset
from rflab.core.uncertainty import Uncertainty, term


def metrics(angle, level, u=None):
    columns = {"cut": np.full(len(angle), "horizontal"), "frequency": np.full(len(angle), np.nan)}
    errors = {"level_db": Uncertainty((term("noise", np.full(len(angle), u)),))} if u else {}
    data = Dataset("pattern", ("cut", "frequency", "angle"), columns | {"angle": angle, "level_db": level}, {}, errors)
    return {metric.name: metric for metric in pattern_metrics(data)}


def test_a_uniform_aperture_has_the_textbook_figures():
    angle = np.arange(-60, 60, 0.05)
    found = metrics(angle + 7, 20 * np.log10(np.abs(np.sinc(angle / 10)) + 1e-9))
    assert found["beamwidth"].value == pytest.approx(8.845, abs=0.01)
    assert found["sidelobe_level"].value == pytest.approx(-13.26, abs=0.01)
    assert found["peak_angle"].value == pytest.approx(7)
    assert found["front_to_back"].value is None and found["beamwidth"].u is None


@pytest.mark.parametrize("angle", [np.arange(0, 361.0), np.arange(180, -180.0, -1), np.arange(350, 710.0) % 360])
def test_the_order_and_numbering_of_a_full_circle_do_not_matter(angle):
    found = metrics(angle, 20 * np.log10(0.55 + 0.45 * np.cos(np.radians(angle))))
    assert found["beamwidth"].value == pytest.approx(2 * np.degrees(np.arccos((10**-0.15 - 0.55) / 0.45)), abs=0.01)
    assert found["front_to_back"].value == pytest.approx(20)
    assert found["sidelobe_level"].value is None


@pytest.mark.parametrize(
    ("angles", "wraps"),
    [
        (range(0, 360, 90), True),
        ([a for a in range(0, 360, 10) if a != 20], True),
        ([*range(-20, 20), *range(20, 340, 20)], True),
        (range(0, 271, 10), False),
        (range(-170, 171, 10), False),
        ([*range(270, 360, 5), *range(0, 91, 5)], False),
        ([0], False),
    ],
)
def test_a_part_circle_is_not_closed(angles, wraps):
    assert Cut(np.array(angles, dtype=float)).wraps == wraps


def test_the_beamwidths_uncertainty_matches_its_scatter():
    angle, random = np.arange(-60.0, 61, 7.5), np.random.default_rng(1)
    level = -12 * (angle / 50) ** 2
    columns = {"frequency": np.repeat(np.arange(1.0, 301), len(angle)), "angle": np.tile(angle, 300)}
    columns["level_db"] = np.tile(level, 300) + random.normal(0, 0.02, 300 * len(angle))
    repeated = pattern_metrics(Dataset("pattern", ("frequency", "angle"), columns, {}))
    widths = [metric.value for metric in repeated if metric.name == "beamwidth"]
    stated = metrics(angle, level, u=0.02)["beamwidth"]
    assert stated.budget["noise"] == pytest.approx(np.std(widths), rel=0.15)
    assert stated.budget["step"] == pytest.approx(50 - stated.value, rel=0.15)


@pytest.mark.parametrize("stop", [330, 345])
def test_a_beam_that_a_part_circle_meets_again_is_no_sidelobe(stop):
    angle = np.arange(0.0, stop + 1, 5)
    off_axis = np.minimum(angle, 360 - angle)
    level = np.maximum(-12 * (off_axis / 40) ** 2, -30) + 8 * np.exp(-(((angle - 180) / 20) ** 2))
    assert metrics(angle, level)["sidelobe_level"].value == pytest.approx(-22)
