"""The contract of the calorimeter, made of each voltmeter and each DC source."""

import contextlib

import pytest
from support import drivers_of, rig

from rflab.core.errors import InputError, InstrumentError
from rflab.drivers.interfaces import DcSource, Voltmeter

pytestmark = [
    pytest.mark.parametrize("voltmeter", drivers_of(Voltmeter)),
    pytest.mark.parametrize("source", drivers_of(DcSource)),
    pytest.mark.parametrize("left_over", [False, True], ids=["fresh", "used"]),
]
HEATER = 1000


@contextlib.contextmanager
def calorimeter_rig(voltmeter, source, left_over, **truth):
    simulation = {"left_over": left_over, "parameters": {"heater": HEATER} | truth}
    with rig("ferrite-core", simulation, voltmeter=voltmeter, source=source, it="thermistor-calorimeter") as bench:
        yield bench


def test_measures_the_heaters_power_and_switches_it_off(voltmeter, source, left_over):
    with calorimeter_rig(voltmeter, source, left_over) as bench:
        bench.it.heat(0.05)
        true = bench.world.currents["source"] ** 2 * HEATER
        measured = bench.it.heater_power()
        accuracies = bench.it.accuracies()
        limit = accuracies["voltage"] + accuracies["current"] + sum(bench.it.power_offsets().values())
        assert true == pytest.approx(0.05, rel=0.01) and measured == pytest.approx(true, rel=limit)
        bench.it.make_safe()
        assert bench.world.currents["source"] == 0


def test_reads_the_bridge_which_rises_as_the_sample_warms(voltmeter, source, left_over):
    with calorimeter_rig(voltmeter, source, left_over) as bench:
        bench.it.configure()
        cold = bench.it.imbalance()
        bench.it.heat(0.1)
        bench.it.clock.sleep(100)
        warm = bench.it.imbalance()
        with bench.world.lock:
            true, _ = bench.world.device.voltage("voltmeter")
        assert warm > cold + 1e-3 and warm == pytest.approx(true, abs=2e-5)


def test_stays_off_above_the_benchs_limit(voltmeter, source, left_over):
    with calorimeter_rig(voltmeter, source, left_over) as bench:
        with pytest.raises(InputError, match="max_power"):
            bench.it.heat(0.11)
        assert not any(bench.world.currents.values())


def test_an_open_heater_gives_no_power(voltmeter, source, left_over):
    with calorimeter_rig(voltmeter, source, left_over, broken="heater") as bench:
        bench.it.heat(0.05)
        with pytest.raises(InstrumentError, match="open lead"):
            bench.it.heater_power()


def test_an_open_thermistor_gives_no_reading(voltmeter, source, left_over):
    with calorimeter_rig(voltmeter, source, left_over, broken="thermistor") as bench:
        bench.it.configure()
        with pytest.raises(InstrumentError, match="open or shorted"):
            bench.it.imbalance()
