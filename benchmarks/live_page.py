"""Time per point of a simulated pattern, with and without a page that follows it: python benchmarks/live_page.py"""

import contextlib
import json
import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
import tomllib
import urllib.request
from pathlib import Path

import rflab
from rflab.lab.setup.user_files import example_files

PAIRS = 5


def measure(lab, following):
    """Milliseconds per point. The simulated instruments take no time, so any delay shows in full."""
    plan = tomllib.loads(example_files("pattern")["plan.toml"].read_text("utf-8"))
    plan["parameters"]["step"] = 0.5
    times = []
    with following:
        lab.run(plan, sim=True, on_point=lambda _: times.append(time.perf_counter()))
    return 1000 * (times[-1] - times[0]) / (len(times) - 1)


def look(url):
    """The two requests that the page makes."""
    with urllib.request.urlopen(f"{url}runs") as reply:
        latest = json.load(reply)["runs"][0]["id"]
    with urllib.request.urlopen(f"{url}run?run={latest}") as reply:
        return json.load(reply)["stamp"]


@contextlib.contextmanager
def page(url, server, totals):
    def poll():
        while not done.wait(1):
            totals["plots"].add(look(url))

    def used():
        fields = Path(f"/proc/{server.pid}/stat").read_text().split()
        return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")

    done, thread = threading.Event(), threading.Thread(target=poll, daemon=True)
    began, before = time.monotonic(), used()
    thread.start()
    yield
    done.set()
    thread.join()
    totals["seconds"] += time.monotonic() - began
    totals["used"] += used() - before


def main():
    with tempfile.TemporaryDirectory() as folder, rflab.Lab(db := f"{folder}/rflab.db") as lab:
        measure(lab, contextlib.nullcontext())
        command = [sys.executable, "-m", "rflab", "serve", "--port", "0", "--json", "--db", db]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as server:
            try:
                look(url := json.loads(server.stdout.readline())["url"])
                totals = {"plots": set(), "seconds": 0.0, "used": 0.0}
                pairs = [
                    (measure(lab, contextlib.nullcontext()), measure(lab, page(url, server, totals)))
                    for _ in range(PAIRS)
                ]
            finally:
                server.terminate()
    for name, times in zip(("without a page", "with a page"), zip(*pairs, strict=True), strict=True):
        print(f"{name}: {statistics.median(times):.2f} ms a point ({min(times):.2f} to {max(times):.2f})")
    share = totals["used"] / totals["seconds"]
    print(f"the server: {share:.0%} of a core, {len(totals['plots'])} plots in {totals['seconds']:.0f} s")


if __name__ == "__main__":
    main()
