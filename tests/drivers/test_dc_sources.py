"""The contract of every DC source."""

import math

import pytest
from known_load import USED, fresh_and_used, known_rig, watch

from rflab.core.errors import InputError, InstrumentError, Overload
from rflab.drivers.interfaces import DcSource
from rflab.simulators.instrument import SIMULATORS

OFFSETS = ("offset_accuracy", "setting_accuracy")
pytestmark = pytest.mark.parametrize("driver", fresh_and_used(DcSource))


def without_offsets(driver):
    """A unit with no errors at zero, for what is not about accuracy."""
    return {key: 0 for key in SIMULATORS.get(driver.removesuffix(USED)).Options.model_fields if key.endswith(OFFSETS)}


@pytest.mark.parametrize("seed", range(4))
def test_measures_what_flows_within_its_accuracy_and_stops(driver, seed):
    with known_rig("source", driver, seed=seed, four_wire=True) as bench:
        bench.source.supply(0.01, 5)
        volts, amperes = bench.source.measure()
        true, stated = bench.world.currents["source"], bench.source.options
        voltage_offset, current_offset = bench.source.offsets(true)
        assert abs(true - 0.01) <= 0.01 * 0.01 + bench.source.setting_offset
        assert abs(amperes - true) <= true * stated.current_accuracy + current_offset
        assert abs(volts - 100 * true) <= 100 * true * stated.voltage_accuracy + voltage_offset
        assert amperes != 0.01
        bench.source.make_safe()
        assert bench.world.currents["source"] == 0
        with pytest.raises(InstrumentError, match="output is off"):
            bench.source.measure()


def test_two_wires_count_the_leads(driver):
    with known_rig("source", driver, {"lead_resistance": 2} | without_offsets(driver)) as bench:
        bench.source.supply(0.005, 5)
        volts, amperes = bench.source.measure()
        assert volts / amperes == pytest.approx(102, rel=0.003)


def test_never_passes_through_a_higher_current(driver):
    with known_rig("source", driver, without_offsets(driver)) as bench:
        currents = watch(bench.world, "set_current")
        bench.source.supply(0.1, 1)
        bench.source.supply(0.005, 5)
        assert currents == pytest.approx([0.01, 0.005], rel=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_feeds_a_known_load_a_few_milliamperes_closely(driver, seed):
    with known_rig("source", driver, seed=seed) as bench:
        bench.world.device.ohms = 1000
        bench.source.feed(0.002, 1000)
        true, amperes = bench.world.currents["source"], bench.source.measure()[1]
        assert true == pytest.approx(0.002, rel=0.003)
        assert abs(amperes - true) <= true * bench.source.options.current_accuracy + bench.source.offsets(true)[1]


@pytest.mark.parametrize("ohms", [1000, math.inf])
def test_compliance_is_never_a_reading(driver, ohms):
    with known_rig("source", driver) as bench:
        bench.world.device.ohms = ohms
        bench.source.supply(0.01, 5)
        with pytest.raises(InstrumentError, match="compliance: 5 V does not drive 10 mA"):
            bench.source.measure()


def test_an_overload_is_never_a_reading(driver):
    with known_rig("source", driver, {"overload_from": 1}) as bench:
        bench.source.supply(0.01, 5)
        with pytest.raises(Overload):
            bench.source.measure()


def test_stays_off_beyond_the_limits(driver):
    with known_rig("source", driver, max_current="20 mA", max_voltage="5 V") as bench:
        for current, voltage, cause in [(0.03, 5, "max_current"), (-0.03, 5, "max_current"), (0.01, 6, "max_voltage")]:
            with pytest.raises(InputError, match=cause):
                bench.source.supply(current, voltage)
        assert not any(bench.world.currents.values())
    with known_rig("source", driver) as bench, pytest.raises(InputError, match="the instrument"):
        bench.source.check(1, 200)
