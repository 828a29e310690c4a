from dataclasses import replace
from pathlib import Path

import diagnosis as benchmark
import numpy as np
import pytest
import rough_antennas as bench
from support import example, pattern_bench, pattern_plan

from rflab.analysis.comparison.compare import compare
from rflab.analysis.modelling.models.table import Table
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError
from rflab.core.uncertainty import Uncertainty, term
from rflab.lab.theory.diagnosis import Diagnosis

PANELS = [
    {"position": [0, 0.6, 0], "azimuth": 0},
    {"position": [0.7, 0, 0], "azimuth": 90, "phase": -90},
    {"position": [-0.2, -0.6, 0], "azimuth": 200, "phase": 140, "amplitude": 0.8},
]

FINE_FEEDS = {"amplitude": "2 %", "phase": "3 deg"}


def noise(count, size, seed=1):
    return size * np.random.default_rng(seed).normal(size=count)


def diagnosed(data, model, quantity=None, tolerances=None):
    model = Table.of(model) if isinstance(model, Dataset) else model
    return Diagnosis(compare(data, model, quantity, tolerances=tolerances))


def measured(panels=PANELS, phased=True, angles=bench.ANGLES, **faults):
    field = bench.radiated(panels, 3, angles, **faults)
    return bench.pattern(field + noise(len(field), 0.01) + 1j * noise(len(field), 0.01, 2), phased, angles)


def likely(diagnosis):
    return [(each["cause"], *each["elements"]) for each in diagnosis.explanations if each["likely"]]


def assert_near(diagnosis, **truth):
    for name, value in truth.items():
        found = diagnosis.explanations[0]["parameters"][name]
        assert abs(found["value"] - value) < 3.5 * found["u"] < 0.5 * abs(value)


@pytest.mark.parametrize("phased", [True, False])
@pytest.mark.parametrize(
    ("faults", "cause", "truth"),
    [
        # A clockwise table that reads 12 shows the azimuth -12, and an import knows only its azimuths.
        ({"zero_offset": 12}, ("zero-offset",), {"offset": -12}),
        ({"reversed_rotation": True}, ("reversed-rotation",), {}),
        ({"swapped_cables": [1, 3]}, ("swapped-cables", 1, 3), {}),
        ({"dead_element": 2}, ("dead-element", 2), {}),
        ({"weak_element": 1, "weak_amplitude": 0.45}, ("weak-element", 1), {"amplitude": 0.45}),
        ({"wrong_cable": 2, "extra_length": 0.3}, ("cable-length", 2), {"extra_length": 0.3}),
    ],
)
def test_a_hidden_fault_is_named_and_sized(faults, cause, truth, phased):
    found = diagnosed(measured(phased=phased, **faults), bench.design(PANELS), tolerances=FINE_FEEDS)
    assert likely(found)[0] == cause
    assert_near(found, **truth)


def test_a_phase_centre_is_found_against_another_run():
    found = diagnosed(measured([{}], displacement=[0.2, -0.35, 0]), bench.element())
    assert likely(found) == [("phase-centre",)]
    assert_near(found, x=0.2, y=-0.35)


def test_an_offset_is_found_against_half_a_circle():
    front = np.arange(-90.0, 91, 5)
    table = bench.pattern(bench.radiated([{}], angles=front), False, front)
    assert_near(diagnosed(measured([{}], False, front, zero_offset=-8), table), offset=8)


def test_with_two_elements_one_cable_too_long_is_the_other_too_short():
    found = diagnosed(measured(PANELS[:2], wrong_cable=1, extra_length=0.2), bench.design(PANELS[:2]))
    assert found.status == "tie" and sorted(likely(found)) == [("cable-length", 1), ("cable-length", 2)]
    assert "cannot be told apart" in str(found)


def test_ordinary_feed_errors_are_not_accused():
    found = diagnosed(bench.pattern(bench.radiated(PANELS, 3)), bench.design(PANELS))
    assert found.status == "nothing-to-explain" and not found.explanations


def test_another_antenna_fits_no_cause():
    other = [panel | {"position": [-1.1 * i, 0.4, 0]} for i, panel in enumerate(PANELS)]
    found = diagnosed(measured(other), bench.design(PANELS))
    assert found.status == "none-fits" and not likely(found)


def test_too_few_angles_are_refused():
    with pytest.raises(InputError, match="at least 4 angles"):
        diagnosed(measured(angles=np.array([0.0, 40, 80])), bench.design(PANELS))


def test_the_benchmark_in_brief():
    counts = benchmark.tally("Quiet", 4, seed=0, phased=True)
    assert (counts.sound, counts.accused, counts.hidden, counts.found) == (4, 0, 4, 4)


def test_a_model_with_the_wrong_phase_still_shows_an_offset(lab):
    faults = {"panels": [{}], "zero_offset": 15}
    run = lab.run(pattern_plan(step=10), pattern_bench({"device": "panel-array", "parameters": faults}), sim=True)
    model = lab.add_model(example("pattern", "model"))
    assert "--diagnose" in str(lab.compare(run, model, tolerance=0.1))
    found = lab.compare(run, model, tolerance=0.1, diagnose=True).diagnosis
    assert likely(found) == [("zero-offset",)] and not found.explanations[0]["complete"]
    assert_near(found, offset=15)


def test_the_demo_finds_the_pair_and_so_does_the_command(cli):
    assert cli("demo", "swapped-cables", "--out", ".", "--json").json["as_expected"]
    assert Path("swapped-cables.png").stat().st_size > 10_000
    done = cli("compare", 2, "four-panels", "--diagnose", "--json")
    assert done.status == 1 and done.json["diagnosis"]["explanations"][0]["elements"] == [2, 3]
    # Feed errors of 90 degrees would imitate the exchange, but are no part of an array with no fault.
    assert done.json["diagnosis"]["rms_error"] > 0.5


F = np.linspace(1e6, 2e6, 81)


def resonance(f=F):
    return 1 / (1 + 6j * (f / 1.5e6 - 1.5e6 / f))


def table(values):
    return Dataset("table", ("frequency",), {"frequency": F, "gain": values}, {"frequency": "Hz", "gain": ""})


def network(s):
    columns = {"parameter": np.full(len(F), "S21"), "frequency": F, "s": s, "z0": np.full(len(F), 50.0)}
    columns |= {"level_db": 20 * np.log10(abs(s)), "phase": np.angle(s, deg=True)}
    units = {"parameter": "", "frequency": "Hz", "s": "", "z0": "ohm", "level_db": "dB", "phase": "deg"}
    return Dataset("network", ("parameter", "frequency"), columns, units)


@pytest.mark.parametrize(
    ("values", "cause", "truth"),
    [
        (1000 * resonance(), "factor", {"factor": 1000}),
        (resonance(1.02 * F), "axis-scale", {"scale": 1.02}),
        (resonance() * np.exp(0.2 * (F - F[0]) / 1e6), "slope", {"rise_over_span": 0.2}),
        (resonance() * np.where(F[30] == F, np.e, 1), "wild-point", {"error": 1}),
    ],
)
def test_general_slips(values, cause, truth):
    found = diagnosed(table(abs(values) * (1 + noise(len(F), 0.005))), table(abs(resonance())))
    assert likely(found) == [(cause,)]
    assert_near(found, **truth)


@pytest.mark.parametrize(("ripple", "status"), [(0, "nothing-to-explain"), (0.1, "none-fits")])
def test_general_errors_with_no_cause(ripple, status):
    values = abs(resonance()) * (1 + noise(len(F), 0.005) + ripple * np.sin(F / 3e4))
    assert diagnosed(table(values), table(abs(resonance()))).status == status


@pytest.mark.parametrize("quantity", ["phase", "complex"])
def test_an_extra_delay(quantity):
    s = resonance() * np.exp(-2j * np.pi * F * 3e-6 + 1j * noise(len(F), 0.01))
    found = diagnosed(network(s), network(resonance()), quantity)
    assert likely(found) == [("delay",)]
    assert_near(found, delay=3e-6)


@pytest.mark.parametrize(
    ("quantity", "factor", "truth"),
    [("db", 0.5, {"offset": -6.0206}), ("phase", 1j, {"offset": 90}), ("complex", -1, {"factor": -1})],
)
def test_a_constant_in_the_transmission_alone(quantity, factor, truth):
    def two_port(s11, s21):
        first, second = network(s11), network(s21)
        columns = {name: np.concatenate([first[name], second[name]]) for name in first.columns}
        return replace(first, columns=columns | {"parameter": np.repeat(["S11", "S21"], len(F))})

    s11, s21 = 1 - resonance() / 2, resonance()
    scatter = 1 + noise(len(F), 0.005) + 1j * noise(len(F), 0.005, 2)
    found = diagnosed(two_port(s11 * scatter, factor * s21 * scatter[::-1]), two_port(s11, s21), quantity)
    assert found.status == "found"
    assert found.explanations[0]["description"].startswith("the transmission is")
    assert_near(found, **truth)


def test_six_decibels_are_recognised():
    found = diagnosed(network(resonance() / 2 * (1 + noise(len(F), 0.005))), network(resonance()))
    assert_near(found, offset=-6.0206)
    assert "termination" in found.explanations[0]["check"]


def test_two_uncalibrated_analysers_differ_by_no_one_cause(lab):
    plan = example("s-parameters", "plan")
    runs = [lab.run(plan, example("s-parameters", "bench", simulation={"seed": seed}), sim=True) for seed in (1, 5)]
    assert lab.compare(*runs, quantity="complex", diagnose=True).diagnosis.status == "none-fits"


@pytest.mark.parametrize("truth", [1 - 0.99 * resonance(), resonance() ** 3], ids=["notch", "skirts"])
def test_noise_where_the_signal_is_weak_is_no_wild_point(truth):
    for seed in range(3):
        s = truth + noise(len(F), 0.003, seed) + 1j * noise(len(F), 0.003, seed + 10)
        assert diagnosed(network(s), network(truth), "db").status == "nothing-to-explain"
    s[20] *= 10
    assert likely(diagnosed(network(s), network(truth), "db")) == [("wild-point",)]


@pytest.mark.parametrize(("offset", "causes"), [(0.3, []), (3.0, [("offset",)])])
def test_an_offset_is_no_slip_while_the_calibration_allows_it(offset, causes):
    """The ripple of a mismatch is beyond the stated noise, so that no cause explains everything."""
    error = offset + 0.04 * np.sin(F / 5e4) + noise(len(F), 0.01)
    stated = Uncertainty((term("noise", np.full(len(F), 0.01)), term("calibration", np.full(len(F), 0.2), 0)))
    data = replace(network(resonance() * 10 ** (error / 20)), uncertainty={"level_db": stated})
    assert likely(diagnosed(data, network(resonance()), "db")) == causes


@pytest.mark.parametrize(("gain", "causes"), [(2.06, []), (2.6, [("factor",)])])
def test_a_device_within_the_tolerances_of_its_model_is_not_accused(lab, tmp_path, gain, causes):
    values = gain * (1 + F / 1e6) * (1 + noise(len(F), 0.001))
    np.savetxt(tmp_path / "gain.csv", np.c_[F, values], delimiter=",", header="frequency_Hz,gain", comments="")
    parameters = {
        "expression": "a * (1 + frequency / 1e6)",
        "variables": {"frequency": "Hz"},
        "values": {"a": 2},
        "output": "gain",
    }
    model = lab.add_model({"name": "rising", "kind": "formula", "parameters": parameters, "tolerances": {"a": "5 %"}})
    assert likely(lab.compare(lab.import_file(tmp_path / "gain.csv"), model, diagnose=True).diagnosis) == causes
