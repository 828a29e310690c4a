"""A NanoVNA is left as it was found, however a run ends."""

import contextlib

import numpy as np
import pytest
from analysers import FLAWLESS, analyser_rig, bench_keys
from support import example

from rflab.core.errors import InputError, InstrumentError
from rflab.simulators.bench import SimulatedBench

SHELLS = ["nanovna", "nanovna/dislord-1.0", "nanovna/ttrftech", "nanovna/f-v2"]


def settings(simulator):
    names = ["correction", "delays", "s21_offset", "own_sweep", "sweeping"]
    # ttrftech's firmware cannot say what its bandwidth was.
    names += ["bandwidth"] * (simulator.options.firmware != "ttrftech")
    return {name: np.copy(getattr(simulator, name)).tolist() for name in names}


def measure_raw(analyser):
    analyser.connect()
    analyser.make_safe()
    analyser.configure([175e6, 200e6], bandwidth=100, raw=True)
    analyser.sweep()
    analyser.make_safe()


@pytest.mark.parametrize("state", ["", "+used"])
@pytest.mark.parametrize("model", SHELLS)
def test_what_was_found_first_is_put_back(model, state):
    with analyser_rig(model + state) as bench:
        simulator = bench.simulators["analyser"]
        found = settings(simulator)
        assert found["correction"] == bool(state)
        # The second time stands for a retry.
        measure_raw(bench.analyser)
        measure_raw(bench.analyser)
        assert settings(simulator) != found
        bench.analyser.put_back()
        assert settings(simulator) == found


def test_a_bandwidth_that_cannot_be_read_goes_back_to_the_default():
    with analyser_rig("nanovna/ttrftech") as bench:
        measure_raw(bench.analyser)
        bench.analyser.put_back()
        assert bench.simulators["analyser"].bandwidth == 1000


@pytest.mark.parametrize("model", ["nanovna", "nanovna/ttrftech"])
def test_a_unit_that_another_programs_scan_left_paused_stays_so(model):
    with analyser_rig(model) as bench:
        simulator = bench.simulators["analyser"]
        with bench.world.lock:
            simulator.respond(b"scan 190000000 210000000 21\r")
        found = settings(simulator)
        measure_raw(bench.analyser)
        bench.analyser.put_back()
        assert settings(simulator) == found and not simulator.sweeping


@pytest.mark.parametrize("model", ["nanovna-v2", "nanovna-v2/20200619", "nanovna-v2/litevna"])
def test_a_v2_leaves_usb_mode(model):
    with analyser_rig(model) as bench:
        simulator = bench.simulators["analyser"]
        assert not simulator.usb_mode
        measure_raw(bench.analyser)
        assert simulator.usb_mode
        bench.analyser.put_back()
        assert not simulator.usb_mode


def test_a_litevna_left_sending_calibrated_data_sends_none():
    with analyser_rig("nanovna-v2/litevna+used", FLAWLESS | {"cable_loss": 20}) as bench:
        bench.analyser.configure([200e6])
        true = bench.world.device.scattering(np.array([200e6]))[:, 1, 0]
        assert bench.analyser.sweep() == pytest.approx(true / 10, rel=1e-5)


@pytest.mark.parametrize("ending", ["complete", "retried", "failed", "interrupted", "refused"])
def test_every_ending_of_a_run_puts_it_back(lab, ending, monkeypatch):
    seen, enter, ask = [], SimulatedBench.__enter__, SimulatedBench.ask

    def watching(bench):
        simulator = bench.simulators["analyser"]
        seen.extend([simulator, settings(simulator)])
        return enter(bench)

    def giving_up(bench, question, task=""):
        if not bench.simulators["analyser"].correction and ending in ("failed", "interrupted"):
            raise InstrumentError("no standard") if ending == "failed" else KeyboardInterrupt
        return ask(bench, question, task)

    monkeypatch.setattr(SimulatedBench, "__enter__", watching)
    monkeypatch.setattr(SimulatedBench, "ask", giving_up)
    keys, simulation = bench_keys("nanovna/ttrftech+used")
    simulation["faults"] = [{"kind": "garbled", "at": 0.1}] * (ending == "retried")
    # Only once it has answered is 10 kHz known to be too low.
    frequencies = ["10 kHz" if ending == "refused" else "200 MHz"]
    parameters = {"frequencies": frequencies, "method": "enhanced-response", "power": None, "if_bandwidth": 100}
    bench = {"instruments": {"analyser": keys}, "simulation": simulation | {"device": "band-pass"}}
    with contextlib.suppress(InstrumentError, InputError, KeyboardInterrupt):
        run = lab.run(example("vna-calibration", "plan", parameters=parameters), bench, sim=True)
        assert any("taken again" in warning for warning in run.warnings) == (ending == "retried")
    statuses = {"retried": ["complete"], "refused": []}.get(ending, [ending])
    assert [each.status for each in lab.runs()] == statuses
    simulator, found = seen
    assert settings(simulator) == found
