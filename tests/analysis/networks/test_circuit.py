import re
import tomllib

import numpy as np
import pytest
from support import EXAMPLES, example

from rflab.core.errors import InputError

F = np.array([1e3, 1e6, 5e6, 1e8])
S = 2j * np.pi * F
BRIDGED = "R1 in a 50\nC1 a 0 1n\nL1 a out 2u\nR2 out 0 75\nC2 in out 100p\nL2 in 0 9u"


def circuit(lab, netlist, **keys):
    return lab.add_model({"name": "c", "kind": "circuit", "parameters": {"netlist": netlist} | keys})


def test_the_impedance_of_a_lossy_tank(lab):
    tank = circuit(lab, "R1 in a 2 ; loss\n* coil\nL1 a gnd 1 uH\nC1 in 0", values={"C1": "1n"}, impedance=["in", 0])
    s = np.r_[0, S]
    assert tank.evaluate(frequency=[0, *F])["impedance"] == pytest.approx(1 / (1 / (2 + s * 1e-6) + s * 1e-9))


@pytest.mark.parametrize(
    ("text", "value"), [("4.7k", 4700), ("1MEG", 1e6), ("3m", 3e-3), ("2 kohm", 2e3), ("1e3", 1e3), ("50 Ω", 50)]
)
def test_values(lab, text, value):
    assert circuit(lab, f"R1 a 0 {text}", impedance=["a", "0"]).parameters["values"] == {"R1": value}


@pytest.mark.parametrize(
    ("line", "volts", "amperes"),
    [
        ("E1 out 0 in 0 3", 6, -0.06),
        ("G1 out 0 in 0 5m", -1, 0.01),
        ("F1 out 0 VS 4", -16, 0.16),
        ("H1 out 0 VS 200", 8, -0.08),
        ("I1 0 out 30m", 3, 0.03),
    ],
)
def test_each_source_has_the_sign_that_spice_gives_it(lab, line, volts, amperes):
    found = circuit(lab, f"V1 in 0 DC 2\nR1 in a 50\nVS a 0 0\n{line}\nR2 out 0 100").evaluate(frequency=0)
    assert [found[name][0] for name in ("V(out)", f"I({line[:2]})", "I(V1)")] == pytest.approx([volts, amperes, -0.04])


def test_a_sallen_key_filter_and_its_currents(lab):
    netlist = "V1 in 0 AC 2 90\nR1 in a 1k\nR2 a b 2k\nC1 a out 200p\nC2 b 0 50p\nE1 out 0 b 0 1"
    found = circuit(lab, netlist, input="V1", output="V(out)").evaluate(frequency=F)
    h = 1 / (1 + S * 50e-12 * 3e3 + S**2 * 2e6 * 1e-20)
    assert found.quantities[0] == "transfer" and found["transfer"] == pytest.approx(h)
    assert found["I(C2)"] == pytest.approx(2j * h * S * 50e-12)
    assert found["I(R1)"] == pytest.approx(found["I(R2)"] + found["I(C1)"])


def test_a_gyrator_makes_an_inductor(lab):
    model = circuit(lab, "G1 a 0 b 0 10m\nG2 0 b a 0 10m\nC1 b 0 1n", impedance=["a", "0"])
    assert model.evaluate(frequency=F)["inductance"] == pytest.approx(1e-5)


def test_s_parameters_of_a_series_part_and_of_an_amplifier(lab):
    ports, z = [["a", "0"], ["b", "0"]], S * 1e-6
    series = circuit(lab, "L1 a b 1u", ports=ports, reference_impedance=75).evaluate(frequency=F)
    assert series["S21"] == pytest.approx(150 / (150 + z)) and series["S11"] == pytest.approx(z / (150 + z))
    amplifier = circuit(lab, "R1 a 0 50\nG1 b 0 a 0 0.2\nR2 b 0 50", ports=ports).evaluate(frequency=1e6)
    assert [amplifier[name][0] for name in ("S21", "S12", "S22")] == pytest.approx([-5, 0, 0])


@pytest.mark.parametrize(
    ("netlist", "message"),
    [
        ("V1 a 0 1\nR1 a 0 5\nR2 a typo 5", "node 'typo' is floating: only R2"),
        ("V1 a 0 1\nR1 a 0 5\nR2 x y 5\nR3 x y 5", "node 'x' is floating"),
        ("I1 a 0 1\nI2 a 0 1", "node 'a' is floating"),
        ("V1 a 0 1\nV2 a b 1\nV3 b 0 1", "V1, V2 and V3 form a loop"),
        ("V1 a 0 1\nC1 a b 1n\nC2 b 0 1n", "at 0 Hz, node 'b' is floating"),
        ("V1 a 0 1\nL1 a 0 1n", "at 0 Hz, V1 and L1 form a loop"),
        ("V1 a 0 1\nQ1 a b 0 npn", "line 2, 'Q1 a b 0 npn'"),
        ("V1 a 0 1\nR1 a 0 1M", "milli in SPICE"),
        ("V1 a 0 1\nR1 a 0 1pF", "not a value in ohm"),
        ("V1 a 0 1\nR1 a 50", "'R1 a 50' lacks a node or its value"),
        ("V1 a 0 1\nR1 a 0 0", "R1 must be above zero"),
        ("V1 a 0 1\nR1 a 0 1\nr1 a 0 1", "already a R1"),
        ("V1 a 0 1\nF1 a 0 V2 1", "F1 senses 'V2'"),
        ("V1 a b 1\nR1 a b 1", "no ground"),
        ("V1 a 0 AC 1\nR1 a 0 1", "no source acts"),
        ("I1 a 0 1\nR1 a 0 1\nG1 0 a a 0 1", "no single solution"),
    ],
)
def test_a_fault_is_named(lab, netlist, message):
    with pytest.raises(InputError, match=re.escape(message)):
        circuit(lab, netlist).evaluate(frequency=0)


def test_it_fits_a_simulated_filter_and_refuses_a_wrong_one(lab):
    sweep = {"frequencies": example("s-parameters", "plan")["parameters"]["frequencies"]}
    lab.run(example("vna-calibration", "plan", parameters=sweep), sim=True)
    run = lab.run(example("s-parameters", "plan", parameters={"calibration": "latest"}), sim=True)
    keys = lab.add_model(EXAMPLES / "circuit/model.toml").parameters
    assert lab.compare(run, "band-pass", quantity="complex").verdict == "agrees"
    wrong = circuit(lab, **keys | {"values": keys["values"] | {"C2": 66e-12}})
    assert lab.compare(run, wrong, quantity="complex").verdict == "disagrees"
    fitted = lab.compare(run, wrong, quantity="complex", fit="C2").parameters["C2"]
    # The shunt resonator of a Chebyshev band-pass: g2 / (Z0 2 pi B).
    assert abs(fitted.value - 1.1474 / (50 * 2 * np.pi * 60e6)) < 3 * fitted.u < 3e-12


def test_it_takes_the_reference_of_a_touchstone_file(lab, tmp_path):
    (path := tmp_path / "load.s1p").write_text("# MHz S RI R 75\n1 -0.5 0\n2 -0.5 0\n")
    model = circuit(lab, "R1 a 0 25", ports=[["a", "0"]])
    assert lab.compare(lab.import_file(path), model, quantity="complex", tolerance=1e-12).verdict == "agrees"


def test_it_fits_an_impedance_run(lab, tmp_path):
    rows = "".join(f"{f},3,{2 * np.pi * f * 1e-6}\n" for f in F)
    (path := tmp_path / "coil.csv").write_text(f"frequency (Hz),R (ohm),X (ohm)\n{rows}")
    model = circuit(lab, "R1 a b 1\nL1 b 0 3u", impedance=["a", "0"])
    fitted = lab.compare(lab.import_file(path, kind="impedance"), model, fit="R1,L1").parameters
    assert [fitted["R1"].value, fitted["L1"].value] == pytest.approx([3, 1e-6])
    assert fitted["L1"].unit == "H"


def test_the_complete_graph_on_four_nodes_has_16_trees_among_20(lab, cli):
    circuit(lab, [f"R{a}{b} {a} {b} 1" for a in range(4) for b in range(a)], impedance=["1", "0"])
    assert cli("model", "show", "c", "--json").json["remarks"]["spanning_trees"] == "16 among 20 candidates"
    circuit(lab, "V1 in 0 AC 1\nR1 in a 1\nL1 a out 1\nC1 out 0 1", input="V1", output="V(out)")
    assert "V(out)/V1 = (1) / (1 + s*R1*C1 + s^2*L1*C1)" in cli("model", "show", "c").out


@pytest.mark.parametrize(
    ("source", "keys"),
    [
        ("", {"impedance": ["in", "out"]}),
        ("V1 in 0 AC 1", {"input": "V1", "output": "V(a,out)"}),
        ("I1 in a AC 1", {"input": "I1", "output": "V(out)"}),
    ],
)
def test_the_symbols_agree_with_nodal_analysis(lab, source, keys):
    model = circuit(lab, f"{BRIDGED}\n{source}", **keys)
    text = model.remarks["network_function"].split(" = ")[1].replace("^", "**")
    found = model.evaluate(frequency=F)
    assert eval(text, model.parameters["values"] | {"s": S}) == pytest.approx(found[found.quantities[0]])


def test_symbols_stop_at_their_limit(lab):
    model = circuit(lab, [f"R{i} a 0 1" for i in range(13)], impedance=["a", "0"])
    assert "more than 12" in model.remarks["network_function"]


@pytest.mark.parametrize(
    ("limit", "printed", "recomputed"),
    [
        ("5 %", [0.193, 0.475, 0.731, 0.887], [0.198, 0.460, 0.712, 0.876]),
        ("3.5 %", [0.660, 0.901, 0.983, 0.998], [0.649, 0.892, 0.976, 0.996]),
    ],
)
def test_the_filament_distribution(lab, limit, printed, recomputed):
    keys = tomllib.loads((EXAMPLES / "filaments/model.toml").read_text("utf-8"))
    keys["tolerances"]["RF*"]["limit"] = limit
    model, names = lab.add_model(keys), [f"I(RF{i})" for i in range(1, 15)]
    nominal, trials = model.evaluate(frequency=0), model.simulate(200_000, 1, frequency=0)
    assert [nominal[name][0] for name in names] == pytest.approx([0.1] * 14)
    largest = np.max([np.abs(trials[name][:, 0] - 0.1) for name in names], axis=0)
    chances = np.array([np.mean(largest < each) for each in (2e-3, 2.5e-3, 3e-3, 3.5e-3)])
    # Three standard errors: of these trials with the rounding of the recomputed figures, and of the paper's 1000.
    variance = chances * (1 - chances)
    assert (np.abs(chances - recomputed) < 3 * np.sqrt(variance / 200_000) + 0.0005).all()
    assert (np.abs(chances - printed) < 3 * np.sqrt(variance / 1000)).all()
