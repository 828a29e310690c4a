"""The contract of every RF generator."""

import pytest
from support import drivers_of, rig

from rflab.core.errors import InputError, InstrumentError
from rflab.drivers.interfaces import Generator
from rflab.simulators.world import Carrier

pytestmark = pytest.mark.parametrize("driver", drivers_of(Generator))


def test_emits_to_the_hertz_and_stops(driver):
    with rig(generator=driver) as bench:
        bench.generator.emit(2_400_000_001, -12.5)
        assert bench.world.carrier == Carrier(2_400_000_001, -12.5)
        bench.generator.make_safe()
        assert bench.world.carrier is None


def test_stays_off_above_the_benchs_limit(driver):
    with rig(generator={"driver": driver, "max_power": "-150 dBm"}) as bench:
        for power in (-10, None):
            with pytest.raises(InputError, match="max_power"):
                bench.generator.emit(1e8, power)
        assert bench.world.carrier is None


def test_a_refusal_in_the_error_queue_is_raised(driver):
    with rig(generator=driver) as bench, pytest.raises(InstrumentError, match="-222, Data out of range"):
        bench.generator.set_power(90)


def test_a_setting_clipped_in_silence_is_caught(driver):
    with rig(generator=driver) as bench:
        simulator = bench.simulators["generator"]
        simulator.changed = lambda _: setattr(simulator, "power", min(simulator.power, -5))
        with pytest.raises(InstrumentError, match="took .* 3 as -5"):
            bench.generator.emit(1e8, 3)


def test_a_level_offset_left_on_the_instrument_changes_nothing_at_the_connector(driver):
    with rig(generator=driver) as bench:
        bench.simulators["generator"].offset = -20
        bench.generator.emit(1e8, -10)
        assert bench.world.carrier.power == -10
