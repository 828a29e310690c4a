"""The real `pattern` procedure and large imports, beside QCoDeS and beside the released commit.

python benchmarks/real_size.py [PART ...] [--without-released]

The parts are circle, fit, sphere, imports and growth. Each piece of work is a process of its own, whose peak memory is
measured, and which may have 4 GiB. The released commit is taken from git's history. It needs Linux.
"""

import argparse
import math
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

RELEASED, ROUNDS = "a6cbb0b", 5
HERE = Path(__file__).resolve().parent
#: Tenfold, and a fifth more for the noise in a measured time.
MOST_GROWTH = 12


class Cost(NamedTuple):
    #: NaN if it failed.
    seconds: float
    megabytes: float
    failure: str = ""

    def __str__(self):
        return self.failure or f"{self.seconds:.3g} s, {self.megabytes:.0f} MB"


class Side:
    """One version of rflab, at work in a folder of its own."""

    def __init__(self, source, scratch):
        self._source, self._scratch = source, scratch
        self.start_afresh()

    def start_afresh(self):
        self._folder = tempfile.TemporaryDirectory(dir=self._scratch)

    def do(self, task, *arguments):
        # This process imports nothing large, because a child's peak memory starts from its parent's.
        command = [sys.executable, HERE / "real_size_tasks.py", task, *map(str, arguments)]
        path = os.pathsep.join([str(self._source), str(HERE), *filter(None, [os.environ.get("PYTHONPATH")])])
        with subprocess.Popen(
            command, cwd=self._folder.name, env=os.environ | {"PYTHONPATH": path}, stdout=subprocess.PIPE, text=True
        ) as process:
            answer = process.stdout.read().split()
            _, status, usage = os.wait4(process.pid, 0)
        if status or answer[-1] == "MemoryError":
            return Cost(math.nan, math.nan, "failed" if status else answer[-1])
        return Cost(float(answer[-1]), usage.ru_maxrss * 1024 / 1e6)


def median(costs):
    failures = [cost for cost in costs if cost.failure]
    return failures[0] if failures else Cost(*(statistics.median(cost[i] for cost in costs) for i in (0, 1)))


def verdict(figure, target, unit):
    return f"{figure:.{0 if unit == 'MB' else 2}f} {unit}, target {target} {'met' if figure <= target else 'MISSED'}"


def print_row(work, costs, outcome):
    """`costs` are today's, and then the released commit's if that was measured."""
    print(f"{work}: {'; released: '.join(map(str, costs))}. {outcome}", flush=True)


def within(megabytes, work, sides, *task):
    costs = [side.do(*task) for side in sides]
    print_row(work, costs, verdict(costs[0].megabytes, megabytes, "MB"))


def circle(sides, _):
    rounds = []
    for _ in range(ROUNDS):
        for side in sides:
            side.start_afresh()
        storing = [sides[0].do("qcodes_store"), *(side.do("measure_circle", 1601) for side in sides)]
        reading = [sides[0].do("qcodes_read"), *(side.do("open_levels") for side in sides)]
        rounds.append((storing, reading))
    for i, (work, target) in enumerate([("measure, store and reduce", 1.5), ("open it and get the levels", 1)]):
        theirs, *costs = map(median, zip(*(each[i] for each in rounds), strict=True))
        outcome = f"QCoDeS {theirs.seconds:.3g} s: {verdict(costs[0].seconds / theirs.seconds, target, 'x')}"
        print_row(f"360 x 1601, {work}", costs, outcome)
    for task in ("compare", "report"):
        within(350, f"360 x 1601, {task}", sides, task)


def fit(sides, _):
    for side in sides:
        side.do("simulate_panel")
    costs = [side.do("compare", "screen_distance", "dipole_length") for side in sides]
    outcome = verdict(costs[0].seconds / costs[1].seconds, 0.2, "x") if len(costs) > 1 else ""
    print_row("361 x 201, fit two parameters", costs, outcome)


def sphere(sides, _):
    within(1500, "sphere, measure and results", sides, "measure_sphere", 201, 2)
    for task in ("show", "export_one_frequency", "compare", "report"):
        within(1500, f"sphere, {task.replace('_', ' ')}", sides, task)


def imports(sides, scratch):
    for name, rows in (("scope2.csv", 4_900_000), ("network.s2p", 1_590_000)):
        path = scratch / name
        sides[0].do("write_file", path, rows)
        within(1500, f"import {name} of {rows:,} rows, {path.stat().st_size / 1e6:.0f} MB", sides, "import_file", path)
        path.unlink()


def growth(sides, _):
    """Only today's version. Each pair of sizes is tenfold in values."""
    for work, tasks, sizes in (
        ("circle by frequencies", ("measure_circle", "open_levels"), ([1601], [16001])),
        ("sphere by stops", ("measure_sphere", "export_one_frequency"), ([201, 6], [201, 1.875])),
    ):
        costs = []
        for size in sizes:
            sides[0].start_afresh()
            costs.append([sides[0].do(tasks[0], *size), sides[0].do(tasks[1])])
        for task, small, large in zip(tasks, *costs, strict=True):
            most = max(large.seconds / small.seconds, large.megabytes / small.megabytes)
            print(f"{work}, {task.replace('_', ' ')}: from {small} to {large}. {verdict(most, MOST_GROWTH, 'x')}")


PARTS = {part.__name__: part for part in (circle, fit, sphere, imports, growth)}


def released_source(scratch):
    archive = subprocess.run(["git", "archive", RELEASED, "rflab"], cwd=HERE.parent, check=True, capture_output=True)
    (folder := scratch / RELEASED).mkdir()
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--without-released", action="store_true")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    with tempfile.TemporaryDirectory(dir=".") as name:
        scratch = Path(name).resolve()
        sources = [HERE.parent] if options.without_released else [HERE.parent, released_source(scratch)]
        for part in options.parts:
            PARTS[part]([Side(source, scratch) for source in sources], scratch)


if __name__ == "__main__":
    main()
