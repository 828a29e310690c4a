"""The contract of every RF generator."""

import pytest
from known_load import fresh_and_used, known_rig

from rflab.core.errors import InputError, InstrumentError
from rflab.drivers.interfaces import Generator
from rflab.simulators.world import Carrier

pytestmark = pytest.mark.parametrize("driver", fresh_and_used(Generator))


def test_emits_to_the_hertz_and_stops(driver):
    with known_rig("generator", driver) as bench:
        bench.generator.emit(2_400_000_001, -12.5)
        assert bench.world.carrier == Carrier(2_400_000_001, -12.5)
        bench.generator.make_safe()
        assert bench.world.carrier is None


def test_stays_off_above_the_benchs_limit(driver):
    with known_rig("generator", driver, max_power="-150 dBm") as bench:
        for power in (-10, None):
            with pytest.raises(InputError, match="max_power"):
                bench.generator.emit(1e8, power)
        assert bench.world.carrier is None


@pytest.mark.parametrize("unit", ["V", "DBUV"])
def test_the_level_is_in_dbm_whatever_unit_was_left(driver, unit):
    with known_rig("generator", driver, max_power=5) as bench:
        simulator = bench.simulators["generator"]
        for _ in ("before the first level", "and between two"):
            simulator.unit = unit
            bench.generator.emit(1e8, 3)
            assert bench.world.carrier == Carrier(1e8, 3)
        bench.generator.make_safe()
        # 15 dBm is 1.26 V, which as a bare number is within the limit.
        simulator.unit, simulator.offset, simulator.power = unit, 0, 15
        with pytest.raises(InputError, match="15 dBm is above"):
            bench.generator.emit(1e8)
        assert bench.world.carrier is None


def test_an_output_found_on_goes_off_before_a_sweep_is_ended(driver):
    with known_rig("generator", driver, max_power=5) as bench:
        simulator, levels = bench.simulators["generator"], []
        simulator.settings.update(power_mode="SWE", last_power=-40, output=True, sensor_control=False)
        simulator.power, changed = 15, simulator.changed
        simulator.changed = lambda name: (changed(name), levels.append(bench.world.carrier))
        bench.generator.emit(1e8, 3)
    assert max(carrier.power for carrier in levels if carrier) == 3


def test_a_refusal_in_the_error_queue_is_raised(driver):
    with known_rig("generator", driver) as bench, pytest.raises(InstrumentError, match="-222, Data out of range"):
        bench.generator.set_power(90)


def test_a_setting_clipped_in_silence_is_caught(driver):
    with known_rig("generator", driver) as bench:
        simulator = bench.simulators["generator"]
        simulator.offset = 0
        simulator.changed = lambda _: setattr(simulator, "power", min(simulator.power, -5))
        with pytest.raises(InstrumentError, match="took .* 3 as -5"):
            bench.generator.emit(1e8, 3)


def test_a_level_offset_left_on_the_instrument_changes_nothing_at_the_connector(driver):
    with known_rig("generator", driver) as bench:
        bench.simulators["generator"].offset = -20
        bench.generator.emit(1e8, -10)
        assert bench.world.carrier.power == -10
