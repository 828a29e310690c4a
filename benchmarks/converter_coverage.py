"""A thermal converter's results against the simulated world's truth, in a quiet room and in rough ones.

python benchmarks/converter_coverage.py [WORLDS] [CONDITION...]

The sources are all but exact, since their limits would hide the noise.
"""

import logging
import sys
import tempfile
from pathlib import Path

import numpy as np
from worlds import example

import rflab
from rflab.core.uncertainty import Uncertainty

CONDITIONS = {
    "quiet": {},
    "emf": {"thermal_emf": "1 uV", "thermal_emf_time": "100 s"},
    "room": {"room_swing": "0.3 K", "room_period": "600 s"},
    "slower-emf": {"thermal_emf": "1 uV", "thermal_emf_time": "3000 s"},
}
FIRST_SEED = 7000
#: The Peltier heat adds to I^2 R one way and takes from it the other: 25 uV against 25 ohm x 5 mA.
PELTIER = 25e-6 / (25 * 5e-3)
TRUE_METRICS = {"reversal_error": -PELTIER, "exponent": np.log2(4 * (1 + PELTIER) / (1 + 2 * PELTIER))}


def run_in_world(lab, seed, room, **parameters):
    bench, plan = example("thermal-converter", "bench"), example("thermal-converter", "plan")
    bench["simulation"] |= {"seed": seed, "parameters": room}
    bench["instruments"]["source"] |= {"current_accuracy": 1e-6, "voltage_accuracy": 1e-6}
    # With the default max_drift, a microvolt of wander would often keep the warm-up from ending.
    plan["parameters"] |= {"ac_accuracy": 1e-6, "polarity_accuracy": 1e-6, "max_drift": 0.003} | parameters
    return lab.run(plan, bench, sim=True)


def true_ratio(frequency):
    """From the heater's share of the current, with 200 pF across its 25 ohm and 1025 ohm in series."""
    return np.abs(1 + 2j * np.pi * frequency * 200e-12 * 25 * 1025 / 1050)


def scores(run):
    """For each result, rows of: error, u, the interval's half-width, and that without slow noise."""
    data = run.data
    without = Uncertainty(tuple(t for t in data.errors("ac_dc_ratio").terms if t.source != "slow noise"))
    error = data["ac_dc_ratio"] - true_ratio(data["frequency"])
    found = {
        "ac_dc_ratio": np.column_stack([error, data.u("ac_dc_ratio"), data.u95("ac_dc_ratio"), without.expanded()])
    }
    for name, true in TRUE_METRICS.items():
        metric = run.metric(name)
        u_without = np.sqrt(metric.u**2 - metric.budget.get("slow noise", 0.0) ** 2)
        found[name] = np.array([[metric.value - true, metric.u, 2 * metric.u, 2 * u_without]])
    return found


def report(condition, worlds):
    with tempfile.TemporaryDirectory() as folder, rflab.Lab(Path(folder, "lab.db")) as lab:
        runs = [scores(run_in_world(lab, FIRST_SEED + i, CONDITIONS[condition])) for i in range(worlds)]
    for name in runs[0]:
        error, u, interval, without = np.concatenate([run[name] for run in runs]).T
        rms_error, rms_u = np.sqrt(np.mean(error**2)), np.sqrt(np.mean(u**2))
        print(
            f"{condition}, {name}: {len(error)} values, coverage {np.mean(np.abs(error) <= interval):.1%} "
            f"({np.mean(np.abs(error) <= without):.1%} without slow noise), "
            f"rms error {1e6 * rms_error:.1f} ppm, u {rms_u / rms_error:.2f} of it",
            flush=True,
        )


def main(worlds=100, *conditions):
    logging.getLogger("rflab").disabled = True
    if int(worlds) < 1 or not set(conditions) <= set(CONDITIONS):
        sys.exit(f"Give at least 1 world, and then any of these conditions: {', '.join(CONDITIONS)}.")
    print(f"{worlds} simulated worlds for each condition")
    for condition in conditions or CONDITIONS:
        report(condition, int(worlds))


if __name__ == "__main__":
    main(*sys.argv[1:])
