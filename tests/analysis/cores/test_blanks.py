"""Slow noise from blanks, against closed forms."""

import numpy as np
import pytest
from scipy.signal import lfilter

from rflab.analysis.cores.blanks import Blank, Blanks
from rflab.analysis.cores.heating import Curve, fit_rate, fit_vessel, rate_weights

TAU, LAG = 3600.0, 3.0
#: Kelvin rms, and seconds.
WHITE, WANDER, CORRELATION_TIME = 1e-4, 1e-4, 100.0


def curve(heating, start=0.3):
    times = start + np.arange(120.0 + heating)
    return Curve(times, np.zeros(len(times)), 60.0, 60.0 + heating)


def noise(random, count, wander=WANDER):
    remembered = np.exp(-1 / CORRELATION_TIME)
    slow = lfilter([np.sqrt(1 - remembered**2)], [1, -remembered], random.standard_normal(count + 1000))[1000:]
    return WHITE * random.standard_normal(count) + wander * slow


def blanks_of(random, count, seconds, wander=WANDER):
    return Blanks([Blank(np.arange(float(seconds)), noise(random, seconds, wander)) for _ in range(count)])


def true_slow_noise(one):
    """The root of w' R w, where R is the wander's covariance."""
    weights = rate_weights(one, TAU, LAG)
    covariance = WANDER**2 * np.exp(-np.abs(one.times[:, None] - one.times) / CORRELATION_TIME)
    return np.sqrt(weights @ covariance @ weights)


@pytest.mark.parametrize("heating", [20, 60, 180, 600])
def test_a_wander_is_scaled_to_the_heating_time(heating):
    slow, _ = blanks_of(np.random.default_rng(1), 20, 10_000).of_rate(curve(heating), TAU, LAG)
    assert slow == pytest.approx(true_slow_noise(curve(heating)), rel=0.08)


def test_a_cycle_is_measured_and_heat_left_from_earlier_is_not():
    times, omega, one = np.arange(2100.0), 2 * np.pi / 600, curve(180)
    blank = Blank(times, 3e-4 * np.sin(omega * times) + 0.5 * np.exp(-times / TAU))
    response = abs(rate_weights(one, TAU, LAG) @ np.exp(1j * omega * one.times))
    assert Blanks([blank]).of_rate(one, TAU, LAG)[0] == pytest.approx(3e-4 * response / np.sqrt(2), rel=0.01)


def test_white_noise_is_not_counted_again():
    one = curve(60)
    slow, _ = blanks_of(np.random.default_rng(2), 20, 10_000, wander=0).of_rate(one, TAU, LAG)
    assert slow < 0.3 * WHITE * np.linalg.norm(rate_weights(one, TAU, LAG))


def test_the_degrees_of_freedom_are_those_of_the_estimates_own_scatter():
    random = np.random.default_rng(3)
    slow, dof = np.transpose([blanks_of(random, 3, 900).of_rate(curve(180), TAU, LAG) for _ in range(300)])
    # A variance with n degrees of freedom has a relative variance of 2 / n.
    assert dof.mean() == pytest.approx(2 * np.mean(slow**2) ** 2 / np.var(slow**2), rel=0.3)


def test_a_curve_longer_than_the_blanks_is_not_understated():
    blanks = blanks_of(np.random.default_rng(4), 100, 300)
    assert blanks.are_shorter_than(curve(600)) and not blanks.are_shorter_than(curve(170))
    assert 1 < blanks.of_rate(curve(600), TAU, LAG)[0] / true_slow_noise(curve(600)) < 4


def test_the_vessels_fit_gets_the_scatter_that_it_has():
    random, times = np.random.default_rng(5), np.arange(420.0)

    def step(since):
        since = np.maximum(since, 0)
        return TAU * (1 - (TAU * np.exp(-since / TAU) - LAG * np.exp(-since / LAG)) / (TAU - LAG))

    clean = Curve(times, 0.02 / 27 * (step(times - 60) - step(times - 240)), 60.0, 240.0)
    assert fit_rate(clean, TAU, LAG).value == pytest.approx(0.02 / 27)
    fits = [fit_vessel([clean._replace(rise=clean.rise + noise(random, 420))], [0.02]) for _ in range(100)]
    scatter = np.std([fit.values for fit in fits], axis=0)
    slow = blanks_of(random, 10, 10_000).of_fit([times], fits[0].weights)
    assert np.all(np.sqrt(np.diag(fits[0].covariance)) < 0.5 * scatter)
    assert np.sqrt(np.diag(fits[0].covariance + slow.covariance)) == pytest.approx(scatter, rel=0.25)
