"""Made lab.db, with the release of format 1 on the path: one run for each thing that has been corrected since.

The runs that rflab takes for real are of simulators too, reached by their addresses. That release's simulated table
turned anticlockwise, so `reversed_rotation` makes it the clockwise table of a real range.
"""

import contextlib
import signal
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
from rflab.lab.bench_file import BenchFile

import rflab
from rflab.simulators.clock import RunningClock

#: One panel that faces 30 degrees to the right of boresight.
SQUINTING = {"panels": [{"azimuth": 30}]}
INSTRUMENTS = {"analyser": {"driver": "keysight-pna"}, "turntable": {"driver": "rotctld"}}


def plan(**parameters):
    usual = {"frequencies": 2e8, "start": -60, "stop": 60, "step": 15, "power": 0, "settling_time": 0}
    return {"procedure": "pattern", "parameters": usual | parameters}


def bench(**parameters):
    quick = {"turntable": {"speed": 60, "sway": 0}}
    simulation = {"device": "panel-array", "parameters": SQUINTING | parameters, "instruments": quick}
    return {"instruments": {role: dict(keys) for role, keys in INSTRUMENTS.items()}, "simulation": simulation}


@contextlib.contextmanager
def served(values):
    with BenchFile.read(values, "bench").simulate(INSTRUMENTS, RunningClock(20)) as simulated:
        yield {"instruments": {role: INSTRUMENTS[role] | {"address": at} for role, at in simulated.addresses.items()}}


def interrupted(lab, *arguments, **options):
    with contextlib.suppress(rflab.Interrupted):
        lab.run(*arguments, on_point=lambda at: at.point == 4 and signal.raise_signal(signal.SIGINT), **options)


def fill(lab, folder):
    with served(bench(reversed_rotation=True)) as real:
        lab.run(plan(), real)
        interrupted(lab, plan(), real)
        # Of a large run only a sample of the rows is stored. The limit is lowered to keep this file small.
        with mock.patch("rflab.lab.stored._MAX_STORED_ROWS", 200):
            lab.run(plan(frequencies={"start": 1.8e8, "stop": 2.2e8, "points": 25}), real)
    interrupted(lab, plan(), bench(), sim=True)
    interrupted(lab, plan(cut="vertical", step=5), bench(panels=[{}, {"position": [0, 0, 3], "phase": 60}]), sim=True)
    phi = np.arange(0, 360, 10)
    rows = "".join(f"{each},{10 * np.cos(np.radians(each + 30)):.3f}\n" for each in phi)
    (folder / "solver.csv").write_text(f"phi,gain_db\n{rows}")
    lab.import_file(folder / "solver.csv")
    lab.add_model({"name": "measured", "kind": "table", "parameters": {"run": 1}})
    lab.add_model({"name": "pair", "kind": "array", "parameters": {"element": "measured", "elements": [{}, {}]}})
    lab.export(1, Path(__file__).with_name("pattern.csv"))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, rflab.Lab(Path(__file__).with_name("lab.db")) as opened:
        fill(opened, Path(scratch))
