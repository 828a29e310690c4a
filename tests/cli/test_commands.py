import csv
import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import pyvisa
from platforms import posix_only
from support import dead_address, example, pattern_bench, pattern_plan, start_rflab, write_toml


def test_the_shared_examples_work_unchanged(cli, shared):
    examples = shared / "examples"
    run = cli("run", examples / "pattern.toml", "--bench", examples / "range.toml", "--sim", "--json")
    assert (run.status, run.json["run"], run.json["status"], run.json["points"]) == (0, 1, "complete", 37)
    assert [json.loads(line) for line in run.err.splitlines()] == [{"run": 1, "point": n} for n in range(1, 38)]
    assert cli("replay", 1, "--json").json["identical"]
    cli("model", "add", examples / "panel.toml")
    agreed = cli("compare", 1, "panel-1961", "--tolerance", 0.1, "--json", "--plot", "overlay.png")
    assert (agreed.status, agreed.json["verdict"], agreed.json["points"]) == (0, "agrees", 111)
    assert Path("overlay.png").read_bytes().startswith(b"\x89PNG")
    Path("near.toml").write_text((examples / "panel.toml").read_text("utf-8").replace("46.4 cm", "25 cm"), "utf-8")
    cli("model", "add", "near.toml")
    refuted = cli("compare", 1, "panel-1961", "--tolerance", 0.1, "--json")
    assert (refuted.status, refuted.json["verdict"], refuted.json["revision"]) == (1, "disagrees", 2)


def test_from_init_to_export(cli):
    assert cli("init", "pattern", "mine").status == 0
    assert "simulated bench time" in cli("run", "mine/plan.toml", "--sim").out
    assert "pattern (simulated)" in cli("runs").out and "turntable" in cli("show", 1).out
    assert {"name", "value", "u", "unit", "at"} <= set(cli("show", 1, "--json").json["metrics"][0])
    cli("export", 1, "out.csv")
    rows = list(csv.DictReader(Path("out.csv").read_text().splitlines()))
    assert len(rows) == 111 and {"frequency_hz", "angle_deg", "level_db", "phase_deg"} <= set(rows[0])
    cli("import", "out.csv")
    assert cli("compare", 2, "run:1", "--json").json["max_error"] < 1e-12
    cli("model", "add", "mine/model.toml")
    values = cli("model", "eval", "panel-1961", "--at", "frequency=200MHz", "--at", "angle=20,30", "--json").json[
        "values"
    ]
    assert values == pytest.approx([0.88, 0.74], abs=0.025)
    assert "0.464" in cli("model", "show", "panel-1961").out and "dipole-panel" in cli("model", "list").out
    Path("mine/plan.toml").write_text("# edited")
    assert cli("init", "pattern", "mine").status == 2 and Path("mine/plan.toml").read_text() == "# edited"


@pytest.mark.parametrize(("command", "name"), [("procedures", "pattern"), ("drivers", "rotctld")])
def test_listings(cli, command, name):
    assert name in [entry["name"] for entry in cli(command, "--json").json] and f"{name}: " in cli(command).out


@pytest.mark.parametrize(
    ("plan", "bench", "told"),
    [
        (pattern_plan(stpe=5), {}, "p.toml: parameters.stpe: unknown key; did you mean 'step'?"),
        (pattern_plan(step="5 MHz"), {}, "p.toml: parameters.step: '5 MHz' has the wrong unit"),
        (pattern_plan(frequencies=["2 m"]), {}, "parameters.frequencies[1]: '2 m' has the wrong unit"),
        (pattern_plan(step=0), {}, "parameters.step: should be greater than 0"),
        (pattern_plan(stop=200), {}, "angle 200 deg is above the limit of 190 deg that the bench's max_angle sets"),
        (pattern_plan(power="10 mW"), {}, "power 10 dBm is above the limit of 0 dBm"),
        (pattern_plan(), {"analyser": {"driver": "keysight-pnb"}}, "unknown driver 'keysight-pnb'; did you mean"),
        (pattern_plan(), {"analyser": {"max_pwer": 0}}, "b.toml: instruments.analyser.max_pwer: unknown key"),
        (pattern_plan(), {"analyser": {"driver": "rs-smb"}}, "this role needs a network analyser"),
        (pattern_plan(), {"turntable": None}, "needs a turntable"),
        (pattern_plan() | {"procedure": "patern"}, {}, "did you mean 'pattern'?"),
    ],
)
def test_bad_input_is_named_in_one_line(cli, plan, bench, told):
    done = cli("run", write_toml("p.toml", plan), "--bench", write_toml("b.toml", pattern_bench(**bench)), "--sim")
    assert done.status == 2 and told in done.err and done.err.count("\n") == 1
    assert cli("runs", "--json").json == []


def test_a_wrong_unit_in_a_model_names_its_key(cli):
    model = example("pattern", "model", parameters={"travelling_wave_ratio": [["2 m", 0.5]]})
    assert (
        "m.toml: parameters.travelling_wave_ratio[1][1]: '2 m'" in cli("model", "add", write_toml("m.toml", model)).err
    )


def test_an_absent_instrument_is_a_fault(cli):
    with dead_address() as address:
        bench = write_toml("b.toml", pattern_bench(analyser={"address": address}, turntable={"address": address}))
        done = cli("run", write_toml("p.toml", pattern_plan()), "--bench", bench)
    assert done.status == 3 and f"analyser at {address}: Connection refused" in done.err and done.err.count("\n") == 2


def test_the_demo_leaves_its_plot(cli):
    done = cli("demo", "pattern", "--out", "shown", "--json")
    assert done.status == 0 and done.json["as_expected"] and Path("shown/pattern.png").stat().st_size > 10_000


@posix_only
def test_sim_serve_answers_other_programs_on_loopback():
    with start_rflab("sim", "serve", write_toml("b.toml", pattern_bench()), "--json") as process:
        try:
            addresses = json.loads(process.stdout.readline())["addresses"]
            assert all("::127.0.0.1::" in address for address in addresses.values())
            with pyvisa.ResourceManager("@py").open_resource(addresses["analyser"], read_termination="\n") as pna:
                assert pna.query("*IDN?").startswith("Keysight")
        finally:
            process.send_signal(signal.SIGINT)
    assert process.returncode == 130


def test_help_imports_nothing_heavy():
    told = subprocess.run([sys.executable, "-X", "importtime", "-m", "rflab", "--help"], capture_output=True, text=True)
    assert "replay" in told.stdout and not any(name in told.stderr for name in ("numpy", "sqlalchemy", "pydantic"))


def test_a_usage_error_is_json_too(cli):
    done = cli("show", "latest", "--json")
    assert done.status == 2 and "RUN" in done.json["error"]


def test_a_file_in_the_wrong_place_is_told_for_what_it_is(cli):
    bench = write_toml("b.toml", pattern_bench({"device": None}))
    assert "b.toml is a bench file, but a plan is wanted" in cli("run", bench, "--sim").err
    assert "no measurement" in cli("import", bench).err and cli("bench", "check", bench, "--sim").status == 0
