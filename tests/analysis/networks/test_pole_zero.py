from pathlib import Path

import numpy as np
import pytest
from scipy import signal
from support import EXAMPLES

from rflab.analysis.comparison.minimax import least_maximum
from rflab.core.errors import InputError

NEPER = 20 / np.log(10)
ALL = "dc_gain,poles,zeros"


def model(lab, **parameters):
    return lab.add_model({"name": "response", "kind": "pole-zero", "parameters": parameters})


@pytest.fixture
def line(lab):
    return lab.import_file(EXAMPLES / "pole-zero/attenuation.csv")


def test_the_printed_fit_has_the_printed_error(lab, line):
    found = lab.compare(line, lab.add_model(EXAMPLES / "pole-zero/model.toml"))
    assert found.max_error / NEPER == pytest.approx(0.00424, abs=5e-6)


@pytest.mark.parametrize(
    ("poles", "zeros"), [([1e5, 3e5, 1e6], [1.5e5, 5e5]), ([1e6, 1e6, 1e6], [1e6, 1e6]), ([1, 2, 3], [1e9, 1e10])]
)
def test_both_optima_are_reached_from_a_rough_start(lab, line, poles, zeros):
    rough = model(lab, poles=poles, zeros=zeros)
    assert lab.compare(line, rough, fit=ALL).max_error / NEPER == pytest.approx(0.0020, abs=2e-4)
    found = lab.compare(line, rough, fit=ALL, minimax=True)
    assert found.max_error / NEPER == pytest.approx(0.00134, abs=2e-5)
    # Chebyshev: the best fit of six parameters touches its bound seven times.
    assert np.sum(np.abs(found.residuals["error"]) > 0.999 * found.max_error) >= 7
    assert not any("converge" in warning for warning in found.warnings)


def test_minimax_from_the_command_line(lab, cli, line):
    model(lab, poles=[1e5, 3e5, 1e6], zeros=[1.5e5, 5e5])
    done = cli("compare", 1, "response", "--fit", ALL, "--minimax", "--save", "--tolerance", 0.012, "--json")
    assert done.status == 0 and done.json["parameters"]["poles[1]"]["unit"] == "Hz"
    assert cli("compare", 1, "response", "--json").json["max_error"] == pytest.approx(done.json["max_error"])
    refused = cli("compare", 1, "response", "--minimax")
    assert refused.status == 2 and "--fit" in refused.err


def test_minimax_finds_chebyshevs_polynomial_among_many_rows():
    t = np.linspace(-1, 1, 5001)
    x, settled = least_maximum(lambda c: t**4 - np.polyval(c, t), np.polyfit(t, t**4, 3), [-np.inf] * 4)
    assert settled and x == pytest.approx([0, 1, 0, -1 / 8], abs=1e-5)


def test_minimax_of_complex_errors_is_the_smallest_circle():
    points = np.array([0, 0.1, 0.2j, 2 + 2j])
    x, settled = least_maximum(lambda c: points - complex(*c), np.array([0.5, 0.6]), [-np.inf] * 2)
    assert settled and x == pytest.approx([1, 1], abs=1e-3)


def test_a_network_run_is_fitted_by_its_transmission(lab):
    f = np.geomspace(1e5, 1e9, 41)
    s21 = signal.freqs_zpk([-3e7], [-2e6, -2e8], 0.5 * 2e6 * 2e8 / 3e7, f)[1]
    rows = [f"{x} 0.1 0 {s.real} {s.imag} 0.01 0 0.1 0\n" for x, s in zip(f, s21, strict=True)]
    Path("lag.s2p").write_text("# Hz S RI R 50\n" + "".join(rows))
    run = lab.import_file("lag.s2p")
    found = lab.compare(run, model(lab, poles=[1e6, 1e7], zeros=[1e8]), fit=ALL, save=True)
    assert found.points == 41
    fitted = lab.get_model("response").parameters
    assert [*sorted(fitted["poles"]), *fitted["zeros"]] == pytest.approx([2e6, 2e8, 3e7], rel=1e-6)
    assert lab.compare(run, "response", quantity="phase").max_error < 1e-4
    assert lab.compare(run, model(lab, poles=[2e6]), tolerance=1).verdict == "disagrees"
    with pytest.raises(InputError, match="S31, which the run lacks"):
        lab.compare(run, model(lab, parameter="S31"))
