"""What passes from port to port around the device is taken out, shown on an analyser that leaks badly."""

import numpy as np
import pytest
from support import example
from worlds import run_with_world

from rflab.simulators.physics import error_terms

BAND = {"frequencies": ["335 MHz", "385 MHz", "535 MHz"]}


def leak_up_to(monkeypatch, isolation):
    limits = error_terms._LIMITS.copy()
    limits[-1] = isolation
    monkeypatch.setattr(error_terms, "_LIMITS", limits)


@pytest.mark.parametrize(("method", "parameters"), [("solt", ["S21", "S12"]), ("enhanced-response", ["S21"])])
def test_a_calibration_takes_out_a_large_isolation_error(lab, monkeypatch, method, parameters):
    leak_up_to(monkeypatch, 0.2)
    bench = example("s-parameters", "bench")
    calibration = example("vna-calibration", "plan", parameters=BAND | {"method": method, "isolation": True})
    terms = lab.run(calibration, bench, sim=True).data
    keys = BAND | {"s_parameters": parameters, "limits": None, "calibration": "latest"}
    run, world = run_with_world(lab, example("s-parameters", "plan", parameters=keys), bench)
    true = world.device.own_scattering(run.data["frequency"])[:, 1, 0]
    assert terms["level_db"][np.char.find(terms["term"], "isolation") >= 0].max() > -30
    # Enhanced response leaves port 2's echo in.
    assert np.abs(run.data["s"] - true).max() < (0.005 if method == "solt" else 0.02)


def test_a_coupler_takes_out_a_leak_as_large_as_its_coupled_wave(lab, monkeypatch):
    leak_up_to(monkeypatch, 0.03)
    bench = example("coupler", "bench", simulation={"parameters": {"termination_match": 0}})
    # This calibration leaves the leak in, so only the coupler's own reading of it can take it out.
    lab.run(example("vna-calibration", "plan", parameters=BAND | {"isolation": False}), bench, sim=True)
    run, world = run_with_world(lab, example("coupler", "plan", parameters=BAND), bench)
    true = {}
    for way in ("forward", "reverse"):
        world.device.handle(f"coupler {way}")
        true[way] = -20 * np.log10(np.abs(world.device.own_scattering(run.data["frequency"])[:, 1, 0]))
    assert run.data["coupling"] == pytest.approx(true["forward"], abs=0.2)
    assert run.data["directivity"] == pytest.approx(true["reverse"] - true["forward"], abs=1)
