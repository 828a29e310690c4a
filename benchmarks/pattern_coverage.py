"""Whether a pattern's 95 % intervals hold the truth on a simulated range with echoes.

python benchmarks/pattern_coverage.py [WORLDS [FIRST_SEED]]

Each world draws its own instruments, and the bearings and delays of its echoes. The readings come straight from the
simulated table and receiver, without the wire protocols, and go through the procedure's own reduction.
"""

import logging
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from worlds import example, run_with_world

import rflab
from rflab.analysis.uncertainty.chi_square import SIGNIFICANCE, Weights, consistency
from rflab.core.arrays import DB_PER_NEPER, from_db, to_db
from rflab.procedures.antennas.pattern import Pattern
from rflab.procedures.base import Readings, Taken
from rflab.simulators.clock import VirtualClock
from rflab.simulators.device import DEVICES
from rflab.simulators.physics.receiver import Receiver
from rflab.simulators.world import World

THREE_FREQUENCIES = ["175 MHz", "200 MHz", "225 MHz"]
SWEEP = {"start": "150 MHz", "stop": "250 MHz", "points": 41}
#: What the analyser and the table of the example's bench state.
ACCURACY = {"linearity": 0.02, "phase_linearity": 0.15, "drift": 0.1, "phase_drift": 1.0, "angle": 0.1}


class Antenna(NamedTuple):
    device: str
    cut: str
    #: Its largest dimension, in metres.
    size: float


ANTENNAS = {
    "four dipoles": Antenna("measured-panel", "vertical", 3.2),
    "measured panel": Antenna("measured-panel", "horizontal", 3.2),
    "wire panel": Antenna("wire-panel", "horizontal", 2.4),
    "two panels": Antenna("panel-array", "horizontal", 3.6),
}


def wall(draw, level, **more):
    return {"level": level, "delay": draw.uniform(70e-9, 300e-9), "angle": draw.uniform(-180, 180)} | more


def one_wall(level):
    return lambda draw: ({"walls": [wall(draw, level)]}, level)


def several_walls(draw):
    """Four, -30 dB together, which lie above or below the horizon and turn the polarisation."""
    levels = -30 + 10 * np.log10([0.4, 0.3, 0.2, 0.1])
    walls = [wall(draw, level, elevation=draw.uniform(-30, 30), twist=draw.uniform(-30, 30)) for level in levels]
    return {"walls": walls}, -30.0


def ground(draw):
    """Two towers on a 65 m range, with a fence or a far antenna's beam that takes most of the echo off."""
    height = draw.uniform(5, 30)
    reflection = -0.03 * np.hypot(65, 2 * height) / 65
    return {"ground": {"height": height, "far_height": height, "reflection": reflection}}, float(to_db(0.03))


#: Each draws the simulator's keys, and gives the true reflectivity. A quiet range is stated as -70 dB.
ROOMS = {
    "quiet": lambda draw: ({}, -70.0),
    "wall, -45 dB": one_wall(-45.0),
    "wall, -35 dB": one_wall(-35.0),
    "wall, -25 dB": one_wall(-25.0),
    "four walls, -30 dB": several_walls,
    "ground, -30 dB": ground,
}


def measured(plan, device, parameters, seed):
    """The readings of a stepped plan, and the simulated antenna that gave them."""
    world = World(VirtualClock(), seed)
    kind = DEVICES.get(device)
    world.device = kind(world, kind.Options(**parameters))
    world.device.cut = plan.cut
    receiver, frequencies = Receiver(world, "analyser", Receiver.Options()), np.array(plan.frequencies)

    def read(angle, sweeps):
        for target in (angle - plan.overshoot, angle):
            world.table.go(target)
            world.wait_until(world.table.arrival + plan.settling_time)
        s21 = np.array([receiver.measure("S21", frequencies, plan.power, plan.bandwidth) for _ in range(sweeps)])
        taken = Taken(aim=[angle, 0.0, False], angle=angle, elevation=0.0, from_one_side=True, s21=s21)
        taken.time, taken.stretch = world.clock.now(), 0
        return taken

    with world.lock:
        first = read(0.0, 5)
        points = [read(angle, plan.repeats) for angle in plan.angles]
        return Readings([Taken(**ACCURACY)], [first, read(0.0, 5)], points), world.device


def true_levels(data, antenna):
    """In dB from boresight, at each row."""
    frequencies, frequency_of_row = np.unique(data["frequency"], return_inverse=True)
    angles, angle_of_row = np.unique(data["angle"], return_inverse=True)
    field = np.array([antenna.field(frequencies, angle) for angle in angles]) / antenna.field(frequencies, 0.0)
    return to_db(field[angle_of_row, frequency_of_row])


class Score(NamedTuple):
    """Of one run, boresight aside."""

    held_in_db: float
    held_in_field: float
    #: Mean squares, in units of the field at boresight.
    u_squared: float
    error_squared: float
    #: Whether chi-square, or the test for one wild point, rejects the true pattern.
    rejected: bool
    #: In dB, or NaN.
    estimate: float


def score(data, metrics, true_db):
    rows = data["angle"] != 0
    data, true_db = data.take(rows), true_db[rows]
    field = from_db(data["level_db"])
    error, errors = field - from_db(true_db), data.errors("level_db").scaled(field / DB_PER_NEPER)
    estimates = [m.value for m in metrics if m.name == "reflectivity" and m.value is not None]
    return Score(
        held_in_db=np.mean(np.abs(data["level_db"] - true_db) <= data.u95("level_db")),
        held_in_field=np.mean(np.abs(error) <= errors.expanded()),
        u_squared=np.mean(errors.standard() ** 2),
        error_squared=np.mean(error**2),
        rejected=consistency(error, Weights(errors), 0).probability < SIGNIFICANCE,
        estimate=estimates[0] if estimates else np.nan,
    )


def scores_in_world(antenna, room, seed):
    """For each way of knowing the reflections."""
    echoes, reflectivity = room(np.random.default_rng(seed))
    circle = {"cut": antenna.cut, "step": 5, "power": -10, "if_bandwidth": 100, "antenna_size": antenna.size}

    def scored(plan, parameters, *variants):
        readings, simulated = measured(Pattern(**plan), antenna.device, parameters, seed)
        results = [Pattern(**plan | variant).reduce(readings) for variant in ({}, *variants)]
        return [score(each.data, each.metrics, true_levels(each.data, simulated)) for each in results]

    plain = circle | {"frequencies": THREE_FREQUENCIES}
    neither, stated = scored(plain, echoes, {"reflectivity": reflectivity})
    (by_delay,) = scored(circle | {"frequencies": SWEEP}, echoes)
    (by_harmonics,) = scored(plain | {"step": 3}, echoes | {"offset": (0.0, 3 * antenna.size, 0.0)})
    return {"stated": stated, "by delay": by_delay, "by harmonics": by_harmonics, "neither": neither}


def pattern_in_world(lab, seed):
    """One whole run of the example on its quiet range, with no reflectivity stated."""
    bench, plan = example("pattern", "bench"), example("pattern", "plan")
    bench["simulation"]["seed"] = seed
    plan["parameters"] |= {"step": 10, "reflectivity": None}
    run, world = run_with_world(lab, plan, bench)
    return score(run.data, run.metrics, true_levels(run.data, world.device))


def summary(scores):
    """The cells of a table's row. The last is about those runs alone whose data gave an estimate."""
    in_db, in_field, u_squared, error_squared, rejected, estimates = np.array(scores, dtype=float).T
    found = np.isfinite(estimates)
    cells = [
        f"{100 * in_db.mean():.1f} %",
        f"{100 * in_field.mean():.1f} %",
        f"{np.sqrt(u_squared.mean() / error_squared.mean()):.2f}",
        f"{rejected.sum():.0f} of {len(scores)}",
        f"{found.sum()}: {np.median(estimates[found]):.1f} dB, {100 * in_db[found].mean():.1f} %"
        if found.any()
        else "",
    ]
    return " | ".join(cells)


def main(worlds=12, first_seed=1000):
    logging.getLogger("rflab").disabled = True
    scores = {}
    for number, (name, antenna) in enumerate(ANTENNAS.items()):
        for room_name, room in ROOMS.items():
            for seed in first_seed + number * worlds + np.arange(worlds):
                for knowledge, each in scores_in_world(antenna, room, int(seed)).items():
                    scores.setdefault(knowledge, {}).setdefault(room_name, {}).setdefault(name, []).append(each)
    heading = (
        "Held, dB | Held, field | u / rms error | True pattern rejected | Runs with an estimate: median, held in dB |"
    )
    print(f"Simulated: {worlds} worlds for each antenna and range.\n\n| Reflectivity | Range | {heading}")
    for knowledge, rooms in scores.items():
        for room_name, antennas in rooms.items():
            print(f"| {knowledge} | {room_name} | {summary(sum(antennas.values(), []))} |")
    print(f"\nThe ranges with walls, together.\n\n| Reflectivity | Antenna | {heading}")
    for knowledge, rooms in scores.items():
        for name in ANTENNAS:
            walled = [each for room_name in rooms if "wall" in room_name for each in rooms[room_name][name]]
            print(f"| {knowledge} | {name} | {summary(walled)} |")
    with tempfile.TemporaryDirectory() as folder, rflab.Lab(Path(folder, "lab.db")) as lab:
        whole_runs = [pattern_in_world(lab, first_seed + i) for i in range(worlds)]
    print(f"\nWhole runs of the example, on a quiet range: | {summary(whole_runs)} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
