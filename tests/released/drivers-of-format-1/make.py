"""Made lab.db, with the release of format 1 on the path: runs of drivers that could read wrongly, and their like.

rflab takes them for real, but they are of simulators, reached by their addresses.
"""

from pathlib import Path
from unittest import mock

from rflab.lab.bench_file import BenchFile

import rflab
from rflab.simulators.clock import RunningClock

FREQUENCIES = {"frequencies": [1.9e8, 2e8]}
PATTERN = {"start": -30, "stop": 30, "step": 15, "settling_time": 0}


def measure(lab, procedure, parameters, drivers, simulators):
    instruments = {role: {"driver": name} for role, name in drivers.items()}
    simulation = {"device": "panel-array", "instruments": simulators}
    bench = BenchFile.read({"instruments": instruments, "simulation": simulation}, "bench")
    with bench.simulate(instruments, RunningClock(20)) as served:
        real = {role: keys | {"address": served.addresses[role]} for role, keys in instruments.items()}
        lab.run({"procedure": procedure, "parameters": FREQUENCIES | parameters}, {"instruments": real})


def fill(lab):
    nanovna, quick = {"analyser": "nanovna", "turntable": "rotctld"}, {"turntable": {"speed": 60, "sway": 0}}
    measure(lab, "pattern", PATTERN, nanovna, quick)
    measure(lab, "pattern", PATTERN, nanovna, quick | {"analyser": {"firmware": "ttrftech"}})
    measure(lab, "s-parameters", {"s_parameters": ["S11"]}, {"analyser": "nanovna"}, {})
    measure(lab, "s-parameters", {"s_parameters": ["S11", "S21"]}, {"analyser": "nanovna"}, {})
    with_generator = {"analyser": "keysight-pna", "generator": "rs-smb", "turntable": "rotctld"}
    measure(lab, "pattern", PATTERN | {"power": 0}, with_generator, quick)
    lab.add_model({"name": "measured", "kind": "table", "parameters": {"run": 1}})


if __name__ == "__main__":
    with rflab.Lab(Path(__file__).with_name("lab.db")) as opened, mock.patch("builtins.input", return_value=""):
        fill(opened)
