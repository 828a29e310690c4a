import numpy as np
import pytest
from scipy.integrate import quad
from support import EXAMPLES, example

MEASURED = EXAMPLES / "pattern" / "panel-1961-measured.csv"


@pytest.fixture
def panel(lab):
    return lab.add_model(example("pattern", "model"))


def by_frequency(comparison, figure):
    return [each[figure] for each in comparison.to_dict()["frequencies"]]


def test_reproduces_the_papers_computed_table(lab, panel, shared):
    table = np.loadtxt(shared / "data/published/panel-1961-computed.csv", delimiter=",", skiprows=3, encoding="utf-8")
    ours = panel.evaluate(frequency=[175e6, 200e6, 225e6], angle=range(-90, 91, 10))
    phase = ours["phase"].reshape(3, -1)
    field_error = np.abs(ours["field"] - table[:, 2]).reshape(3, -1).max(axis=1)
    phase_error = np.abs(phase - phase[:, [9]] - table[:, 3].reshape(3, -1)).max(axis=1)
    assert field_error == pytest.approx([0.035, 0.025, 0.015], abs=0.001)
    assert phase_error == pytest.approx([1.5, 1.1, 2.3], abs=0.1)


def test_the_measured_field_agrees_and_the_measured_phase_does_not(lab, panel):
    run = lab.import_file(MEASURED)
    field = lab.compare(run, panel, tolerance=0.1)
    assert field.verdict == "agrees" and field.points == 57
    assert by_frequency(field, "rms_error") == pytest.approx([0.035, 0.043, 0.053], abs=0.0006)
    assert by_frequency(field, "max_error") == pytest.approx([0.070, 0.074, 0.080], abs=0.0006)
    assert [m.value for m in run.metrics if m.name == "beamwidth"] == pytest.approx([61.4, 61.4, 57.5], abs=0.05)
    phase = lab.compare(run, panel, tolerance=20, quantity="phase")
    assert phase.verdict == "disagrees" and phase.max_error == pytest.approx(88 - 7, abs=1.5)
    assert lab.compare(run, panel).verdict is None


@pytest.mark.parametrize(("frequency", "angle"), [(175e6, 14.2), (200e6, 12.6), (225e6, 11.3)])
def test_the_vertical_half_power_angle(panel, frequency, angle):
    inside, outside = panel.evaluate(frequency=frequency, elevation=[angle - 0.06, angle + 0.06])["field"]
    assert inside > 0.5**0.5 > outside


def test_matches_the_current_integral_off_both_cuts(panel):
    def field(angle, elevation, k=2 * np.pi * 200e6 / 299792458, h=0.575):
        a, e = np.radians([angle, elevation])
        x, y, z = np.sin(a) * np.cos(e), np.cos(a) * np.cos(e), np.sin(e)

        def current(s):
            return (0.66 * (np.cos(np.pi * s / h) + 1) / 2 + 1j * np.sin(np.pi * (h - s) / h)) * np.cos(k * s * x)

        stack = sum(np.exp(1j * k * 0.8 * (n - 1.5) * z) for n in range(4))
        return np.sqrt(1 - x * x) * np.sin(k * 0.464 * y) * quad(current, 0, h, complex_func=True)[0] * stack

    ours = panel.evaluate(frequency=2e8, elevation=37, angle=[0, 50, 140])
    assert ours["field"][1] / ours["field"][0] == pytest.approx(abs(field(50, 37) / field(0, 37)))
    assert ours["phase"][1] == pytest.approx(np.angle(field(50, 37), deg=True))
    assert ours["field"][2] == 0
