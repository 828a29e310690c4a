"""A bridge's loss and permeability at a few millitesla, against the simulated world's truth.

python benchmarks/bridge_coverage.py [WORLDS]

One error of the level rules all the points of a world, so the coverage is known only as well as the worlds are many.
"""

import logging
import sys
import tempfile
from pathlib import Path

import numpy as np
from worlds import example

import rflab
from rflab.simulators.physics import ferrite

#: The winding's true capacitance, and what the plan says of it.
CONDITIONS = {"no capacitance": (0, 0), "15 pF, fitted": ("15 pF", "fit")}
GRID = {"frequencies": [1e5, 5e5, 1e6], "flux_densities": [0.005, 0.012]}
QUANTITIES = ("loss", "permeability", "permeability_loss", "tan_delta")
FIRST_SEED = 20000


def truth(frequency, b):
    """The world's parallel circuit, turned into a series one by hand."""
    loss, mu_0 = ferrite.loss_density(frequency, b), 4e-7 * np.pi
    mu = 1 / (1 / ferrite.permeability(b) + 1j * loss * mu_0 / (np.pi * frequency * b * b))
    henries = mu_0 * 100 * ferrite.AREA / ferrite.LENGTH
    return {
        "loss": loss,
        "power": loss * ferrite.VOLUME,
        "inductance": mu.real * henries,
        "resistance": -mu.imag * henries * 2 * np.pi * frequency,
        "permeability": mu.real,
        "permeability_loss": -mu.imag,
        "tan_delta": -mu.imag / mu.real,
        "field_strength": b / mu_0 / abs(mu),
    }


def errors(data, name):
    return data[name] - [truth(*place)[name] for place in zip(data["frequency"], data["flux_density"], strict=True)]


def data_in_world(lab, seed, condition):
    true, planned = CONDITIONS[condition]
    bench, plan = example("bridge-loss", "bench"), example("bridge-loss", "plan")
    bench["simulation"] |= {"seed": seed, "parameters": {"winding_capacitance": true}}
    plan["parameters"] |= GRID | {"winding_capacitance": planned}
    return lab.run(plan, bench, sim=True).data


def report(condition, seeds):
    with tempfile.TemporaryDirectory() as folder, rflab.Lab(Path(folder, "lab.db")) as lab:
        worlds = [data_in_world(lab, seed, condition) for seed in seeds]
    for name in QUANTITIES:
        held = [np.mean(np.abs(errors(data, name)) <= data.u95(name)) for data in worlds]
        in_u = np.concatenate([errors(data, name) / data.u(name) for data in worlds])
        print(
            f"{condition}, {name}: coverage {np.mean(held):.1%} +/- {np.std(held, ddof=1) / len(held) ** 0.5:.1%}, "
            f"rms of error / u {np.sqrt(np.mean(in_u**2)):.2f}",
            flush=True,
        )


def main(worlds):
    logging.getLogger("rflab").disabled = True
    if worlds < 2:
        sys.exit("Give at least 2 worlds.")
    print(f"{worlds} simulated worlds for each condition")
    for index, condition in enumerate(CONDITIONS):
        first = FIRST_SEED + index * worlds
        report(condition, range(first, first + worlds))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
