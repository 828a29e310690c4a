"""Each file here was written by `rflab bench test` on real instruments, and today's drivers must replay it.

There is none yet. docs/bench-test.md says how to add one.
"""

import json
from pathlib import Path

import pytest
from served_bench import bench_values, edited, served

from rflab.drivers import DRIVERS

FILES = sorted(Path(__file__).parent.rglob("*.json"))


def require_replay(lab, path):
    replay = lab.replay(path)
    values = json.loads(Path(path).read_bytes())
    # A serial controller has no identity in which its simulator could own up, but that one is on a pseudo-terminal.
    links = {each["link"] for each in values["instruments"].values()}
    assert not values["simulated"] and not links & {"simulated", "pseudo-terminal"}, "this is a simulator's file"
    assert replay.identical, str(replay)
    if replay.level != "exchanges":
        pytest.skip(str(replay))


@pytest.mark.parametrize("path", FILES, ids=[path.name for path in FILES])
def test_a_file_from_real_instruments_replays(lab, path):
    require_replay(lab, path)


def test_a_simulators_file_would_be_refused(lab):
    with served(it="gs232") as bench:
        files = [bench.test()["file"], lab.test_bench(bench.values, sim=True)["file"]]
    for path in files:
        with pytest.raises(AssertionError, match="simulator's file"):
            require_replay(lab, path)


def test_a_change_to_a_driver_would_show(lab, monkeypatch):
    def disguise(values):
        values["simulated"], values["instruments"]["it"]["link"] = False, "GPIB"

    stand_in = edited(lab.test_bench(bench_values(it="rs-smb"), sim=True)["file"], disguise)
    require_replay(lab, stand_in)
    monkeypatch.setattr(DRIVERS.get("rs-smb"), "make_safe", lambda self: self.send("*RST"))
    with pytest.raises(AssertionError, match="differs"):
        require_replay(lab, stand_in)
