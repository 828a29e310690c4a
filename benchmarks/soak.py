"""Seeded faults, real kills and other mishaps, against the simulated world's truth.

python benchmarks/soak.py [FAULTS [KILLS [ROUNDS]]]

Each round meets every mishap once. They need POSIX and PostgreSQL's programs, and an idle computer for their times.
"""

import collections
import itertools
import json
import logging
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import mishaps
import numpy as np
import postgres
from worlds import example, keeping_benches, write_toml

import rflab
from rflab.drivers import DRIVERS
from rflab.drivers.interfaces import Generator, NetworkAnalyser, Turntable
from rflab.simulators.physics.ferrite import loss_density

KINDS = ("late", "truncated", "garbled", "dropped", "error", "power-cycle", "stall", "limit-switch")
ANGLES = [-20.0, -10.0, 0.0, 10.0, 20.0, 30.0]
PLAN = {
    "procedure": "pattern",
    "parameters": {"frequencies": [175e6, 200e6], "start": -20, "stop": 30, "step": 10, "repeats": 3},
}
#: A value this many standard uncertainties from the truth is wrong. A neighbouring angle's would be over 10.
WRONG = 6
#: Seconds, real. A session that lasts longer has hung.
HUNG = 120


def drivers_of(interface):
    return [n for n in DRIVERS.names() if issubclass(DRIVERS.get(n), interface) and DRIVERS.get(n).linked]


def is_left_over(seed):
    """Half the runs meet instruments as another program left them. In sixes, since every sixth is a core's."""
    return seed // 6 % 2 == 1


def pattern_case(random):
    analyser = str(random.choice(drivers_of(NetworkAnalyser)))
    roles = {"analyser": analyser, "turntable": str(random.choice(drivers_of(Turntable)))}
    if not analyser.startswith("nanovna") and random.random() < 0.3:
        roles["generator"] = str(random.choice(drivers_of(Generator)))
    bench = {"instruments": {role: {"driver": name} for role, name in roles.items()}}
    return PLAN, bench | {"simulation": {"device": "measured-panel"}}, 25


def loss_case(random):
    plan, bench = example("core-loss", "plan"), example("core-loss", "bench")
    plan["parameters"] |= {"frequencies": 5e5, "flux_densities": [0.03, 0.05], "baseline_time": 20}
    return plan, bench, 150


def wrong_values(data, world):
    if data.kind == "pattern":
        doubled = sorted(data["table_angle"].round()[::2]) != ANGLES
        true = [world.device.field(np.array([f]), a)[0] for f, a in zip(data["frequency"], data["angle"], strict=True)]
        errors = (data["level_db"] - 20 * np.log10(np.abs(true))) / data.u("level_db")
    else:
        doubled = len(data) != 2
        errors = np.log(data["loss"] / [loss_density(5e5, b) for b in data["flux_density"]])
        errors /= np.hypot(data.u("loss") / data["loss"], 2.3 * data.u("flux_density") / data["flux_density"])
    return int(doubled) + int(np.sum(~(np.abs(errors) < WRONG)))


def left_on(simulated):
    world = simulated.world
    outputs = [each.output for each in simulated.simulators.values() if not each.serial and hasattr(each, "output")]
    return bool(world.carrier or world.drive or any(world.currents.values()) or world.table.moving or any(outputs))


def faulty_run(lab, seed, faults=4, timeout=0.25):
    """One run with faults at random times, resumed until it is complete. Counts what happened."""
    random, tally, announced = np.random.default_rng(seed), collections.Counter(runs=1), []
    plan, bench, duration = (loss_case if seed % 6 == 5 else pattern_case)(random)
    linked = [role for role, keys in bench["instruments"].items() if DRIVERS.get(keys["driver"]).linked]
    if plan is not PLAN:
        plan["parameters"]["calibration"] = lab.run(example("loss-calibration", "plan"), bench, sim=True).id
    else:
        bench["simulation"]["seed"] = seed
    bench["simulation"] |= {"faults": [], "left_over": is_left_over(seed)}
    for kind in random.choice(KINDS[: 8 if plan is PLAN else 6], faults):
        role = "turntable" if kind in KINDS[6:] else str(random.choice(linked))
        bench["simulation"]["faults"].append({"kind": str(kind), "role": role, "at": random.uniform(0.5, duration)})
    for role in linked:
        bench["instruments"][role]["timeout"] = timeout
    run, number = None, None
    while run is None and tally["sessions"] <= faults:
        started, told = time.monotonic(), ""
        with keeping_benches() as benches:
            try:
                if number is None:
                    run = lab.run(plan, bench, sim=True, on_point=announced.append)
                else:
                    run = lab.resume(number, on_point=announced.append)
            except rflab.InstrumentError as error:
                number, told = error.run or number, " ".join(getattr(error, "__notes__", []))
                tally["stopped"] += 1
        if run is None and number is None:
            # It never began, so its clock starts again; a passing fault does not come back with it.
            now, planned = benches[-1].world.clock.now(), bench["simulation"]["faults"]
            bench["simulation"]["faults"] = [fault for fault in planned if fault["at"] > now]
        tally.update(f"fault {kind}" for _, _, kind in benches[-1].saboteur.struck)
        tally.update(sessions=1, hung=time.monotonic() - started > HUNG, left_on=left_on(benches[-1]))
        tally.update(reported_unsafe="NOT MADE SAFE" in told)
    if run is None:
        return tally + collections.Counter(unfinished=1)
    tally.update(lost=[each.point for each in announced] != list(range(1, run.points + 1)))
    tally.update(wrong=wrong_values(run.data, benches[-1].world), not_replayed=not lab.replay(run).identical)
    return tally


def killed_run(lab, db, seed, kills=4):
    """One run whose process is killed that many times, each at a random moment, and resumed."""
    random, tally, number = np.random.default_rng(seed), collections.Counter(runs=1), None
    plan, bench, _ = pattern_case(random)
    plan = {**plan, "parameters": plan["parameters"] | {"step": 1}}
    bench["simulation"] |= {"seed": seed, "speed": 200, "left_over": is_left_over(seed)}
    files = [write_toml(db.with_name(f"{name}.toml"), values) for name, values in (("plan", plan), ("bench", bench))]
    for _ in range(kills):
        command = ["run", files[0], "--bench", files[1], "--sim"] if number is None else ["resume", str(number)]
        command = [sys.executable, "-m", "rflab", *command, "--db", db, "--json"]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
            first = process.stderr.readline()
            time.sleep(random.uniform(0, 0.06))
            process.kill()
            # The kill may cut the last line short.
            last = json.loads([line for line in [first, *process.stderr] if line.endswith("}\n")][-1])
        number, stored = last["run"], lab.get_run(last["run"])
        tally.update(kills=1, lost=stored.points < last["point"], not_shown_interrupted=stored.status != "interrupted")
    with keeping_benches() as benches:
        run = lab.resume(number)
    data = run.data.take(np.isin(run.data["table_angle"].round(), ANGLES))
    tally.update(wrong=int(sorted(run.data["table_angle"].round()[::2]) != list(range(-20, 31))))
    tally.update(wrong=wrong_values(data, benches[-1].world))
    tally.update(left_on=left_on(benches[-1]), not_replayed=not lab.replay(run).identical)
    return tally


def run_with_mishap(name, seed, server):
    """One run on a served bench, struck at a random moment. Gives its tally, and the seconds until it was safe."""
    random, tally = np.random.default_rng(seed), collections.Counter(runs=1)
    generator = str(random.choice(drivers_of(Generator)))
    with tempfile.TemporaryDirectory() as folder:
        db = postgres.new_database(server) if name == "silent server" else Path(folder, "lab.db")
        serving = mishaps.serving(Path(folder), generator, left_over=seed % 2 == 1)
        with serving as served, rflab.Lab(db, allow_code=True) as lab:
            try:
                seconds = mishaps.mishaps()[name](served, lab, db, random.uniform(0, 1)).seconds
            except TimeoutError:
                return tally + collections.Counter(left_on=any(served.outputs()), hung=1), mishaps.NEVER
            tally.update(mishaps.flaws_after_resuming(served, lab))
    return tally, seconds


def rounds_of_mishaps(rounds):
    """Gives the tally, and each mishap's longest time to safety."""
    tally, longest = collections.Counter(), collections.defaultdict(float)
    logging.getLogger("rflab").disabled = True
    with postgres.cluster() as server:
        for seed, name in itertools.product(range(rounds), mishaps.mishaps()):
            counts, seconds = run_with_mishap(name, seed, server)
            if any(counts[failure] for failure in FAILURES):
                print(f"{name}, seed {seed}: {dict(+counts)}", flush=True)
            tally += counts
            longest[name] = max(longest[name], round(seconds, 2))
    return tally, dict(longest)


FAILURES = ("lost", "wrong", "hung", "left_on", "unfinished", "not_replayed", "not_shown_interrupted")


def in_new_lab(job):
    kind, seed = job
    logging.getLogger("rflab").disabled = True
    with tempfile.TemporaryDirectory() as folder, rflab.Lab(db := Path(folder, "lab.db")) as lab:
        tally = faulty_run(lab, seed) if kind == "faults" else killed_run(lab, db, seed)
    if any(tally[name] for name in FAILURES):
        print(f"{kind}, seed {seed}: {dict(+tally)}", flush=True)
    return tally


def main(faults=1000, kills=100, rounds=10):
    with ProcessPoolExecutor(4) as pool:
        tally, seed = collections.Counter(), 0
        while sum(count for name, count in tally.items() if name.startswith("fault ")) < faults:
            tally = sum(pool.map(in_new_lab, [("faults", seed + i) for i in range(24)]), tally)
            seed += 24
        killed = sum(pool.map(in_new_lab, [("kills", seed) for seed in range(-(-kills // 4))]), collections.Counter())
    struck, longest = rounds_of_mishaps(rounds) if rounds else (collections.Counter(), {})
    for title, counts in (("Simulated faults", tally), ("Kills", killed), ("Mishaps", struck)):
        print(title, dict(sorted(counts.items())), {name: counts[name] for name in FAILURES}, sep="\n  ")
    print("Longest time to safety, in seconds", longest, sep="\n  ")
    return any((tally + killed + struck)[name] for name in FAILURES)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
