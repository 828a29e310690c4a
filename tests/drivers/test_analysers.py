"""The contract of every network analyser, against the simulated world's truth."""

import numpy as np
import pytest
from analysers import FLAWLESS, FRESH_AND_USED, analyser_rig, bench_keys
from support import EXAMPLES, pattern_bench, pattern_plan

from rflab.core.errors import InputError, InstrumentError

pytestmark = pytest.mark.parametrize("model", FRESH_AND_USED)


@pytest.mark.parametrize(
    "frequencies",
    [
        [200e6],
        [175e6, 200e6, 225e6],
        [175e6, 176e6, 190e6, 224.5e6, 225e6],
        np.linspace(170e6, 230e6, 2001),
        np.linspace(170e6, 430e6, 28),
    ],
)
def test_sweeps_the_frequencies_asked_for(model, frequencies):
    # Over the range's 65 m, this tolerance is the phase of 7 Hz.
    with analyser_rig(model, FLAWLESS) as bench:
        # A delay left on a NanoVNA counts as part of its own correction: it draws a warning, and only `raw` drops it.
        has_delay = any("delay" in caution for caution in bench.analyser.cautions())
        bench.analyser.configure(list(frequencies), bandwidth=1000, raw=has_delay)
        true = bench.world.device.scattering(np.array(frequencies))
        assert bench.analyser.sweep("S21") == pytest.approx(true[:, 1, 0], rel=1e-5)
        assert bench.analyser.sweep("S11") == pytest.approx(true[:, 0, 0], rel=1e-5)


def test_each_sweep_is_fresh(model):
    with analyser_rig(model, FLAWLESS, turntable="rotctld") as bench:
        # Another program may have left the table anywhere.
        bench.turntable.move_to(0)
        bench.world.clock.sleep(1)
        bench.analyser.configure([175e6, 200e6], bandwidth=100)
        ahead = bench.analyser.sweep()
        bench.turntable.move_to(40)
        bench.world.clock.sleep(1)
        assert abs(bench.analyser.sweep() / ahead) == pytest.approx([0.57, 0.57], abs=0.01)


def test_a_frequency_out_of_reach_is_refused_before_sending(model):
    with analyser_rig(model) as bench, pytest.raises(InputError, match="frequency 500 GHz is above"):
        bench.analyser.configure([500e9])


def test_a_level_left_on_the_instrument_must_be_within_the_limit(model):
    with analyser_rig(model, options={"max_power": -60}) as bench:
        with pytest.raises(InputError, match="max_power"):
            bench.analyser.configure([200e6])
        # A NanoVNA's source has no switch.
        assert bench.simulators["analyser"].output == model.startswith("nanovna")


def test_another_instrument_at_the_address_is_named(model):
    with analyser_rig(model) as bench:
        bench.simulators["analyser"].identity = "Acme,Toaster,1,1"
        bench.simulators["analyser"].versions = (7, 1, 1, 1, 1)
        with pytest.raises(InstrumentError, match=r"says it is (Acme.Toaster|variant 7)"):
            bench.analyser.connect()


def test_raw_data_comes_without_the_instruments_correction(model):
    with analyser_rig(model, FLAWLESS | {"cable_loss": 20}) as bench:
        simulator = bench.simulators["analyser"]
        simulator.correction = True
        bench.analyser.configure([200e6], raw=True)
        true = bench.world.device.scattering(np.array([200e6]))[:, 1, 0]
        assert bench.analyser.sweep() == pytest.approx(true / 10, rel=1e-5)
        # The NanoVNAs' simulators do apply their calibration, which would have taken out the cables.
        assert model.startswith("nanovna") or not simulator.correction


def test_pattern_recovers_the_published_table_within_its_uncertainty(lab, model):
    keys, simulation = bench_keys(model)
    run = lab.run(pattern_plan(power=None), pattern_bench(simulation, analyser=keys), sim=True)
    table = np.loadtxt(EXAMPLES / "pattern" / "panel-1961-measured.csv", delimiter=",", skiprows=3, encoding="utf-8")
    true = {(f * 1e6, angle): field * np.exp(1j * np.radians(phase)) for f, angle, field, phase in table}
    data = run.data
    field = np.array([true[place] for place in zip(data["frequency"], data["angle"], strict=True)])
    away = data["angle"] != 0
    level = (data["level_db"] - 20 * np.log10(abs(field)))[away] / data.u("level_db")[away]
    phase = (data["phase"] - np.angle(field, deg=True))[away] / data.u("phase")[away]
    errors = np.append(level, phase)
    assert run.status == "complete" and abs(errors).max() < 4 and 0.4 < np.sqrt(np.mean(errors**2)) < 1.6
    assert lab.replay(run).identical
