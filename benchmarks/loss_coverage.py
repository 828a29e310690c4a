"""The calorimeter's losses against the simulated world's truth, in a quiet room and in rough ones.

python benchmarks/loss_coverage.py [WORLDS] [CONDITION...]

Each world has its own instruments and its own calibration, and measures half of the example's grid.
The exit status is 1 if a condition misses a target.
"""

import logging
import sys
import tempfile
from pathlib import Path

import numpy as np
from worlds import example, run_with_world, true_operating_points

import rflab
from rflab.core.uncertainty import Uncertainty
from rflab.simulators.physics import ferrite

THERMAL_EMF = {"thermal_emf": "1 uV", "thermal_emf_time": "100 s"}
CYCLING_ROOM = {"room_swing": "0.3 K", "room_period": "600 s"}
CONDITIONS = {"quiet": {}, "emf": THERMAL_EMF, "room": CYCLING_ROOM, "both": THERMAL_EMF | CYCLING_ROOM}
FIRST_SEED = 5000
LEAST_COVERAGE, MOST_U_OVER_ERROR = 0.92, 2.0
#: In watts.
BANDS = ((0, 0.5e-3), (0.5e-3, 2.5e-3), (2.5e-3, 10e-3), (10e-3, 60e-3))


def loss_in_world(lab, seed, condition="quiet"):
    """A fresh calibration, then every other frequency of the example. Gives a record for each point, in watts."""
    bench, plan = example("core-loss", "bench"), example("core-loss", "plan")
    bench["simulation"] |= {"seed": seed, "parameters": CONDITIONS[condition]}
    plan["parameters"]["frequencies"] = plan["parameters"]["frequencies"][seed % 2 :: 2]
    plan["parameters"]["calibration"] = lab.run(example("loss-calibration", "plan"), bench, sim=True).id
    run, world = run_with_world(lab, plan, bench)
    data = run.data
    assert len(data) == 6, run.warnings
    true = np.array([operating.core_loss for operating in true_operating_points(lab, run, world)])
    times = [entry.time for entry in lab._runs.entries(run.id, ["setup", "point"], records=False)]
    without_slow_noise = Uncertainty(tuple(t for t in data.errors("power").terms if t.source != "slow noise"))
    stated = [metric for metric in run.metrics if metric.name == "loss_at_flux_density"]
    columns = {
        "seed": np.full(len(data), seed),
        "true": true,
        "error": data["power"] - true,
        "u": data.u("power"),
        "u95": data.u95("power"),
        "u95_without_slow_noise": without_slow_noise.expanded(),
        "error_over_u_at_flux_density": [(each.value - ferrite.loss_density(**each.at)) / each.u for each in stated],
        "seconds": np.diff(times),
        "warnings": np.full(len(data), len(run.warnings)),
    }
    return np.rec.fromarrays(list(columns.values()), names=list(columns))


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def coverage(points, interval="u95"):
    return np.mean(np.abs(points["error"]) <= points[interval])


def coverage_error(points):
    """The standard error of the coverage. A world's points share its calibration, so only worlds are independent."""
    each = [coverage(points[points["seed"] == seed]) for seed in np.unique(points["seed"])]
    return np.std(each, ddof=1) / np.sqrt(len(each))


def u_over_error(points):
    return rms(points["u"]) / rms(points["error"])


def allowed_error_used(points):
    """The rms of each error over 25 uW + 1 %; the target in a quiet room is at most 1."""
    return rms(points["error"] / (25e-6 + 0.01 * points["true"]))


def measure(condition, worlds):
    found = []
    for seed in range(FIRST_SEED, FIRST_SEED + worlds):
        with tempfile.TemporaryDirectory() as folder, rflab.Lab(Path(folder, "lab.db")) as lab:
            found.append(loss_in_world(lab, seed, condition))
    return np.concatenate(found)


def summary(points):
    return (
        f"{len(points)} values, coverage {coverage(points):.1%}, rms error {1e6 * rms(points['error']):.0f} uW, "
        f"u {u_over_error(points):.2f} of it, {allowed_error_used(points):.2f} of allowed, "
        f"{points['seconds'].mean():.0f} s a point"
    )


def report(condition, points):
    """Prints the figures, and says whether they meet the targets."""
    bands = [points[(points["true"] > low) & (points["true"] <= high)] for low, high in BANDS]
    print(f"{condition}: {summary(points)}")
    for band in bands:
        print(f"  {1e3 * band['true'].min():.2f} to {1e3 * band['true'].max():.1f} mW: {summary(band)}")
    print(f"  the coverage has a standard error of {coverage_error(points):.1%}")
    print(f"  without the term for slow noise it would be {coverage(points, 'u95_without_slow_noise'):.1%}")
    print(f"  at the stated flux density, the rms of error / u is {rms(points['error_over_u_at_flux_density']):.2f}")
    print(f"  points above 2.5 mW take {points['seconds'][points['true'] > 2.5e-3].mean():.0f} s on average")
    print(f"  {np.mean(points['warnings'] > 0):.1%} of the runs have a warning", flush=True)
    return coverage(points) >= LEAST_COVERAGE and all(u_over_error(band) <= MOST_U_OVER_ERROR for band in bands)


def main(worlds=60, *conditions):
    logging.getLogger("rflab").disabled = True
    if int(worlds) < 2 or not set(conditions) <= set(CONDITIONS):
        sys.exit(f"Give at least 2 worlds, and then any of these conditions: {', '.join(CONDITIONS)}.")
    print(f"{worlds} simulated worlds for each condition")
    met = [report(condition, measure(condition, int(worlds))) for condition in conditions or CONDITIONS]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
