"""The contract of every network analyser, against the simulated world's truth."""

import numpy as np
import pytest
from support import drivers_of, rig

from rflab.core.errors import InputError, InstrumentError
from rflab.drivers.interfaces import NetworkAnalyser

pytestmark = pytest.mark.parametrize("driver", drivers_of(NetworkAnalyser))

IDEAL = {
    "instruments": {
        "analyser": {"cable_loss": 0, "cable_delay": 0, "linearity": 0, "phase_linearity": 0, "mismatch": 0}
    }
}


@pytest.mark.parametrize(
    "frequencies",
    [[200e6], [175e6, 200e6, 225e6], [175e6, 176e6, 190e6, 224.5e6, 225e6], np.linspace(170e6, 230e6, 1601)],
)
def test_sweeps_the_frequencies_asked_for(driver, frequencies):
    with rig(analyser=driver, simulation=IDEAL) as bench:
        bench.analyser.configure(list(frequencies), bandwidth=1000)
        true = bench.world.device.scattering(np.array(frequencies))
        assert bench.analyser.sweep("S21") == pytest.approx(true[:, 1, 0], rel=0.02)
        assert bench.analyser.sweep("S11") == pytest.approx(true[:, 0, 0], rel=0.02)


def test_each_sweep_is_fresh(driver):
    with rig(analyser=driver, turntable="rotctld") as bench:
        bench.analyser.configure([175e6, 200e6], bandwidth=100)
        ahead = bench.analyser.sweep()
        bench.turntable.move_to(40)
        bench.world.clock.sleep(1)
        assert abs(bench.analyser.sweep() / ahead) == pytest.approx([0.57, 0.57], abs=0.01)


def test_a_frequency_out_of_reach_is_refused_before_sending(driver):
    with rig(analyser=driver) as bench, pytest.raises(InputError, match="frequency 500 GHz is above"):
        bench.analyser.configure([500e9])


def test_a_level_left_on_the_instrument_must_be_within_the_limit(driver):
    with rig(analyser={"driver": driver, "max_power": -60}) as bench:
        with pytest.raises(InputError, match="max_power"):
            bench.analyser.configure([200e6])
        assert not bench.simulators["analyser"].output


def test_another_instrument_at_the_address_is_named(driver):
    with rig(analyser=driver) as bench:
        bench.simulators["analyser"].identity = "Acme,Toaster,1,1"
        with pytest.raises(InstrumentError, match="Acme Toaster"):
            bench.analyser.connect()
