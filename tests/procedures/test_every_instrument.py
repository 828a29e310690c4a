"""A result holds the world's truth whichever instruments measured it, and a bad reading is never a result."""

from unittest import mock

import numpy as np
import pytest
from support import EXAMPLES, drivers_of, example, pattern_bench, pattern_plan
from worlds import run_with_world, true_operating_points

from rflab import InstrumentError
from rflab.drivers.interfaces import Bridge, Generator
from rflab.lab.setup.bench_file import BenchFile
from rflab.simulators.physics import ferrite

CALIBRATION = example("loss-calibration", "plan", parameters={"heating_time": 60, "frequencies": "500 kHz"})
CORE_LOSS = example("core-loss", "plan", parameters={"frequencies": "500 kHz", "flux_densities": [0.03, 0.05]})
BRIDGE_LOSS = example("bridge-loss", "plan", parameters={"frequencies": [1e5, 1.7e5], "winding_capacitance": 0})
COARSE = {"voltmeter": "keithley-2000", "source": "keysight-e36300", "oscilloscope": "rigol-ds1000z"}


def loss_bench(drivers, **simulation):
    instruments = {role: {"driver": name} for role, name in drivers.items()}
    return example("core-loss", "bench", instruments=instruments, simulation=simulation)


def failing(lab, plan, bench, told):
    """The run that stopped, once it is known to have left the heater and the drive off."""
    made, simulate = [], BenchFile.simulate
    keeping = mock.patch.object(BenchFile, "simulate", lambda *a, **k: made.append(simulate(*a, **k)) or made[-1])
    with keeping, pytest.raises(InstrumentError, match=told) as caught:
        lab.run(plan, bench, sim=True)
    assert made[-1].world.drive is None and not any(made[-1].world.currents.values())
    return lab.get_run(caught.value.run)


@pytest.mark.parametrize("drivers", [COARSE, {"voltmeter": "keysight-34401a", "oscilloscope": "rigol-ds1000z"}])
def test_core_loss(lab, drivers):
    calibration = lab.run(CALIBRATION, loss_bench(drivers), sim=True)
    run, world = run_with_world(lab, CORE_LOSS, loss_bench(drivers))
    true = true_operating_points(lab, run, world)
    for name, values in (("power", [t.core_loss for t in true]), ("flux_density", [t.flux_density for t in true])):
        assert np.all(np.abs(run.data[name] - values) < 3 * run.data.u(name))
    assert np.all(run.data.u("power") < 0.02 * run.data["power"]) and run.warnings == []
    assert lab.replay(calibration).identical and lab.replay(run).identical


@pytest.mark.parametrize("seed", [2, 3])
def test_a_coarse_sources_offsets_are_in_the_uncertainty_and_are_not_called_nonlinearity(lab, seed):
    run, world = run_with_world(lab, CALIBRATION, loss_bench({"source": "keysight-e36300"}, seed=seed))
    capacity, nonlinearity = run.metric("heat_capacity"), run.metric("nonlinearity")
    # 80 uA in the 7 mA of the largest power, as a rectangular limit.
    assert capacity.budget["heater power"] / capacity.value > 80e-6 / 7.07e-3 / 3**0.5
    assert abs(nonlinearity.value) < 3 * nonlinearity.u
    # A larger beta looks like a larger rise. That is taken out, since it would hide everything else.
    rest = np.sqrt(capacity.u**2 - capacity.budget["thermistor"] ** 2)
    assert capacity.value * world.device.beta / 3900 == pytest.approx(
        world.device.vessels.sample.capacity, abs=3 * rest
    )


@pytest.mark.parametrize(("truth", "told"), [({"broken": "heater"}, "open lead"), ({"heater": 10}, "for a short")])
def test_a_broken_heater_on_a_supply_that_holds_the_voltage_stops_the_run(lab, truth, told):
    assert failing(lab, CALIBRATION, loss_bench(COARSE, parameters=truth), told).points == 0


@pytest.mark.parametrize("voltmeter", ["keysight-34461a", "keysight-34401a", "keithley-2000"])
def test_a_voltmeter_that_overloads_during_the_heating_stops_the_run(lab, voltmeter):
    bench = loss_bench({"voltmeter": voltmeter}, instruments={"voltmeter": {"overload_from": 70}})
    assert failing(lab, CALIBRATION, bench, "overload").points == 0


@pytest.mark.parametrize("scope", ["keysight-infiniivision", "rigol-ds1000z"])
def test_a_clipped_oscilloscope_gives_no_loss(lab, scope):
    def clipping_from(capture):
        return loss_bench({"oscilloscope": scope}, instruments={"oscilloscope": {"overload_from": capture}})

    lab.run(CALIBRATION | {"parameters": CALIBRATION["parameters"] | {"powers": 0.02}}, clipping_from(999), sim=True)
    run, world = run_with_world(lab, CORE_LOSS, clipping_from(1))
    assert len(run.data) == 0 and all("clipped" in each for each in run.warnings) and world.drive is None
    assert len(run.warnings) == 2


@pytest.mark.parametrize("driver", drivers_of(Bridge))
@pytest.mark.parametrize("seed", range(2))
def test_bridge_loss(lab, driver, seed):
    bench = example("bridge-loss", "bench", instruments={"bridge": {"driver": driver}}, simulation={"seed": seed})
    run = lab.run(BRIDGE_LOSS, bench, sim=True)
    true = [ferrite.loss_density(*place) for place in zip(run.data["frequency"], run.data["flux_density"], strict=True)]
    assert len(true) == 6 and np.all(np.abs(run.data["loss"] - true) < 3 * run.data.u("loss"))
    assert run.warnings == [] and lab.replay(run).identical


@pytest.mark.parametrize("driver", drivers_of(Bridge))
@pytest.mark.parametrize("status", [3, 4])
def test_a_bridges_bad_status_with_normal_numbers_is_flagged(lab, driver, status):
    simulation = {"instruments": {"bridge": {"overload_from": 40, "overload_status": status}}}
    bench = example("bridge-loss", "bench", instruments={"bridge": {"driver": driver}}, simulation=simulation)
    run = lab.run(BRIDGE_LOSS, bench, sim=True)
    assert len(run.data) == 1 and [f"status +{status}" in each for each in run.warnings] == [True] * 5


@pytest.mark.parametrize("driver", drivers_of(Generator))
def test_pattern(lab, driver):
    published = np.loadtxt(
        EXAMPLES / "pattern" / "panel-1961-measured.csv", delimiter=",", skiprows=3, encoding="utf-8"
    )
    table = {(f * 1e6, angle): 20 * np.log10(field) for f, angle, field, _ in published}
    run, world = run_with_world(lab, pattern_plan(), pattern_bench(generator={"driver": driver}))
    true = [table[place] for place in zip(run.data["frequency"], run.data["angle"], strict=True)]
    assert np.all(np.abs(run.data["level_db"] - true) < 4 * run.data.u("level_db")) and world.carrier is None
