"""Makes the fixtures of a new format: python tests/released/make.py FOLDER. Those of a released one never change."""

import contextlib
import json
import signal
import sys
from pathlib import Path

import rflab
from rflab.lab.setup.user_files import example_files, load


def example(name, file, **parameters):
    values = load(example_files(name)[f"{file}.toml"], file).values
    return values | {"parameters": values["parameters"] | parameters} if parameters else values


def fill(lab):
    """One of each thing that a database can hold."""
    bench = example("pattern", "bench")
    bench["simulation"]["faults"] = [{"kind": "dropped", "role": "analyser", "at": 12}]
    plan = example(
        "pattern",
        "plan",
        start=-40,
        stop=40,
        step=20,
        frequencies={"start": 175e6, "stop": 225e6, "points": 33},
        repeats=1,
    )
    with contextlib.suppress(rflab.Interrupted):
        lab.run(plan, bench, sim=True, on_point=lambda at: at.point == 3 and signal.raise_signal(signal.SIGINT))
    lab.note(lab.tag(lab.resume(1), "fixture"), "Zażółć: a note")
    lab.run(
        example("loss-calibration", "plan", powers=0.05, frequencies=1e6, heating_time=60, blanks=1, blank_time=180),
        sim=True,
    )
    lab.run(example("core-loss", "plan", frequencies=1e6, flux_densities=0.03, baseline_time=10), sim=True)
    lab.import_file(example_files("pattern")["plan.toml"].with_name("panel-1961-measured.csv"))
    lab.add_model(
        example("pattern", "model") | {"tolerances": {"screen_distance": "1 cm"}, "valid": {"angle": [-90, 90]}}
    )
    lab.compare(4, "panel-1961", tolerance=0.1, fit="screen_distance", save=True)
    lab.add_model({"name": "paper", "kind": "table", "parameters": {"run": 4}})
    lab.add_model(
        {
            "name": "pair",
            "kind": "array",
            "parameters": {"element": "paper", "elements": [{"position": [0, 0, z]} for z in (0, 1)]},
        }
    )
    lab.compare(1, "run:4")
    lab.derive("mirror", lab.derive("reanalysis", 1))


def contents(lab):
    """What must come out again, through the public API but for the stored comparisons."""
    columns = {
        str(run.id): {k: list(map(str, v[:40].tolist())) for k, v in run.data.columns.items()} for run in lab.runs()
    }
    return {
        "runs": {str(run.id): run.to_dict() | {"metrics": run.to_dict()["metrics"][:12]} for run in lab.runs()},
        "columns": columns,
        "models": {
            f"{m.name} {n}": lab.get_model(m.name, n).to_dict() for m in lab.models() for n in range(1, m.revision + 1)
        },
        "comparisons": {str(run.id): lab._models.comparisons(run.id) for run in lab.runs()},
    }


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir()
    with rflab.Lab(folder / "lab.db") as opened:
        fill(opened)
        opened.export(1, folder / "pattern.rflab")
        (folder / "contents.json").write_text(json.dumps(contents(opened)) + "\n")
