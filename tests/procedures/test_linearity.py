"""Each reduction budgets the receiver's stated linearity, shown with a receiver that is far from linear.

The limit is stated for each 10 dB between two readings. As a rectangular error, its share is that over sqrt(3).
"""

import numpy as np
import pytest
from support import example
from worlds import run_with_world

DB, DEGREES = 0.5, 4.0
POOR = {"analyser": {"linearity": DB, "phase_linearity": DEGREES}}
BAND = {"frequencies": ["335 MHz", "435 MHz"]}


def measure(lab, name, on=None, parameters=None, **keys):
    """The simulated receiver is as poor as the bench file says."""
    simulation = {"instruments": POOR, "parameters": parameters or {}}
    bench = example(on or name, "bench", instruments=POOR, simulation=simulation)
    return run_with_world(lab, example(name, "plan", parameters=keys), bench)


def share(run, column):
    return run.data.errors(column).budget().get("linearity", 0.0)


def expected(limit, step_db, rel=0.03):
    return pytest.approx(limit * np.abs(step_db) / 10 / np.sqrt(3), rel=rel, abs=0.003)


def test_a_patterns_level_and_phase(lab):
    run, _ = measure(lab, "pattern", step=30, frequencies=2e8)
    level = run.data["level_db"]
    assert level.min() < -20
    assert share(run, "level_db") == expected(DB, level)
    assert share(run, "phase") == expected(DEGREES, level)


def test_a_patterns_absolute_level(lab):
    measure(lab, "path-loss", parameters={"length": "0.1 mm"}, frequencies=[2e8])
    run, _ = measure(lab, "pattern", step=30, frequencies=2e8, path_loss="latest")
    assert run.data["absolute_db"].max() < -20
    assert share(run, "absolute_db") == expected(DB, run.data["absolute_db"])


def test_a_path_loss(lab):
    run, _ = measure(lab, "path-loss", parameters={"length": "100 m"}, **BAND)
    assert run.data["loss"].min() > 10
    assert share(run, "loss") == expected(DB, run.data["loss"])


def test_a_current_distribution(lab):
    run, _ = measure(lab, "current-distribution")
    current = run.data["current"]
    assert current.min() < 0.5
    assert 20 / np.log(10) * share(run, "current") / current == expected(DB, 20 * np.log10(current))


def test_a_gain_by_substitution(lab):
    run, _ = measure(lab, "gain", calibration=None)
    step = run.data["realised_gain"] - 2.15
    assert step.min() > 5
    assert share(run, "realised_gain") == expected(DB, step)


def test_a_calibrated_transmission(lab):
    measure(lab, "vna-calibration", on="s-parameters", **BAND)
    run, world = measure(
        lab, "s-parameters", frequencies=[335e6], s_parameters=["S21"], limits=None, calibration="latest"
    )
    level = run.data["level_db"]
    assert level[0] < -20
    # The same receiver read the reflection standards, and the errors of those add a little.
    assert share(run, "level_db") == expected(DB, level, rel=0.1)
    assert share(run, "phase") == expected(DEGREES, level, rel=0.1)
    # Without that share, the interval would miss the truth.
    error = abs(level[0] - 20 * np.log10(abs(world.device.own_scattering(np.array([335e6]))[0, 1, 0])))
    rest = np.sqrt(run.data.u("level_db") ** 2 - share(run, "level_db") ** 2)
    assert 3 * rest[0] < error < 2 * run.data.u("level_db")[0]
