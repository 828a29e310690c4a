import base64
import contextlib
import json
import os
import signal
import socket
import sqlite3
import sys
import threading
import urllib.error
import urllib.parse
import urllib.request

import pytest
from browser import browser
from platforms import posix_only
from support import example, pattern_bench, pattern_plan, start_rflab

from rflab.web import routes
from rflab.web.pacing import Paced
from rflab.web.server import Hosts

HOSTILE = '<img src=x onerror="window.hacked=1"><script>window.hacked=1</script> $\\frac$'
OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))


@pytest.fixture
def url(lab, monkeypatch):
    monkeypatch.setattr(routes, "_DRAWING_SHARE", 100.0)
    with routes.listening(lab, "127.0.0.1", 0) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server.url
        server.shutdown()


def fetch(url, method="GET", **headers):
    try:
        reply = OPENER.open(urllib.request.Request(url, method=method, headers=headers), timeout=60)
    except urllib.error.HTTPError as refusal:
        reply = refusal
    with reply:
        return reply.status, reply.headers, reply.read()


def ask(url, route, **query):
    return json.loads(fetch(f"{url}{route}?{urllib.parse.urlencode(query)}")[2])


def dump(path):
    with contextlib.closing(sqlite3.connect(path)) as connection:
        return list(connection.iterdump())


@contextlib.contextmanager
def held_run(lab, plan, stops):
    """A run that waits after each of the points `stops`, until the function given is called."""
    reached, go = threading.Semaphore(0), threading.Semaphore(0)

    def hold(progress):
        if progress.point in stops:
            reached.release()
            go.acquire(timeout=100)

    thread = threading.Thread(target=lambda: lab.run(plan, pattern_bench(), sim=True, on_point=hold), daemon=True)
    thread.start()
    assert reached.acquire(timeout=60)
    try:
        yield go.release
    finally:
        go.release(len(stops))
        thread.join()


def test_it_only_reads_and_only_under_its_own_names(url, tmp_path):
    status, headers, body = fetch(url)
    assert status == 200 and "default-src 'none'" in headers["Content-Security-Policy"]
    assert fetch(url, "HEAD")[1]["Content-Length"] == str(len(body))
    assert all(b"://" not in fetch(url + name)[2] for name in ("", "page.js", "page.css", "style.css"))
    assert {fetch(url + "runs", method)[0] for method in ("POST", "PUT", "DELETE", "OPTIONS")} == {405}
    assert {fetch(url + path, Host="wrong.invalid")[0] for path in ("", "runs")} == {403}
    assert fetch(url + "runs", **{"Sec-Fetch-Site": "cross-site"})[0] == 403
    assert fetch(url, Host="localhost:1234")[0] == 200
    assert {fetch(url + path)[0] for path in ("rflab.db", "../server.py")} == {404}
    assert {fetch(f"{url}run?run={number}")[0] for number in ("", "x", "-1", "7", "9" * 5000)} == {400}
    assert ask(url, "runs")["runs"] == [] and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("header", "on_loopback", "shared"),
    [
        ("127.0.0.1:80", True, True),
        ("[::1]:80", True, True),
        ("LOCALHOST", True, True),
        ("192.0.2.7:80", False, True),
        ("bench.invalid:80", False, True),
        ("localhost.wrong.invalid", False, False),
        ("127.0.0.1.wrong.invalid", False, False),
        ("wrong.invalid@localhost", False, False),
        ("", False, False),
    ],
)
def test_host_names(header, on_loopback, shared):
    assert Hosts("127.0.0.1", "127.0.0.1").allow(header) == on_loopback
    assert Hosts("bench.invalid", "192.0.2.7").allow(header) == shared


def test_an_empty_file_stays_empty(lab, tmp_path):
    (tmp_path / "rflab.db").touch()
    with routes.listening(lab, "127.0.0.1", 0) as server:
        assert server.routes["/runs"]({})["runs"] == []
    assert (tmp_path / "rflab.db").stat().st_size == 0


def test_an_overlay_says_what_compare_does_and_stores_nothing(lab, url, tmp_path):
    run = lab.run(pattern_plan(), pattern_bench(), sim=True)
    expected = str(lab.compare(run, lab.add_model(example("pattern", "model"))))
    before = dump(tmp_path / "rflab.db")
    # A browser that never finishes its request, and a writer that holds its lock, hold up nobody.
    with (
        socket.create_connection(("127.0.0.1", urllib.parse.urlsplit(url).port)) as stalled,
        contextlib.closing(sqlite3.connect(tmp_path / "rflab.db")) as writer,
    ):
        stalled.sendall(b"GET /runs HTT")
        writer.execute("BEGIN IMMEDIATE")
        answer = ask(url, "run", run=1, against="panel-1961")
    assert len(lines := answer["results"]["comparison"]) > 3 and all(line in expected for line in lines)
    assert base64.b64decode(answer["results"]["plot"].partition(",")[2]).startswith(b"\x89PNG")
    assert ask(url, "run", run=1, against="panel-1961", stamp=answer["stamp"])["results"] is None
    for tolerance, expected in {"0.1": " agrees with", "0.01": " disagrees with", "nan": "must be a number"}.items():
        assert expected in str(ask(url, "run", run=1, against="panel-1961", tolerance=tolerance))
    assert "largest 0" in ask(url, "run", run=1, against="run:1")["results"]["comparison"][1]
    refused = ask(url, "run", run=1, against="run:9")["results"]
    assert "there is no run 9" in refused["refusal"] and refused["plot"] and "beamwidth" in refused["metrics"]
    assert dump(tmp_path / "rflab.db") == before


def test_it_does_not_import_even_our_own_code(lab, url, tmp_path, monkeypatch):
    source = "from rflab.procedures.base import PROCEDURES\nclass Mine(PROCEDURES.get('pattern', '')):\n    pass\n"
    (tmp_path / "page_probe.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    with held_run(lab, pattern_plan() | {"procedure": "page_probe:Mine"}, [2]):
        del sys.modules["page_probe"]
        answer = ask(url, "run", run=1)
        assert "page_probe" not in sys.modules
    assert answer["points"] == 2 and "never imports" in answer["results"]["warnings"][0]


def test_work_is_rested_for_and_pages_take_turns():
    now, made = [0.0], []

    def make(key):
        now[0] += 0.5
        made.append(key)
        return len(made)

    paced = Paced(0.1, clock=lambda: now[0], effort=lambda: 0.5 * len(made))
    while now[0] < 100:
        for key in "ab":
            paced.get(key, now[0], lambda key=key: make(key))
        now[0] += 1
    assert 0.08 <= 0.5 * len(made) / now[0] <= 0.11 and abs(made.count("a") - made.count("b")) <= 1
    first = paced.get("c", 1, lambda: make("c"))
    now[0] += 1000
    assert paced.get("c", 1, lambda: make("c")) == first
    paced.doubt("c")
    assert paced.get("c", 1, lambda: make("c")) != first


@posix_only
def test_the_command(cli, tmp_path):
    with start_rflab("serve", "--port", 0, "--json") as process:
        try:
            url = json.loads(process.stdout.readline())["url"]
            assert url.startswith("http://127.0.0.1:") and ask(url, "runs")["runs"] == []
            assert os.getpriority(os.PRIO_PROCESS, process.pid) >= 10
            taken = cli("serve", "--port", urllib.parse.urlsplit(url).port)
            assert taken.status == 2 and "in use" in taken.err and "--port 0" in taken.err
        finally:
            process.send_signal(signal.SIGINT)
        assert process.communicate() == ("", "")
    assert process.returncode == 130 and not list(tmp_path.iterdir())
    assert cli("serve", "--port", 70000).status == cli("serve", "--host", "").status == 2


def test_a_password_is_not_shown(cli):
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        address = f"postgresql+psycopg://me:sesame@127.0.0.1:{held.getsockname()[1]}/lab"
        failed = cli("serve", "--port", 0, "--json", "--db", address)
    assert failed.status in (2, 3) and "sesame" not in failed.out + failed.err


@posix_only
def test_in_a_browser(lab, url, program, tmp_path):
    def text(name):
        return f"document.getElementById('{name}')?.innerText"

    plot = "document.getElementById('plot')"
    with browser(program("chromium", "chromium"), tmp_path / "profile") as tab:
        tab.resize(1300, 900)
        tab.open(url)
        tab.wait("document.body?.innerText.includes('No runs yet')")
        tab.value("window.loaded = 'once'")
        lab.add_model(example("pattern", "model") | {"name": HOSTILE})
        with held_run(lab, pattern_plan() | {"device": HOSTILE}, [3, 5]) as go_on:
            tab.wait(f"{text('state')}.includes('running, 3 of 7 points') && {plot}.naturalWidth")
            tab.value(f"window.first = {plot}.src")
            go_on()
            tab.wait(f"{text('state')}.includes('running, 5 of 7 points') && {plot}.src != window.first")
            tab.screenshot(tmp_path / "running.png")
        tab.wait(f"{text('state')}.includes('complete, 7 points') && {text('metrics')}.includes('beamwidth')")
        tab.value("against.selectedIndex = 1; against.dispatchEvent(new Event('change'))")
        assert f"{HOSTILE}, revision 1" in tab.wait(text("comparison"))
        assert HOSTILE in tab.value(text("title")) and HOSTILE in tab.value(text("runs"))
        tab.value("tolerance.value = '0.1'; tolerance.dispatchEvent(new Event('change'))")
        tab.wait(f"{text('comparison')}.includes(' agrees with')")
        tab.screenshot(tmp_path / "overlay.png")
        tab.resize(390, 1500)
        tab.wait(f"{plot}.naturalHeight > {plot}.naturalWidth")
        assert tab.value("document.documentElement.scrollWidth") <= 390
        tab.screenshot(tmp_path / "narrow.png")
        tab.value("other.value = 9; other.dispatchEvent(new Event('change'))")
        assert "there is no run 9" in tab.wait(text("refusal"))
        assert tab.value("[window.loaded, window.hacked, document.images.length]") == ["once", None, 1]
