"""The contract of every voltmeter."""

import numpy as np
import pytest
from known_load import fresh_and_used, known_rig

from rflab.core.errors import InputError, Overload
from rflab.drivers.interfaces import Voltmeter

pytestmark = pytest.mark.parametrize("driver", fresh_and_used(Voltmeter))
EXACT = {"gain_accuracy": 0, "offset_accuracy": 0}


def test_does_not_load_a_source_and_has_a_microvolt_of_noise(driver):
    with known_rig("meter", driver, EXACT) as bench:
        bench.world.device.behind = 51e3
        bench.meter.configure(0.1)
        readings = [bench.meter.read() for _ in range(400)]
    # Through 10 Mohm it would read 254 uV low.
    assert np.mean(readings) == pytest.approx(0.05, abs=0.3e-6)
    assert np.std(readings) == pytest.approx(1e-6, rel=0.15)


def test_a_reading_takes_time_and_belongs_to_the_middle_of_it(driver):
    with known_rig("meter", driver, EXACT) as bench:
        bench.world.device.slope = 0.01
        bench.meter.configure(0.1)
        start, volts, end = bench.world.clock.now(), bench.meter.read(), bench.world.clock.now()
    assert end - start >= 10 / 60
    assert volts == pytest.approx(0.05 + 0.01 * (start + end) / 2, abs=5e-6)


def test_units_differ_within_the_stated_accuracy(driver):
    errors = []
    for seed in range(12):
        with known_rig("meter", driver, {"noise": 0}, seed) as bench:
            bench.meter.configure(0.1)
            limit = bench.meter.options.gain_accuracy * 0.05 + bench.meter.options.offset_accuracy
            errors.append((bench.meter.read() - 0.05) / limit)
    assert -1 <= min(errors) < -0.2 < 0.2 < max(errors) <= 1


@pytest.mark.parametrize("volts", [0.5, -0.5])
def test_an_overload_is_never_a_reading(driver, volts):
    with known_rig("meter", driver) as bench:
        bench.world.device.volts = volts
        bench.meter.configure(0.05)
        with pytest.raises(Overload, match="overload on its 100 mV range"):
            bench.meter.read()
        bench.meter.configure(0.5)
        assert bench.meter.read() == pytest.approx(volts, rel=1e-3)


def test_an_overload_can_be_forced(driver):
    with known_rig("meter", driver, {"overload_from": 2}) as bench:
        bench.meter.configure(0.1)
        bench.meter.read()
        with pytest.raises(Overload):
            bench.meter.read()


@pytest.mark.parametrize("settings", [(5000, 10), (-1, 10), (1, 1000), (float("nan"), 1)])
def test_refuses_what_it_cannot_do(driver, settings):
    with known_rig("meter", driver) as bench, pytest.raises(InputError, match="limit"):
        bench.meter.configure(*settings)
