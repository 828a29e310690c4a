"""The code in docs/extending.md, run as the page says."""

import itertools
import re
import shlex
import sys
from pathlib import Path

import pytest
from support import scripted_server

PAGE = (Path(__file__).resolve().parents[2] / "docs" / "extending.md").read_text("utf-8")
FILES = dict(re.findall(r"```(?:python|toml)\n# (\S+)\n(.*?)```", PAGE, re.DOTALL))


@pytest.fixture(autouse=True)
def _files():
    for name, text in FILES.items():
        Path(name).write_text(text)
    yield
    for name in FILES:
        if name.endswith(".py"):
            sys.modules.pop(name.removesuffix(".py"), None)


def rising_meter(connection):
    volts = itertools.count(0.2, 0.005)
    replies = {"*IDN?": "Acme,M1,1,1.0", "SYST:ERR?": '0,"No error"', "VOLT:DC:NPLC?": "10"}
    for line in connection.makefile():
        if reply := str(next(volts)) if line == "READ?\n" else replies.get(line.strip()):
            connection.sendall(f"{reply}\n".encode())


def test_uses_only_public_names():
    assert set(re.findall(r"(?:from|import) (rflab\S*)", PAGE)) == {"rflab", "rflab.extend"}


def test_the_pages_commands_measure_and_fit_a_ramp(cli):
    with scripted_server(rising_meter) as address:
        Path("bench.toml").write_text(re.sub(r"TCPIP.*SOCKET", address, FILES["bench.toml"]))
        assert cli("bench", "check", "bench.toml").status == 0
        for line in re.search(r"```sh\n(.*?)```", PAGE, re.DOTALL)[1].splitlines():
            finished = cli(*shlex.split(line)[1:], "--json")
            assert finished.status == 0, finished
    fitted = {name: each["value"] for name, each in finished.json["parameters"].items()}
    assert fitted == pytest.approx({"start": 2.0, "rise": 0.05})
    assert cli("replay", 1, "--json").json["identical"]


def test_the_driver_is_rehearsed_on_a_simulator(cli):
    assert cli("run", "plan.toml", "--bench", "bench.toml", "--sim", "--json").json["points"] == 5
