"""Somebody else's run opens nothing but instruments, and says which before it does."""

import json
import os
import signal
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from platforms import posix_only
from support import merged, pattern_bench, pattern_plan, write_toml

import rflab
from rflab.drivers.links.serial_port import SerialPort
from rflab.drivers.links.visa import VisaPort
from rflab.lab.setup.foreign_addresses import is_instrument

PLAN = pattern_plan(start=0, stop=1, step=1, settling_time=0, repeats=1, frequencies=2e8)
#: pySerial's spy:// writes its log over this file, and then fails to find the port.
SPY = "ASRLspy://no-such-port?file=notes.txt"


def begin(lab, bench, sim=False):
    with pytest.raises(rflab.Interrupted):
        lab.run(PLAN, bench, sim=sim, on_point=lambda _: signal.raise_signal(signal.SIGINT))


def rewrite(role, **keys):
    """The run as somebody else might have stored it."""
    with closing(sqlite3.connect("rflab.db")) as database, database:
        setup = json.loads(database.execute("SELECT setup FROM runs").fetchone()[0])
        setup["bench"]["instruments"][role] |= keys
        database.execute("UPDATE runs SET setup = ?", [json.dumps(setup)])


@pytest.fixture
def notes():
    Path("notes.txt").write_text("my notes")
    return Path("notes.txt")


@pytest.fixture
def opened(monkeypatch):
    """The address of each port that is opened."""
    found = []
    for port, address in (SerialPort, "_device"), (VisaPort, "_address"):

        def spy(self, timeout, real=port.open, address=address):
            found.append(getattr(self, address))
            real(self, timeout)

        monkeypatch.setattr(port, "open", spy)
    return found


def test_a_handler_a_file_or_a_library_needs_consent(lab, live, cli, notes, opened):
    begin(lab, live.bench)
    opened.clear()
    library = {"address": live.addresses["analyser"], "visa_library": "./theirs.so"}
    for keys in {"address": str(notes.resolve())}, library, {"address": SPY, "visa_library": "@py"}:
        rewrite("analyser", **keys)
        refused = cli("resume", 1)
        assert refused.status == 2 and "--allow-code" in refused.err
    lab.export(1, "theirs.rflab")
    assert cli("import", "theirs.rflab", "--db", "mine.db").status == cli("show", 1, "--db", "mine.db").status == 0
    assert cli("replay", "theirs.rflab").status == cli("report", 1).status == 0
    assert SPY in cli("resume", 1, "--db", "mine.db").err
    partial = write_toml("partial.toml", {"instruments": {"turntable": live.bench["instruments"]["turntable"]}})
    assert cli("resume", 1, "--bench", partial).status == 2
    assert opened == [] and notes.read_text() == "my notes"
    assert cli("resume", 1, "--allow-code").status == 3 and notes.read_text() == ""


def test_the_users_own_bench_file_needs_no_consent(lab, live, notes, caplog):
    begin(lab, live.bench)
    rewrite("analyser", address=SPY, visa_library="./theirs.so")
    with pytest.raises(rflab.InputError, match="give your own visa_library"):
        lab.resume(1, live.bench)
    run = lab.resume(1, merged(live.bench, {"instruments": {"analyser": {"visa_library": "@py"}}}))
    assert run.status == "complete" and notes.read_text() == "my notes" and "somebody else's" not in caplog.text


def test_addresses_are_shown_before_they_are_opened(lab, live, cli, caplog, monkeypatch):
    begin(lab, live.bench)
    assert cli("copy", 1, "--to", "a.db").status == cli("copy", 1, "--to", "b.db").status == 0
    said, real = [], VisaPort.open
    monkeypatch.setattr(VisaPort, "open", lambda *given: (said.append(caplog.text), real(*given)))
    with rflab.Lab("a.db") as other:
        assert other.resume(1).status == "complete"
    assert all(address in said[0] for address in live.addresses.values())
    first = json.loads(cli("resume", 1, "--db", "b.db", "--json").err.splitlines()[0])
    assert first == {"run": 1, "point": 1, "addresses": live.addresses}


@pytest.mark.parametrize("home_is_writable", [True, False])
def test_an_own_run_resumes_without_a_word(lab, live, caplog, monkeypatch, notes, home_is_writable):
    if not home_is_writable:
        monkeypatch.setenv("XDG_STATE_HOME", str(notes.resolve()))
    port = live.addresses["turntable"].split("::")[2]
    address = f"socket://127.0.0.1:{port}?"
    assert not is_instrument(address)
    begin(lab, merged(live.bench, {"instruments": {"turntable": {"address": address}}}))
    assert lab.resume(1).status == "complete" and "somebody else's" not in caplog.text


def test_a_simulated_run_opens_only_its_simulators(lab, notes, opened):
    bench = pattern_bench(analyser={"address": SPY, "visa_library": "./theirs.so"})
    begin(lab, bench, sim=True)
    with rflab.Lab("mine.db") as other:
        assert other.resume(lab.copy(1, other)).status == "complete"
    assert opened and all("127.0.0.1" in address for address in opened) and notes.read_text() == "my notes"


@pytest.mark.parametrize(
    "address",
    [
        *("TCPIP::10.0.0.5::5025::SOCKET", "TCPIP0::[fe80::1%eth0]::gpib0,5::INSTR", "GPIB::8", "my analyser"),
        *("USB0::0x1AB1::0x04CE::DS1ZA1::INSTR", "COM3", "ASRL3::INSTR", r"\\.\COM10", "rfc2217://10.0.0.5:4001"),
    ],
)
def test_the_usual_addresses_are_instruments(address):
    assert is_instrument(address)


@pytest.mark.parametrize(
    "address",
    [
        *(SPY, f" {SPY.lower()}::INSTR", f"{SPY}\n", "ASRLloop://", "ASRLhwgrep://.*", "ASRLalt://COM3?class=X"),
        *("PRLGX-ASRL::spy://x?file=notes.txt::INTFC", "PRLGX-ASRL::notes.txt::INTFC", "ASRLnotes.txt::INSTR"),
        *("/dev/null", "/dev/tty", "/dev/ttyS0/../null", "/dev/ttyS0\0", r"\\.\C:", r"ASRL\\host\share"),
        *("visa://host/GPIB::8", "socket://10.0.0.5:4001?logging=debug", "GPIB::8\x1b[2J"),
    ],
)
def test_others_are_not(address):
    assert not is_instrument(address)


@posix_only
def test_a_path_counts_as_what_it_leads_to(notes):
    os.symlink(notes.resolve(), "to-notes")
    os.symlink("/dev/ttyUSB7", "to-port")
    assert not is_instrument(os.path.abspath("to-notes")) and is_instrument(os.path.abspath("to-port"))
    assert all(
        map(is_instrument, ["ASRL/dev/ttyACM0::INSTR", "/dev/cu.usbmodem401", "/dev/serial/by-id/usb-unplugged"])
    )
