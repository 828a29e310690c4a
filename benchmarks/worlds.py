"""Simulated runs whose world, and so whose truth, is kept for checking."""

import contextlib
import json
import tomllib
from pathlib import Path
from unittest import mock

from rflab.lab.setup.bench_file import BenchFile
from rflab.lab.setup.user_files import example_files


def example(name, file):
    return tomllib.loads(example_files(name)[f"{file}.toml"].read_text("utf-8"))


def write_toml(path, values):
    def spelt(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{json.dumps(key)} = {spelt(item)}" for key, item in value.items()) + "}"
        return f"[{', '.join(map(spelt, value))}]" if isinstance(value, list) else json.dumps(value)

    Path(path).write_text("".join(f"{key} = {spelt(value)}\n" for key, value in values.items()))
    return path


@contextlib.contextmanager
def keeping_benches():
    """Gives a list that gathers each simulated bench made within."""
    made, simulate = [], BenchFile.simulate

    def keep(*arguments, **options):
        made.append(simulate(*arguments, **options))
        return made[-1]

    with mock.patch.object(BenchFile, "simulate", keep):
        yield made


def run_with_world(lab, plan, bench):
    with keeping_benches() as made:
        run = lab.run(plan, bench, sim=True)
    return run, made[-1].world


def true_operating_points(lab, run, world):
    """What the core truly did in each point of a core-loss run: the last drive before the point was stored."""
    ends = [entry.time for entry in lab._runs.entries(run.id, ["point"], records=False)]
    return [[operating for time, operating in world.device.history if time < end][-1] for end in ends]
