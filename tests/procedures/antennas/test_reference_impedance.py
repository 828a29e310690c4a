"""Every VSWR, return loss and margin says against which impedance it is taken."""

import pytest
from support import example

RELATIVE = {"max_return_loss", "min_return_loss", "min_vswr", "max_vswr", "vswr", "vswr_margin", "limit_margin"}


def references(run):
    return {metric.at.get("reference") for metric in run.metrics if metric.name in RELATIVE}


def element(lab, reference):
    """An antenna of 42.2 ohm at resonance, which is a VSWR of 1.185 on 50 ohm and of 1.42 on 60."""
    truth = {"parameters": {"resonance": "500 MHz", "dipole_resistance": 170**2 / 2 / 42.2}}
    bench = example("antenna-impedance", "bench", simulation=truth)
    band = {"frequencies": ["500 MHz"]}
    lab.run(example("vna-calibration", "plan", parameters=band | {"method": "sol"}), bench, sim=True)
    plan = example("antenna-impedance", "plan", parameters=band | {"reference_impedance": reference})
    return lab.run(plan, bench, sim=True)


@pytest.mark.parametrize(("stated", "ohms", "warnings"), [(None, 60, 1), ("60 ohm", 60, 0), ("50 ohm", 50, 0)])
def test_an_antennas_vswr_names_its_reference_and_the_default_draws_a_warning(lab, cli, stated, ohms, warnings):
    run = element(lab, stated)
    vswr = run.metric("min_vswr", parameter="S11", frequency="500 MHz")
    assert vswr.value == pytest.approx(ohms / 42.2, abs=0.02)
    assert references(run) == {f"against {ohms} ohm"} and "reference" not in run.metric("resistance").at
    assert sum("states no reference_impedance" in text and "60 ohm" in text for text in run.warnings) == warnings
    lines = [line for line in cli("show", run.id).out.splitlines() if "vswr" in line or "limit 1 fails" in line]
    assert len(lines) == 4 and all(f"against {ohms} ohm" in line for line in lines)
    assert run.metric("vswr_margin", **run.metric("vswr_margin").at) and lab.replay(run).identical


def test_the_report_names_it(lab, cli, tmp_path):
    assert cli("report", element(lab, None).id, "--out", "report.html").status == 0
    assert "S11, 500 MHz, against 60 ohm" in (tmp_path / "report.html").read_text()


def test_each_port_of_an_imported_file_names_its_own(lab, tmp_path):
    (tmp_path / "pad.ts").write_text(
        "[Version] 2.0\n# MHz S MA R 50\n[Number of Ports] 2\n[Two-Port Data Order] 21_12\n[Number of Frequencies] 1\n"
        "[Reference] 50 75\n[Network Data]\n100 0.2 0 0.5 0 0.5 0 0.5 0\n[End]\n"
    )
    run = lab.import_file("pad.ts")
    found = [run.metric("max_vswr", parameter=name) for name in ("S11", "S22")]
    assert [metric.value for metric in found] == pytest.approx([1.5, 3])
    assert [metric.at["reference"] for metric in found] == ["against 50 ohm", "against 75 ohm"]


def test_a_couplers_vswr_names_it(lab):
    keys = {"frequencies": ["435 MHz"], "calibration": None, "reference_impedance": 60}
    run = lab.run(example("coupler", "plan", parameters=keys), example("coupler", "bench"), sim=True)
    assert references(run) == {"against 60 ohm"}
