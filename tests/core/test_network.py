import numpy as np
import pytest
from skrf.network import renormalize_s

from rflab.core.network import Spread, network_dataset, network_of, renormalised, renormalising


def matrices(ports):
    return np.random.default_rng(1).normal(0, 0.2, (3, ports, 2 * ports)).view(complex)


@pytest.mark.parametrize("ports", [1, 2, 11])
def test_matrices_come_back(ports):
    z0 = 50 + np.arange(3 * ports).reshape(3, ports) * (1 + 1j)
    data = network_dataset(matrices(ports), [1.0, 2.0, 3.0], z0)
    assert np.array_equal(network_of(data).s, matrices(ports)) and np.array_equal(network_of(data).z0, z0)
    assert ports < 11 or {"S10_11", "S1_10", "S99"} <= set(data["parameter"])


def test_100_ohm_on_a_50_ohm_line():
    data = network_dataset(np.full((1, 2, 2), 1 / 3), [1e6], spreads={"noise": Spread(np.array(2e-6))})
    assert [data[name][0] for name in ("return_loss", "vswr", "impedance")] == pytest.approx([9.5424, 2, 100], 1e-4)
    assert [data.u(name)[0] for name in ("s", "vswr", "impedance")] == pytest.approx([1e-3, 4.5e-3, 0.225])
    assert data["parameter"][1] == "S21" and np.isnan(data["vswr"][1])


def test_renormalising_agrees_with_scikit_rf():
    s, old, new = matrices(3), np.array([50, 60 + 5j, 75]), np.array([75 - 20j, 50, 30 + 9j])
    result, left, right = renormalising(s, old, new)
    assert result == pytest.approx(renormalize_s(s, np.tile(old, (3, 1)), np.tile(new, (3, 1)), "power"))
    assert renormalised(s + 1e-7 * s[::-1], old, new) - result == pytest.approx(1e-7 * left @ s[::-1] @ right, 1e-4)
