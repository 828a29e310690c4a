"""The contract of every oscilloscope."""

import numpy as np
import pytest
from known_load import fresh_and_used, known_rig

from rflab.core.errors import InputError, InstrumentError, Overload
from rflab.drivers.interfaces import Oscilloscope, Trigger
from rflab.simulators.world import Drive

pytestmark = pytest.mark.parametrize("driver", fresh_and_used(Oscilloscope))


@pytest.mark.parametrize(("rising", "phase", "probe"), [(True, 30, 1), (False, 150, 10)])
def test_traces_are_timed_from_the_trigger(driver, rising, phase, probe):
    with known_rig("scope", driver, {"gain_accuracy": 0}, probe=probe) as bench:
        bench.world.set_drive(Drive(1e5, 2))
        traces = bench.scope.capture({1: 2, 2: 1}, 4e-5, Trigger(1, 1.0, rising))
    for channel, trace in traces.items():
        assert len(trace.volts) >= 1000
        assert trace.times[0] < 0 < 4e-5 <= np.ptp(trace.times)
        error = trace.volts * channel / 2 - np.sin(2 * np.pi * 1e5 * trace.times + np.radians(phase))
        assert 0.001 < np.sqrt(np.mean(error**2)) < 0.01


def test_each_channel_has_its_own_gain_error_on_every_range(driver):
    def gain(bench, channel, amplitude):
        bench.world.set_drive(Drive(1e5, amplitude))
        trace = bench.scope.capture({channel: amplitude / channel}, 4e-5)[channel]
        angles = 2 * np.pi * 1e5 * trace.times
        fitted = np.linalg.lstsq(np.c_[np.sin(angles), np.cos(angles)], trace.volts)[0]
        return np.hypot(*fitted) * channel / amplitude

    gains = []
    for seed in range(6):
        with known_rig("scope", driver, seed=seed) as bench:
            gains.append([gain(bench, 1, 0.1), gain(bench, 1, 8), gain(bench, 2, 8)])
    low, high, other = np.array(gains).T
    assert np.abs(low - high).max() < 0.002
    assert np.abs(high - other).max() > 0.005
    assert np.abs(np.array(gains) - 1).max() < bench.scope.options.gain_accuracy + 0.001


def test_runs_free_with_no_signal_and_is_fresh_each_time(driver):
    with known_rig("scope", driver) as bench:
        assert np.abs(bench.scope.capture({1: 1}, 2.0)[1].volts).max() < 0.05
        bench.world.set_drive(Drive(1e5, 0.9))
        assert bench.scope.capture({1: 1}, 1e-4)[1].volts.max() > 0.8


@pytest.mark.parametrize(("amplitude", "truth"), [(4, {}), (1, {"overload_from": 1})])
def test_a_clipped_trace_is_never_returned(driver, amplitude, truth):
    with known_rig("scope", driver, truth) as bench:
        bench.world.set_drive(Drive(1e5, amplitude))
        with pytest.raises(Overload, match="channel 2 .* clipped"):
            bench.scope.capture({2: 1}, 4e-5)


def test_gives_up_on_a_trigger_that_never_comes(driver):
    with known_rig("scope", driver, timeout=2) as bench:
        bench.world.set_drive(Drive(1e5, 0.5))
        with pytest.raises(InstrumentError, match="no trigger at 900 mV on channel 1"):
            bench.scope.capture({1: 1}, 4e-5, Trigger(1, 0.9))
        assert 2 <= bench.world.clock.now() < 3
        assert bench.scope.capture({1: 1}, 4e-5, Trigger(1, 0.1))


def test_refuses_what_it_cannot_do(driver):
    requests = [({}, 1), ({5: 1}, 1), ({1: 500}, 1), ({1: 1}, -1)]
    requests += [({1: 1}, 1, Trigger(2, 0)), ({1: 1}, 1, Trigger(1, 2))]
    with known_rig("scope", driver) as bench:
        for request in requests:
            with pytest.raises(InputError):
                bench.scope.capture(*request)


def test_with_no_trigger_time_zero_is_any_moment(driver):
    with known_rig("scope", driver) as bench:
        bench.world.set_drive(Drive(1e5, 2))
        traces = [bench.scope.capture({1: 2.1}, 4e-5)[1] for _ in range(24)]
    # A sine's mean square is half its amplitude's square; 24 random phases give that to 0.3.
    assert np.mean([np.interp(0, each.times, each.volts) ** 2 for each in traces]) == pytest.approx(2, abs=0.9)
