from dataclasses import replace

import numpy as np
import pytest
from support import EXAMPLES

from rflab import InputError
from rflab.analysis.antennas.patterns.directivity import directivity_metrics
from rflab.analysis.kinds.metrics import gain_doubts, with_stated
from rflab.core.dataset import Dataset, Metric
from rflab.core.uncertainty import Uncertainty, term

#: 10 log10(4 / Cin(2 pi)).
HALF_WAVE = 2.1509
ROUND, RISING = np.arange(-180.0, 181, 5), np.arange(-90.0, 91, 5)


def dipole(along):
    """The field, for the cosine of the angle from the wire."""
    return np.cos(np.pi / 2 * along) / np.sqrt(np.maximum(1 - along**2, 1e-12))


def upright(azimuth, elevation):
    return dipole(np.sin(elevation))


def lying(azimuth, elevation):
    return dipole(np.sin(azimuth) * np.cos(elevation))


def rows(cut, field, azimuth, elevation):
    azimuth, elevation = (each.ravel() for each in np.broadcast_arrays(azimuth, elevation))
    level = 20 * np.log10(np.maximum(np.abs(field(np.radians(azimuth), np.radians(elevation))), 1e-12))
    angle = elevation if cut == "vertical" else azimuth
    names = {"cut": np.full(len(level), cut), "frequency": np.full(len(level), 2e8)}
    return names | {"angle": angle, "level_db": level, "azimuth": azimuth, "elevation": elevation}


def pattern(*parts):
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return Dataset("pattern", ("cut", "frequency", "angle"), columns, {})


def sphere(field, cut="sphere", rising=RISING):
    return rows(cut, field, ROUND, rising[:, None])


def cuts(field, around=ROUND, rising=RISING):
    return pattern(rows("horizontal", field, around, 0.0), rows("vertical", field, 0.0, rising))


@pytest.mark.parametrize(
    ("data", "method"),
    [
        (pattern(sphere(upright)), "sphere"),
        (pattern(sphere(lying)), "sphere"),
        (pattern(sphere(lying), rows("horizontal", lying, np.arange(0.0, 360), 0.0)), "sphere"),
        (cuts(upright), "two cuts"),
    ],
)
def test_a_half_wave_dipole(data, method):
    (found,) = directivity_metrics(data)
    assert found.value == pytest.approx(HALF_WAVE, abs=0.005) and found.at == {"frequency": 2e8, "method": method}


def test_a_beam_matches_its_closed_form_and_a_missed_peak_is_in_the_budget():
    def beam(azimuth, elevation):
        return np.maximum(np.cos(azimuth - 0.04) * np.cos(elevation), 0) ** 20

    (found,) = directivity_metrics(pattern(sphere(beam)))
    assert 0.05 < 10 * np.log10(2 * (40 + 1)) - found.value < 2 * found.u < 0.4


def test_two_cuts_own_up_to_a_pattern_that_is_no_product():
    (found,) = directivity_metrics(cuts(lying))
    assert found.value - HALF_WAVE == pytest.approx(found.budget["product of cuts"], abs=0.01)


def test_the_polarisations_add_in_power():
    co, cross = sphere(lambda a, e: np.cos(e)), sphere(lambda a, e: np.sin(e), "sphere cross")
    assert directivity_metrics(pattern(co))[0].value == pytest.approx(10 * np.log10(1.5), abs=0.005)
    assert directivity_metrics(pattern(co, cross))[0].value == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    "data",
    [
        pattern(sphere(upright, rising=RISING[8:-8])),
        pattern(sphere(upright, "phi=0", RISING[18:])),
        cuts(lying, around=RISING),
        cuts(upright, rising=RISING[6:-6]),
        cuts(upright, rising=RISING[::9]),
        cuts(lambda a, e: np.exp(-((a / 0.02) ** 2)) + 0 * e),
    ],
)
def test_too_little_coverage_gives_no_figure(data):
    assert directivity_metrics(data) == []


@pytest.mark.parametrize("data", [pattern(sphere(lying)), cuts(lying)])
def test_the_budget_follows_the_levels(data):
    shift = 1e-4 * data["level_db"].clip(-40)
    (found,) = directivity_metrics(replace(data, uncertainty={"level_db": Uncertainty((term("bend", shift, 0),))}))
    (moved,) = directivity_metrics(replace(data, columns=data.columns | {"level_db": data["level_db"] + shift}))
    assert found.budget["bend"] == pytest.approx(abs(moved.value - found.value), rel=0.01)


@pytest.mark.parametrize(("name", "most_loss"), [("nec2c_monopole.nout", 0.0), ("cst_patch_array_farfield.txt", 1.0)])
def test_solvers_files_are_consistent_with_their_gains(lab, shared, name, most_loss):
    run = lab.import_file(shared / "data/patterns" / name)
    assert -0.03 < run.metric("directivity").value - run.metric("gain").value < most_loss + 0.03


def test_a_stated_directivity_is_kept():
    found = with_stated([Metric("directivity", 1.0)], [Metric("directivity", 2.0)])
    assert [(each.name, each.value) for each in found] == [("directivity", 1.0), ("stated_directivity", 2.0)]


def test_two_runs_and_a_model(lab, cli, tmp_path):
    for cut, angles, field in (
        ("horizontal", ROUND, ROUND * 0 + 1),
        ("vertical", RISING, upright(0, np.radians(RISING))),
    ):
        lines = [f"{cut},200,{a},{20 * np.log10(max(e, 1e-9))}\n" for a, e in zip(angles, field, strict=True)]
        (tmp_path / "cut.csv").write_text("cut,frequency (MHz),angle (deg),level (dB)\n" + "".join(lines))
        lab.import_file(tmp_path / "cut.csv")
    assert cli("directivity", 1, 2, "--json").json["metrics"][0]["value"] == pytest.approx(HALF_WAVE, abs=0.005)
    assert cli("directivity", 1).status == 2
    with pytest.raises(InputError, match="both runs hold"):
        lab.directivity(1, 1)
    with pytest.raises(InputError, match="nothing was measured at 300 MHz"):
        lab.directivity(1, 2, frequency="300 MHz")
    model = lab.add_model(EXAMPLES / "pattern/model.toml")
    assert "needs a frequency" in cli("directivity", model.name).err
    # A short dipole very close to a screen has a directivity of 7.5.
    sizes = {"dipoles": 1, "dipole_length": 0.01, "dipole_spacing": 1, "screen_distance": 0.001, "resonance": 3e10}
    lab.add_model({"name": "short", "kind": "dipole-panel", "parameters": sizes})
    assert lab.directivity("short", frequency=2e8)[0].value == pytest.approx(10 * np.log10(7.5), abs=0.005)


def test_a_gain_above_the_directivity_is_doubted(lab, shared):
    run = lab.import_file(shared / "data/patterns/anonymous_2450.msi")
    # McDonald's formula, for a round pattern with this beamwidth and no side lobes, is far below the gain too.
    assert run.metric("directivity").value < 10 * np.log10(101 / (28.73 - 0.0027 * 28.73**2)) < 6
    (doubt,) = gain_doubts(run.metrics)
    assert "9.84 dBi, is 4.44 dB above" in doubt


@pytest.mark.parametrize("name", ["amphenol_b800a065.pln", "sinclair_sv460.msi", "nec2c_monopole.nout"])
def test_a_possible_gain_is_not_doubted(lab, shared, name):
    assert gain_doubts(lab.import_file(shared / "data/patterns" / name).metrics) == []


def test_an_import_warns_of_a_gain_that_its_own_pattern_rules_out(lab, shared):
    assert "gain" in lab.import_file(shared / "data/patterns/anonymous_2450.msi").warnings[-1]
