"""The contract of every impedance bridge."""

import cmath
import math

import pytest
from known_load import fresh_and_used, known_rig

from rflab.core.errors import InputError, InstrumentError, Overload
from rflab.drivers.interfaces import Bridge

pytestmark = pytest.mark.parametrize("driver", fresh_and_used(Bridge))
EXACT = {"accuracy": 0, "phase_accuracy": 0}


def coil(frequency):
    return 0.5 + 2j * math.pi * frequency * 100e-6


def correct(bench):
    for standard in ("open", "short"):
        bench.bridge.operator.ask(f"Leave the fixture {standard}.", f"fixture {standard}")
        bench.bridge.correct(standard)
    bench.bridge.operator.ask("Connect the device.", "fixture device")
    bench.bridge.configure(corrected=True)


def test_the_corrections_remove_the_fixture(driver):
    with known_rig("bridge", driver, EXACT) as bench:
        correct(bench)
        assert bench.bridge.measure(1e6, 0.5) == pytest.approx(coil(1e6), rel=5e-5)
        bench.bridge.configure(corrected=False)
        jw = 2j * math.pi * 1e6
        with_strays = 0.02 + jw * 30e-9 + 1 / (1 / coil(1e6) + jw * 2e-12)
        assert bench.bridge.measure(1e6, 0.5) == pytest.approx(with_strays, rel=5e-5)


@pytest.mark.parametrize("seed", range(4))
def test_holds_its_stated_accuracy(driver, seed):
    with known_rig("bridge", driver, seed=seed) as bench:
        correct(bench)
        frequency, stated = bench.bridge.nearest_frequency(123456.7), bench.bridge.options
        ratio = bench.bridge.measure(123456.7, 0.1) / coil(frequency)
        assert abs(ratio) == pytest.approx(1, abs=stated.accuracy)
        assert abs(math.degrees(cmath.phase(ratio))) <= stated.phase_accuracy
        level = pytest.approx(0.1, rel=stated.level_accuracy)
        assert bench.world.device.driven == (frequency, level, bench.bridge.source_resistance)


@pytest.mark.parametrize("standard", ["open", "short"])
def test_refuses_a_correction_with_the_device_still_in(driver, standard):
    with known_rig("bridge", driver) as bench, pytest.raises(InstrumentError, match=f"no {standard} circuit"):
        bench.bridge.correct(standard)


@pytest.mark.parametrize("status", [-1, 1, 3, 4])
def test_a_bad_status_is_never_a_reading(driver, status):
    with known_rig("bridge", driver, {"overload_from": 2, "overload_status": status}) as bench:
        bench.bridge.measure(1e5, 0.1)
        with pytest.raises(Overload, match=rf"status \{status:+d}"):
            bench.bridge.measure(1e5, 0.1)


def test_keeps_its_correction_after_being_made_safe_and_reconnected(driver):
    with known_rig("bridge", driver, EXACT) as bench:
        correct(bench)
        bench.bridge.measure(1e6, 1)
        bench.bridge.make_safe()
        assert bench.simulators["bridge"].level <= bench.bridge.level_range[0]
        bench.simulators["bridge"].power_on()
        bench.bridge.connect()
        assert bench.bridge.measure(1e6, 1) == pytest.approx(coil(1e6), rel=5e-5)


def test_refuses_what_is_beyond_the_limits(driver):
    with known_rig("bridge", driver, max_level="0.5 V") as bench:
        for frequency, level, cause in [(1e5, 0.6, "max_level"), (1e5, 0, "level"), (1e8, 0.1, "frequency")]:
            with pytest.raises(InputError, match=cause):
                bench.bridge.measure(frequency, level)
