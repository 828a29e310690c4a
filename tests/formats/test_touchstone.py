import json
import logging

import numpy as np
import pytest
from skrf.io.touchstone import Touchstone

from rflab.core.errors import InputError
from rflab.core.network import network_dataset, network_of
from rflab.formats import exporting
from rflab.formats.about import About
from rflab.formats.data.touchstone import to_network
from rflab.formats.importing import read

V2 = (
    "[Version] 2.0\n# Hz {} RI R 50\n[Number of Ports] {}\n[Number of Frequencies] 1\n{}\n[Network Data]\n1 {}\n[End]\n"
)


def matrices(text, name="a.s2p"):
    return network_of(read(text.encode(), name).data)


def random_network(rng, ports, z0=50.0, parameters=None):
    s = rng.normal(size=(4, ports, ports)) + 1j * rng.normal(size=(4, ports, ports))
    return network_dataset(s / 3, np.sort(rng.uniform(1e6, 1e10, 4)), z0, parameters)


def test_every_shared_file_gives_its_values_and_makes_the_round_trips(lab, shared, tmp_path):
    known = json.loads((shared / "data/expected.json").read_text())
    for path in sorted((shared / "data/touchstone").iterdir()):
        expected, run = known[f"touchstone/{path.name}"], lab.import_file(path)
        f, s, z0 = network_of(run.data)
        assert s.shape == (expected["points"], expected["ports"], expected["ports"])
        assert [f[0], f[-1]] == pytest.approx([expected["f_first_hz"], expected["f_last_hz"]])
        found = {"s11_first": s[0, 0, 0], "s21_first": s[0, 1, 0], "s12_first": s[0, 0, 1], "s11_last": s[-1, 0, 0]}
        assert found == pytest.approx({key: complex(*expected[key]) for key in found}, rel=1e-9)
        assert z0[0] == pytest.approx([complex(*z) for z in expected["z0_first"]])
        assert sum(m.name == "min_noise_figure" for m in run.metrics) == expected["noise_points"]
        for suffix in (f".s{expected['ports']}p", ".ts", ".csv") if len(f) < 200 else ():
            lab.export(run, out := tmp_path / f"out{suffix}")
            again = lab.import_file(out)
            for name in ("frequency", "s", "z0", "impedance"):
                np.testing.assert_allclose(again.data[name], run.data[name], rtol=1e-12)
            if suffix != ".csv":
                assert [m.value for m in again.metrics] == pytest.approx([m.value for m in run.metrics])
                assert np.array_equal(Touchstone(out).s, s) and np.array_equal(Touchstone(out).z0, z0)


def test_noise_resistance_is_in_ohms_in_both_versions(lab, shared):
    first = lab.import_file(shared / "data/touchstone/nxp_bfu520_noise.s2p")
    second = lab.import_file(shared / "data/touchstone/spec_v2_noise.ts")
    assert first.metric("noise_resistance", frequency="400 MHz").value == pytest.approx(0.1159 * 50)
    assert second.metric("noise_resistance", frequency="4 GHz").value == 19


@pytest.mark.parametrize("ports", [1, 2, 3, 4, 5, 11])
def test_random_networks_come_back_exactly_under_any_name(ports, tmp_path):
    rng = np.random.default_rng(ports)
    for z0 in (75.0, rng.uniform(10, 90, ports), rng.uniform(10, 90, (4, ports)) + 2j):
        data = random_network(rng, ports, z0)
        for name in (f"a.s{ports}p", "a.ts"):
            exporting.write(data, tmp_path / name, About(device="x\n1 2 3\r! Port Impedance 1 0\u2028# MHz"))
            assert np.array_equal(Touchstone(tmp_path / name).s, to_network(data).s)
            for called in (name, "a.txt", "a", "a.S2P", "a.s7p"):
                again = read((tmp_path / name).read_bytes(), called).data
                assert all(np.array_equal(again[n], data[n]) for n in ("parameter", "frequency", "s", "z0"))


@pytest.mark.parametrize(
    "letter, normalised, plain",
    # A shunt 25 ohm: Z is 25 throughout. A series 100 ohm: Y is +-0.01, h11 is 100 and g22 is 100.
    [
        ("Z", "0.5 0 0.5 0 0.5 0 0.5 0", "25 0 25 0 25 0 25 0"),
        ("Y", "0.5 0 -0.5 0 -0.5 0 0.5 0", "0.01 0 -0.01 0 -0.01 0 0.01 0"),
        ("H", "2 0 -1 0 1 0 0 0", "100 0 -1 0 1 0 0 0"),
        ("G", "0 0 1 0 -1 0 2 0", "0 0 1 0 -1 0 100 0"),
    ],
)
def test_other_parameters_are_converted(letter, normalised, plain):
    reflection = -0.5 if letter == "Z" else 0.5
    for text in (
        f"# R 50 ri {letter} hz\n1 {normalised}\n",
        V2.format(letter, 2, "[Two-Port Data Order] 21_12", plain),
    ):
        np.testing.assert_allclose(matrices(text).s[0], [[reflection, 0.5], [0.5, reflection]], atol=1e-7)


def test_triangles_are_mirrored():
    for form in ("Lower", "UPPER"):
        text = V2.format("S", 2, f"[Two-Port Data Order] 21_12\n[Matrix Format] {form}", "1 0 2 0 3 0")
        assert matrices(text).s[0].tolist() == [[1, 2], [2, 3]]
    text = V2.format("S", 3, "[Matrix Format] Lower", "1 0\n2 0 3 0\n4 0 5 0 6 0")
    assert matrices(text).s[0].tolist() == [[1, 2, 4], [2, 3, 5], [4, 5, 6]]


def test_what_was_not_measured_is_announced_and_does_not_come_back(tmp_path, caplog):
    data = random_network(np.random.default_rng(1), 2, parameters=["S11", "S21"])
    with caplog.at_level(logging.WARNING, "rflab"):
        exporting.write(data, tmp_path / "a.s2p", About())
    assert "S12, S22: not measured" in caplog.text
    assert np.array_equal(read((tmp_path / "a.s2p").read_bytes(), "a.s2p").data["s"], data["s"])
    assert np.isnan(to_network(data).s[:, :, 1]).all()
    with pytest.raises(InputError, match=r"\.s2p"):
        exporting.write(data, tmp_path / "a.s1p", About())


@pytest.mark.parametrize("name", ["agilent_e5071b.s4p", "hfss_twoport.s2p", "ansys_v2.ts", "nxp_bfu520_noise.s2p"])
def test_a_cut_or_mangled_file_is_refused_or_right(shared, name):
    content, rng = (shared / "data/touchstone" / name).read_bytes(), np.random.default_rng(5)
    whole = network_of(read(content, name).data)
    for at in rng.integers(1, min(len(content), 7000), 30):
        for damaged in (content[:at], content[:at] + b"?" + content[at + 1 :]):
            try:
                result = read(damaged, name)
            except InputError:
                continue
            s = network_of(result.data).s
            assert np.array_equal(s, whole.s[: len(s)]) or result.warnings
