import re

import numpy as np
import pytest
from bridge_coverage import errors, truth
from support import example

from rflab import InputError, InstrumentError
from rflab.analysis.cores.bridge_circuit import Circuit
from rflab.analysis.cores.bridge_errors import BridgeAccuracy, Point, evaluate
from rflab.analysis.cores.stray_capacitance import Capacitance
from rflab.analysis.cores.toroid import Toroid
from rflab.core.errors import Overload
from rflab.drivers.interfaces import Bridge
from rflab.simulators.devices.cores.ferrite_core import FerriteCore
from rflab.simulators.physics import ferrite

ONE_POINT = {"frequencies": "100 kHz", "flux_densities": "30 mT"}


def plan(**parameters):
    return example("bridge-loss", "plan", parameters=parameters)


def bench(simulation=None, **bridge):
    return example("bridge-loss", "bench", simulation=simulation or {}, instruments={"bridge": bridge})


@pytest.fixture
def drives(monkeypatch):
    """The frequency, the level and the true flux density of each reading of the core."""
    seen, impedance = [], FerriteCore.impedance

    def watched(self, frequency, emf, resistance):
        seen.append((frequency, emf, ferrite.operate(frequency, emf * 2**0.5, resistance).flux_density))
        return impedance(self, frequency, emf, resistance)

    monkeypatch.setattr(FerriteCore, "impedance", watched)
    return seen


def test_every_quantity_is_the_worlds_within_its_uncertainty(lab):
    run = lab.run(plan(), bench(), sim=True)
    assert run.warnings == [] and run.data.quantities == list(truth(1e5, 0.01))
    assert run.data["flux_density"] == pytest.approx([0.015, 0.03, 0.05] * 4, rel=0.003)
    for name in run.data.quantities:
        assert np.all(np.abs(errors(run.data, name)) < 3 * run.data.u(name)), name
    assert lab.replay(run).identical and "well below saturation" in run.assumptions[-1]


def test_the_intervals_hold_the_truth(lab):
    runs = [lab.run(plan(**ONE_POINT), bench({"seed": seed}), sim=True).data for seed in range(30)]
    for name in ("loss", "permeability", "tan_delta"):
        assert sum(abs(errors(data, name)[0]) < data.u95(name)[0] for data in runs) >= 26, name
        assert 0.6 < np.std([errors(data, name) / data.u(name) for data in runs]) < 1.3, name


def test_the_level_counts_only_as_far_as_the_loss_is_no_square(lab):
    run = lab.run(plan(**ONE_POINT), bench(), sim=True)
    loss, b = run.metric("loss"), run.metric("flux_density")
    exponent = np.log(ferrite.loss_density(1e5, 0.0303) / ferrite.loss_density(1e5, 0.03)) / np.log(1.01)
    assert loss.budget["level"] / loss.value == pytest.approx((exponent - 2) * b.budget["level"] / b.value, rel=0.1)
    law = {"name": "law", "kind": "steinmetz", "parameters": {"k": 100, "alpha": 1.2, "beta": 2.3}}
    assert lab.compare(run, lab.add_model(law)).residuals.u("error") == pytest.approx([loss.u / loss.value])


CORE = Toroid(**plan()["parameters"]["core"])


def level_share(conductance, inductance, name):
    """The relative error at the level's limit of 10 %. The parallel circuit's parts are functions of B / 10 mT."""

    def read(x):
        own = 1 / (conductance(x) + 1 / (2e5j * np.pi * inductance(x)))
        volts = 2e5 * np.pi * 10 * CORE.area * 0.01 * x / 2**0.5
        return volts * abs(1 + 100 / own), own

    (level, own), (lower_level, lower_own) = read(1), read(0.8)
    point = Point(1e5, 0.0, level, np.array([own, own]), lower_level, np.array([lower_own]))
    values, _, errors = evaluate(Circuit(CORE, 100.0), [point], BridgeAccuracy(0, 0, 0.1, 0))
    return errors[name].budget()["level"][0] * 3**0.5 / values[name][0]


def test_the_levels_share_for_a_rayleigh_core_against_the_closed_form():
    # A tenth more of B adds 0.005 to the inductance's 1.05, and 0.03 to the 1.3 of loss / B^2.
    core = (lambda x: 1e-6 * (1 + 0.3 * x), lambda x: 1e-4 * (1 + 0.05 * x))
    assert level_share(*core, "permeability") == pytest.approx(0.005 / 1.05, rel=0.002)
    assert level_share(*core, "loss") == pytest.approx(0.03 / 1.3, rel=0.002)


def test_the_levels_share_where_rising_loss_nearly_cancels_a_rising_inductance():
    # The series inductance is L / (1 + D^2) with D = omega L G, and G is a power of B, as by Steinmetz.
    d, l_exponent, g_exponent = 0.2, 0.05 / 1.05, 0.4
    core = (lambda x: d / (2e5 * np.pi * 1.05e-4) * x**g_exponent, lambda x: 1e-4 * (1 + 0.05 * x))
    exponent = l_exponent - 2 * d**2 / (1 + d**2) * (l_exponent + g_exponent)
    assert level_share(*core, "permeability") == pytest.approx(0.1 * exponent, rel=0.002)
    assert 0.1 * g_exponent < level_share(*core, "loss") < 1.1 * 0.1 * g_exponent


def test_levels_from_below(lab, drives):
    lab.run(plan(**ONE_POINT, correct_fixture=False), bench(), sim=True)
    rising = [b for frequency, _, b in drives if frequency == 1e5][:-1]
    assert len(set(rising)) > 3 and rising == sorted(rising) and max(b for *_, b in drives) == rising[-1]


def test_a_level_out_of_reach_is_flagged_and_the_limit_is_kept(lab, drives):
    run = lab.run(plan(frequencies=1e5), bench(max_level="0.7 V"), sim=True)
    assert len(run.data) == 2 and "50 mT" in run.warnings[0] and "max_level, 700 mV" in run.warnings[0]
    assert max(emf for _, emf, _ in drives) < 0.7 * 1.1


def test_an_overload_flags_only_its_point_and_silences_the_bridge(lab, monkeypatch):
    measure, left_at = Bridge.measure, []

    def overloading(self, frequency, level):
        impedance = measure(self, frequency, level)
        if frequency == 2e5:
            left_at.append(self)
            raise Overload("the bridge is unbalanced")
        return impedance

    monkeypatch.setattr(Bridge, "measure", overloading)
    levels = []
    wanted = plan(frequencies=[1e5, 2e5, 3e5], flux_densities=0.015)
    run = lab.run(wanted, bench(), sim=True, on_point=lambda _: levels.extend(each._level for each in left_at))
    assert run.data["frequency"].tolist() == [1e5, 3e5] and "unbalanced" in run.warnings[0] and levels == [None, None]


def test_a_broken_winding_gives_no_values(lab, cli):
    broken = bench({"parameters": {"broken": "winding"}})
    run = lab.run(plan(**ONE_POINT, winding_resistance=0.15), broken, sim=True)
    assert len(run.data) == 0 and run.metrics == [] and "not measured" in run.warnings[0]
    with pytest.raises(InstrumentError, match="unbroken"):
        lab.run(plan(**ONE_POINT), broken, sim=True)
    assert lab.replay(run).identical and cli("show", 1).status == 0


@pytest.mark.parametrize("seed", range(8))
def test_the_noise_of_a_broken_winding_never_passes_for_a_core(lab, seed):
    broken = bench({"seed": seed, "parameters": {"broken": "winding"}})
    run = lab.run(plan(flux_densities="30 mT", winding_resistance=0.15), broken, sim=True)
    assert len(run.data) == 0 and len(run.warnings) == 4


def test_the_winding_is_measured_or_given(lab):
    measured = lab.run(plan(**ONE_POINT), bench(), sim=True)
    assert measured.metric("winding_resistance").value == pytest.approx(0.15, rel=0.01)
    for given in (0.65, [["150 kHz", 0.75], ["50 kHz", 0.55]]):
        run = lab.run(plan(**ONE_POINT, winding_resistance=given), bench(), sim=True)
        assert measured.data["resistance"] - run.data["resistance"] == pytest.approx(0.5, abs=0.03)
    assert (
        "no more than the winding's" in lab.run(plan(**ONE_POINT, winding_resistance=50), bench(), sim=True).warnings[0]
    )


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"frequencies": "5 MHz"}, "5 MHz is above the limit"),
        ({"winding_resistance": [[1e5, 0.15], [1.6e5, 0.16]]}, "do not reach 200 kHz"),
        ({"repeats": 1}, "at least 2"),
    ],
)
def test_a_bad_plan_makes_no_run(lab, parameters, message):
    with pytest.raises(InputError, match=message):
        lab.run(plan(**parameters), bench(), sim=True)
    assert lab.runs() == []


def test_coarse_levels_are_recorded_as_they_were_set(lab, drives):
    exact = {"instruments": {"bridge": {"level_accuracy": 0}}}
    run = lab.run(plan(), bench(exact, driver="hp-4284a"), sim=True)
    assert run.warnings == [] and lab.replay(run).identical
    assert run.data["flux_density"] == pytest.approx([0.015, 0.03, 0.05] * 4, rel=0.03)
    true = np.array([flux_density for *_, flux_density in drives])
    assert all(np.abs(true / found - 1).min() < 0.002 for found in run.data["flux_density"])


STRAY = {"parameters": {"winding_capacitance": "15 pF"}}
UP_TO_1_MHZ = {"frequencies": [1e5, 3e5, 6e5, 1e6], "flux_densities": [0.005, 0.012]}


def test_15_pf_across_116_uh_against_the_closed_form():
    omega, henries, ohms, farads = 2e6 * np.pi, 116e-6, 10.0, 15e-12
    read = 1 / (1 / (0.15 + ohms + 1j * omega * henries) + 1j * omega * farads)
    core = Toroid(**plan()["parameters"]["core"])
    plain = Circuit(core, 100.0).quantities(1e6, 1.0, read, 0.15)
    assert plain["inductance"] / henries == pytest.approx(1 / (1 - omega**2 * henries * farads), rel=1e-4)
    assert plain["inductance"] / henries == pytest.approx(1.074, abs=0.001)
    assert plain["resistance"] / ohms == pytest.approx(1.155, abs=0.002)

    corrected = Circuit(core, 100.0, Capacitance(farads)).quantities(1e6, 1.0, read, 0.15)
    in_wire = abs(read / (read + 100) / (0.15 + ohms + 1j * omega * henries))
    assert (corrected["inductance"], corrected["resistance"]) == pytest.approx((henries, ohms))
    assert corrected["power"] == pytest.approx(in_wire**2 * ohms)
    assert corrected["field_strength"] == pytest.approx(2**0.5 * in_wire * 10 / core.length)


def test_the_simulated_capacitance_lies_across_the_terminals():
    stray = ferrite.operate(1e6, 2.0, 100.0, capacitance=100e-12)
    jwc = 2j * np.pi * 1e6 * 100e-12
    # By Thevenin's theorem, the source and the capacitance are one source to the bare winding.
    alone = ferrite.operate(1e6, 2.0 / abs(1 + 100 * jwc), 100 / (1 + 100 * jwc))
    assert 1 / stray.impedance == pytest.approx(1 / alone.impedance + jwc)
    assert (stray.flux_density, stray.core_loss) == pytest.approx((alone.flux_density, alone.core_loss))
    assert stray.current == pytest.approx(2.0 / (100 + stray.impedance))


@pytest.mark.parametrize("given", ["15 pF", "fit"])
def test_a_stated_or_fitted_capacitance_is_corrected_for(lab, given):
    run = lab.run(plan(**UP_TO_1_MHZ, winding_capacitance=given), bench(STRAY), sim=True)
    assert run.warnings == [] and len(run.data) == 8 and lab.replay(run).identical
    for name in run.data.quantities:
        assert np.all(np.abs(errors(run.data, name)) < 3 * run.data.u(name)), name
    assert np.all(run.data.u("permeability") < 0.01 * run.data["permeability"])
    if given == "fit":
        found = run.metric("winding_capacitance")
        assert found.value == pytest.approx(15e-12, abs=3 * found.u) and found.u < 0.5e-12
        assert "does not change with frequency" in run.assumptions[0]


def test_the_capacitances_own_uncertainty_is_in_the_budget(lab):
    def permeability(given):
        wanted = plan(frequencies=1e6, flux_densities=0.005, winding_capacitance=given, capacitance_accuracy="20 %")
        return lab.run(wanted, bench(STRAY), sim=True).metric("permeability")

    at_the_limits = abs(permeability("18 pF").value - permeability("12 pF").value) / 2
    assert permeability("15 pF").budget["capacitance"] == pytest.approx(at_the_limits / 3**0.5, rel=0.02)


def test_a_capacitance_left_in_draws_a_warning_where_it_would_matter(lab):
    run = lab.run(plan(frequencies=1e6, flux_densities=0.005, winding_capacitance=None), bench(STRAY), sim=True)
    assert errors(run.data, "permeability_loss") > 10 * run.data.u("permeability_loss")
    assert ["a stray 10 pF" in warning for warning in run.warnings] == [True]
    run = lab.run(plan(**UP_TO_1_MHZ, winding_capacitance=None), bench(STRAY), sim=True)
    assert [re.search(r"as if 1(5|4\.\d|5\.\d) pF", warning) is not None for warning in run.warnings] == [True]
    assert lab.run(plan(**ONE_POINT, winding_capacitance=None), bench(), sim=True).warnings == []
    assert lab.run(plan(frequencies=1e6, flux_densities=0.005, winding_capacitance=0), bench(), sim=True).warnings == []


@pytest.mark.parametrize(
    ("frequencies", "reason"),
    [([5e5, 1e6], "three frequencies"), ([2e4, 3e4, 4e4], "too low or too close")],
)
def test_no_capacitance_is_fitted_where_the_data_cannot_tell(lab, frequencies, reason):
    run = lab.run(
        plan(frequencies=frequencies, flux_densities=0.012, winding_capacitance="fit"), bench(STRAY), sim=True
    )
    assert reason in run.assumptions[0] and "winding_capacitance" not in [metric.name for metric in run.metrics]


@pytest.mark.parametrize("change", [lambda f: 1 - 0.03 * np.log(f / 1e5), lambda f: 1 / (1 + (f / 3e6) ** 2)])
def test_a_permeability_that_falls_with_frequency_is_not_taken_for_a_capacitance(lab, monkeypatch, change):
    def dispersive(self, frequency, emf, resistance):
        return 0.15 + (0.05 + 1j) * 2 * np.pi * frequency * 116e-6 * change(frequency)

    monkeypatch.setattr(FerriteCore, "impedance", dispersive)
    run = lab.run(plan(**UP_TO_1_MHZ, winding_capacitance="fit"), bench(), sim=True)
    assert "as a capacitance would" in run.assumptions[0] and "a stray 10 pF" in run.warnings[0]


def test_a_capacitance_far_too_large_gives_no_value(lab):
    run = lab.run(plan(frequencies=1e6, flux_densities=0.005, winding_capacitance="15 nF"), bench(STRAY), sim=True)
    assert len(run.data) == 0 and "check winding_capacitance" in run.warnings[0]
