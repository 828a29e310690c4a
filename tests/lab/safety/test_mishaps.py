"""Whatever becomes of rflab, the generator and the heater go off, and the run resumes and replays.

How soon they go off is measured by benchmarks/soak.py.
"""

import contextlib
import os
import signal
import sqlite3
import subprocess
import threading
from pathlib import Path
from unittest import mock

import mishaps
import pytest
from mishaps import PLAN, flaws_after_resuming, measuring, run_command, time_to_safety, wait_until
from platforms import posix_only
from postgres import Proxy
from support import merged

import rflab
from rflab.drivers.links import locks

pytestmark = posix_only


@pytest.fixture
def served(tmp_path):
    with mishaps.serving(tmp_path) as bench:
        yield bench


def script(text, name="script.py"):
    """A user's script, with `lab` open."""
    Path(name).write_text(f"import rflab\nlab = rflab.Lab('rflab.db')\n{text}\n")
    return name


def children_of(process):
    return [int(pid) for pid in Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()]


@pytest.mark.parametrize(
    ("name", "status", "words"),
    [
        ("kill -9", -9, "died"),
        ("crash", -11, "The watchdog made safe: generator, voltmeter, source, calorimeter"),
        # Ended first, or it could wake and go on.
        ("freeze", -9, "froze for 12 s, and was ended"),
        ("Ctrl-Z", 128 + getattr(signal, "SIGTSTP", 0), "rflab resume 1"),
        ("held terminal", 130, "rflab resume 1"),
    ],
)
def test_the_outputs_go_off(served, lab, name, status, words):
    outcome = mishaps.mishaps()[name](served, lab, "rflab.db")
    assert outcome.status == status and words in outcome.said
    assert flaws_after_resuming(served, lab) == []


def test_the_outputs_go_off_when_postgresql_falls_silent(served, postgresql):
    with rflab.Lab(postgresql) as lab:
        outcome = mishaps.silent_server(served, lab, postgresql)
        assert outcome.status == 130 and "rflab resume 1" in outcome.said
        assert flaws_after_resuming(served, lab) == []


def test_a_server_that_stays_silent_is_given_up(served, postgresql):
    def silence(progress):
        if progress.point == 2:
            proxy.flowing.clear()

    with contextlib.closing(Proxy(postgresql)) as proxy, rflab.Lab(proxy.url) as cut_off:
        cut_off.runs()
        with mock.patch("rflab.db.postgresql.PATIENCE", 3), pytest.raises(rflab.StorageError, match="not answered"):
            cut_off.run(PLAN, served.bench, on_point=silence)
        assert not any(served.outputs())
    with rflab.Lab(postgresql, allow_code=True) as lab:
        wait_until(lambda: lab.get_run(1).status != "running")
        assert flaws_after_resuming(served, lab) == []


def test_a_run_pauses_for_a_locked_database_and_goes_on(served, lab, caplog):
    def lock_until_the_bench_is_off(progress):
        if progress.point == 2:
            other.execute("BEGIN IMMEDIATE")
            threading.Thread(target=lambda: (time_to_safety(served), other.rollback())).start()

    with (
        contextlib.closing(sqlite3.connect("rflab.db", check_same_thread=False)) as other,
        mock.patch("rflab.lab.safety.database_waiter.STALL_TIME", 1.0),
    ):
        run = lab.run(PLAN | {"parameters": {"points": 5}}, served.bench, on_point=lock_until_the_bench_is_off)
    assert run.data["step"].tolist() == [0, 1, 2, 3, 4] and run.data["heat"] == pytest.approx(0.05, rel=0.05)
    assert any("the run paused" in warning for warning in run.warnings)
    assert "Waiting for the database" in caplog.text
    replay = lab.replay(run)
    assert (replay.identical, replay.level) == (True, "exchanges")


STUCK = {
    "a callback": "lab.run({'procedure': 'warming:Warm'}, 'bench.toml', on_point=lambda _: time.sleep(1000))",
    "a procedure": """
import warming
measure = warming.Warm.measure
def endless(procedure, bench, step):
    reading = measure(procedure, bench, step)
    while step:
        pass
    return reading
warming.Warm.measure = endless
lab.run({'procedure': 'warming:Warm'}, 'bench.toml', on_point=lambda _: None)
""",
}


@pytest.mark.parametrize("where", STUCK)
def test_ctrl_c_breaks_into_code_that_is_stuck(served, lab, where):
    with measuring(served, lab, script(f"import time\n{STUCK[where]}")) as process:
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(0.5)
        process.send_signal(signal.SIGINT)
        assert "interrupted by SIGINT" in process.communicate(timeout=mishaps.NEVER)[1]
    assert flaws_after_resuming(served, lab) == []


def test_the_watchdog_spares_a_long_wait_and_leaves_nothing_behind(served, lab):
    text = "import rflab.lab.safety.watchdog.handle as handle\nhandle.FREEZE_TIME = 4\n"
    text += "lab.run({'procedure': 'warming:Warm', 'parameters': {'points': 1, 'dwell': 0}}, 'bench.toml', "
    text += "on_point=lambda _: input())"
    with measuring(served, lab, script(text), stdin=subprocess.PIPE) as process:
        (watchdog,) = children_of(process)
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(5)
        assert served.outputs() == [True, True]
        assert process.communicate("\n", timeout=mishaps.NEVER) == ("", "")
    assert lab.get_run(1).status == "complete" and lab.get_run(1).warnings == []
    assert not Path(f"/proc/{watchdog}").exists()
    ours = {"bench.toml", "script.py", "state", "rflab.db", "rflab.db-wal", "rflab.db-shm"}
    assert {path.name for path in Path().iterdir()} <= ours


def test_the_watchdog_holds_the_locks_until_it_is_done(served, lab):
    address = served.bench["instruments"]["generator"]["address"]
    with measuring(served, lab, *run_command(served, "rflab.db")) as process:
        (watchdog,) = children_of(process)
        os.kill(watchdog, signal.SIGSTOP)
        try:
            process.kill()
            process.wait()
            with pytest.raises(rflab.InstrumentError, match="in use"), locks.held("generator", address):
                pass
        finally:
            os.kill(watchdog, signal.SIGCONT)
        with locks.held("generator", address, wait=mishaps.NEVER):
            assert not any(served.outputs())


FORKING = """
import os, sys
def fork(progress):
    if progress.point == 1 and os.fork() == 0:
        print("forked", flush=True)
        sys.stdin.read()
        os._exit(0)
lab.run({'procedure': 'warming:Warm'}, 'bench.toml', on_point=fork)
"""


@pytest.mark.parametrize("on_a_server", [False, True])
def test_a_forked_worker_that_outlives_the_run_holds_nothing_of_it(served, request, on_a_server):
    db = request.getfixturevalue("postgresql") if on_a_server else "rflab.db"
    text = script(f"lab = rflab.Lab({db!r}){FORKING}")
    with rflab.Lab(db) as lab, measuring(served, lab, text, stdin=subprocess.PIPE) as process:
        assert process.stdout.readline() == "forked\n"
        process.kill()
        assert "died" in process.stderr.readline()
        wait_until(lambda: lab.get_run(1).status != "running")
        assert flaws_after_resuming(served, lab) == []


def test_ctrl_z_ends_a_run_on_another_thread(served, lab):
    text = f"import threading\nthreading.Thread(target=lab.run, args=({PLAN}, 'bench.toml')).start()"
    with measuring(served, lab, script(text)) as process:
        process.send_signal(signal.SIGTSTP)
        assert "was suspended" in process.communicate(timeout=mishaps.NEVER)[1]
    assert flaws_after_resuming(served, lab) == []


DRIVER = "from rflab.drivers import DRIVERS\nclass Own(DRIVERS.get('rs-smb')):\n    pass\n"


@pytest.mark.parametrize(
    ("driver", "covered"),
    [("apart:Own", True), ("__main__:Own", False), ("script:Own", False), ("borrowing:Own", False)],
)
def test_the_watchdog_never_runs_the_users_script(served, lab, driver, covered):
    Path("apart.py").write_text(DRIVER)
    Path("borrowing.py").write_text("from script import Own\n")
    bench = merged(served.bench, {"instruments": {"generator": {"driver": driver}}})
    text = f"{DRIVER}import os\nprint(os.getpid(), file=open('started', 'a'))\n"
    text += f"if __name__ == '__main__':\n    lab.run({PLAN}, {bench})"
    with measuring(served, lab, script(text)) as process:
        process.kill()
        said = process.communicate(timeout=mishaps.NEVER)[1]
    assert set(Path("started").read_text().split()) == {str(process.pid)}
    assert served.outputs() == [not covered, False]
    assert (f"the watchdog cannot load the driver '{driver}'" in said) == ("NOT MADE SAFE" in said) == (not covered)


def test_bench_safe_calls_no_calorimeter_safe_whose_heater_it_cannot_reach(served, lab, cli):
    plan = PLAN | {"parameters": {"points": 10_000}}
    with measuring(served, lab, script(f"lab.run({plan}, 'bench.toml')")):
        made = cli("bench", "safe", served.file, "--json")
    assert made.status == 3 and "source" in made.json["instruments"]["calorimeter"]["error"]


def test_a_run_says_so_if_it_has_no_watchdog(served, lab, monkeypatch):
    monkeypatch.setenv("RFLAB_WATCHDOG", "off")
    (warning,) = lab.run(PLAN | {"parameters": {"points": 1}}, served.bench).warnings
    assert "there is no watchdog" in warning and lab.replay(1).identical
