import csv
from pathlib import Path

import numpy as np
import pytest
import skrf
from support import example

from rflab import InputError
from rflab.simulators.clock import VirtualClock
from rflab.simulators.devices.networks.transistor import Transistor
from rflab.simulators.world import World

BAND = np.linspace(335e6, 535e6, 6)
CELLS = ("s11", "s21", "s12", "s22")
STAGE = {"common_inductance": 1e-9, "feedback_resistance": 330}


def model(lab, **parameters):
    return lab.add_model({"name": "stage", "kind": "two-port", "parameters": parameters})


def afz12(lab, **parameters):
    s = skrf.network.y2s(np.array([[[25.4 + 22.2j, -0.437j], [21.2 - 74j, 0.5 + 1.5j]]]) / 1e3, 75)
    Path("afz12.s2p").write_text(
        "# MHz S RI R 75\n100 " + " ".join(f"{v.real} {v.imag}" for v in s[0].T.ravel()) + "\n"
    )
    found = model(lab, file="afz12.s2p", **parameters).evaluate(frequency=1e8)
    return {name: found[name][0] for name in found.quantities}


def bench(seed=1, **stage):
    return example("two-port", "bench") | {"simulation": {"device": "transistor", "seed": seed, "parameters": stage}}


def measure(lab, on, procedure="two-port", **parameters):
    lab.run(example("vna-calibration", "plan", parameters={"frequencies": list(BAND), "power": -25}), on, sim=True)
    plan = example("two-port", "plan", procedure=procedure, parameters={"drift_time": 300} | parameters)
    return lab.run(plan, on, sim=True)


def test_the_afz12(lab):
    found = afz12(lab)
    assert found["k"] == pytest.approx(1.71641, abs=5e-6)
    assert [found["mag"], found["mason_u"]] == pytest.approx([17.53, 20.62], abs=0.005)
    printed = {"z21": 1150 + 596j, "stern": 19.3, "neutralising_inductance": 3.6e-6}
    assert {name: found[name] for name in printed} == pytest.approx(printed, rel=0.03)
    loaded = afz12(lab, source_resistance=50, load_resistance=1000)
    assert loaded["stern"] / found["stern"] == pytest.approx(45.4 * 1.5 / (25.4 * 0.5))


def test_lossless_feedback_moves_k_and_leaves_u(lab):
    bare, lead = afz12(lab), {"inductance": 6 / (2 * np.pi * 1e8)}
    leads = afz12(lab, common_lead=lead, input_lead=lead, output_lead=lead)
    assert leads["k"] == pytest.approx(1.48245, abs=5e-6)
    low, high = (afz12(lab, common_lead={"capacitance": 219e-12 * share}) for share in (0.97, 1.03))
    assert low["k"] < 1 < high["k"] and np.isnan(low["mag"])
    neutral = afz12(lab, feedback={"inductance": bare["neutralising_inductance"]})
    assert abs(neutral["s12"]) < 1e-12 and neutral["mag"] == pytest.approx(bare["mason_u"])
    for other in (leads, low, neutral, afz12(lab, common="base"), afz12(lab, common="collector")):
        assert other["mason_u"] == pytest.approx(bare["mason_u"])


def test_the_bfr93_in_common_base(lab, shared):
    lines = (shared / "data/published/bfr93-1981.csv").read_text("utf-8").splitlines()
    rows = [{k: float(v) for k, v in row.items()} for row in csv.DictReader(x for x in lines if x[0] != "#")]
    sheet = [
        {"frequency": r["frequency_ghz"] * 1e9} | {c: [r[f"ce_{c}_mag"], r[f"ce_{c}_deg"]] for c in CELLS} for r in rows
    ]
    assert len(rows) == 6
    for row in rows:
        stage = model(lab, data_sheet=sheet, common="base", common_lead={"inductance": row["lb_nh"] * 1e-9})
        found = stage.evaluate(frequency=row["frequency_ghz"] * 1e9)
        for cell in CELLS:
            assert abs(found[cell][0]) == pytest.approx(row[f"cb_{cell}_mag"], abs=0.0015)
            assert np.angle(found[cell][0], deg=True) == pytest.approx(row[f"cb_{cell}_deg"], abs=0.5)
    assert np.isnan(stage.evaluate(frequency=3e9)["k"]).all()


@pytest.mark.parametrize("seed", [1, 2])
def test_it_finds_the_truth(lab, seed):
    run = measure(lab, bench(seed, **STAGE))
    s = Transistor(World(VirtualClock(), 0), Transistor.Options(**STAGE)).own_scattering(BAND)
    true = skrf.Network(frequency=skrf.Frequency.from_f(BAND, unit="Hz"), s=s)
    gains = {"mag": true.max_gain, "msg": true.max_stable_gain, "mason_u": true.unilateral_gain}
    for name, values in ({"k": true.stability} | {name: 10 * np.log10(g) for name, g in gains.items()}).items():
        assert (np.abs(run.data[name] - values) < 3 * run.data.u(name)).all(), name
    assert run.data.u("k").max() < 0.01 and "kit" in run.metric("k", frequency=335e6).budget
    assert run.warnings == [] and lab.replay(run).identical


def test_common_collector_against_the_circuit(lab):
    s = Transistor(World(VirtualClock(), 0), Transistor.Options(common="collector")).own_scattering(BAND)
    sheet = example("two-port", "model")["parameters"]["data_sheet"]
    found = model(lab, data_sheet=sheet, common="collector").evaluate(frequency=BAND)
    assert np.array([found[cell] for cell in CELLS]) == pytest.approx(s.T.reshape(4, -1), abs=0.005)


def test_one_measured_stage_predicts_another(lab):
    bare, other = measure(lab, bench()), bench(2, common="base", common_inductance=3e-9)
    swept = measure(lab, other, "s-parameters", s_parameters=[cell.upper() for cell in CELLS], reference_impedance=60)
    right = model(lab, run=bare.id, common="base", common_lead={"inductance": "3 nH"})
    assert lab.compare(swept, right, quantity="complex").verdict == "agrees"
    figures = measure(lab, other)
    assert lab.compare(figures, right).verdict == "agrees" and "oscillate" in figures.warnings[-1]
    assert lab.compare(figures, model(lab, run=swept.id)).verdict == "agrees"
    assert lab.compare(figures, model(lab, run=bare.id, common="base")).verdict == "disagrees"


def test_a_fit_finds_the_lead_inductance(lab):
    guess = lab.add_model(example("two-port", "model", parameters={"common_lead": {"inductance": "0.5 nH"}}))
    found = lab.compare(measure(lab, bench(**STAGE)), guess, quantity="mag", fit="common_lead.inductance")
    (fitted,) = found.to_dict()["parameters"].values()
    assert abs(fitted["value"] - 1e-9) < 3 * fitted["u"] < 2e-10


def test_bad_models(lab):
    Path("one.s1p").write_text("# MHz S RI R 50\n100 0.1 0.2\n")
    for words, parameters in {
        "all four": {"file": "one.s1p"},
        "one of run": {},
        "short circuit": {"run": 1, "feedback": {}},
    }.items():
        with pytest.raises(InputError, match=words):
            model(lab, **parameters)


def test_the_demo(cli):
    assert cli("demo", "two-port").status == 0


def test_the_example_runs_clean(cli, lab):
    assert cli("init", "two-port").status == 0
    assert [lab.run(plan, "bench.toml", sim=True).warnings for plan in ("calibration.toml", "plan.toml")] == [[], []]


def test_errors_that_the_parameters_share_count_once(lab):
    run = measure(lab, bench(**STAGE))
    # Drift scales S21 and S12 alike, so it leaves their ratio alone.
    assert run.metric("msg", frequency=335e6).budget["drift"] < 0.1 * run.metric("mag", frequency=335e6).budget["drift"]
