"""How often a diagnosis names the fault hidden in a simulated antenna, and how often it accuses a sound one.

python benchmarks/diagnosis.py [--arrays 100] [--seed 200000] [--only TEXT] [--magnitude]

It needs nec2c, and prints the table of docs/diagnosis.md.
"""

import argparse
import logging
import zlib
from dataclasses import dataclass, field, replace

import numpy as np
from rough_antennas import NOISE, Condition, Dipoles, NecDipoles, Panels, Yagi, fault, in_the_room, pattern

from rflab.analysis.antennas.diagnosis.patterns import diagnose_pattern
from rflab.core.arrays import DB_PER_NEPER
from rflab.core.uncertainty import Uncertainty, term

#: A hidden fault moves the field by at least this share of its peak.
LEAST_MOVE = 0.2
MOST_ACCUSED, LEAST_FOUND = 0.03, 0.85

_EVERYTHING = {"feeds": True, "walls": 1, "ground": True, "short_range": True, "element": True}
CONDITIONS = {
    "Quiet": Condition(Panels),
    "Feeds within 0.5 dB and 10 deg": Condition(Panels, feeds=True),
    "Wall echo": Condition(Panels, walls=1),
    "Ground echo": Condition(Panels, ground=True),
    "Short range": Condition(Panels, short_range=True),
    "Element 15 % off": Condition(Panels, element=True),
    "Coupled dipoles": Condition(Dipoles),
    "Coupled dipoles, by nec2c": Condition(NecDipoles),
    "Yagis, wall echo": Condition(Yagi, walls=1),
    "Yagis, three walls, ground, 0.5 dB of noise": Condition(Yagi, walls=3, ground=True, noise_db=0.5),
    "Weak element, with those feeds": Condition(Panels, feeds=True, causes=("weak-element",)),
    "Two faults, with those feeds": Condition(Panels, feeds=True, faults=2),
    "Everything, panels": Condition(Panels, **_EVERYTHING),
    "Everything, panels, budget stated": Condition(Panels, budget=True, **_EVERYTHING),
    "Everything, coupled dipoles": Condition(Dipoles, **_EVERYTHING),
}


@dataclass
class Tally:
    sound: int = 0
    accused: int = 0
    hidden: int = 0
    found: int = 0
    #: Faulty antennas for which something was named, but none of their faults.
    misled: int = 0
    #: For each finding in a faulty antenna, how many causes were named as rivals.
    rivals: list[int] = field(default_factory=list)

    @property
    def meets_the_targets(self):
        return self.accused <= MOST_ACCUSED * self.sound and self.found >= LEAST_FOUND * self.hidden

    def cells(self):
        ties = [size for size in self.rivals if size > 1]
        return [
            f"{self.accused / self.sound:.0%}" if self.sound else "",
            f"{self.found / self.hidden:.0%}",
            str(self.misled),
            f"{len(ties)} ({np.mean(ties):.1f})" if ties else "0",
        ]


def movement(faulty, sound, phased):
    """Of fields that are each relative to their peak. A phase common to all angles cannot be measured."""
    faulty, sound = faulty / np.abs(faulty).max(), sound / np.abs(sound).max()
    if not phased:
        return np.abs(np.abs(faulty) - np.abs(sound)).max()
    return np.abs(faulty - sound * np.exp(1j * np.angle(np.vdot(sound, faulty)))).max()


def faulty_antenna(rng, condition, number, phased):
    """The antenna, its faults as options, its field, and each fault's cause and elements."""
    causes = [cause for cause in condition.causes or condition.antenna.causes if phased or cause != "phase-centre"]
    # The causes take turns. A second fault is of any other cause.
    first = causes.pop(number % len(causes))
    while True:
        antenna = condition.antenna(rng, condition)
        chosen = [first, *rng.permutation(causes)[: condition.faults - 1].tolist()]
        options, elements = zip(*(fault(rng, cause, antenna.count) for cause in chosen), strict=True)
        together = {key: value for each in options for key, value in each.items()}
        direct = antenna.field(together)
        # Each of two faults must matter in the presence of the other, and they must not undo one another.
        without = [{}, *options] if condition.faults > 1 else [{}]
        if all(movement(direct, antenna.field(each), phased) >= LEAST_MOVE for each in without):
            return antenna, together, direct, list(zip(chosen, elements, strict=True))


def named(condition, recorded, reflectivity, model, phased):
    """The faults that the diagnosis names. An echo is a finding about the room, and is none of them."""
    data = pattern(recorded, phased)
    if condition.budget:
        data = with_budget(data, recorded, reflectivity)
    found = diagnose_pattern(data, model, "field")
    return [each for each in found.ranked[: found.named] if each.cause.name != "echo"]


def with_budget(data, recorded, reflectivity):
    """Noise and reflections both add to the field, so they weigh most on its low levels."""
    sizes = {"noise": NOISE, "reflections": reflectivity / np.sqrt(2)}
    relative = Uncertainty(tuple(term(source, size / np.abs(recorded)) for source, size in sizes.items()))
    uncertainty = {"level_db": relative.scaled(DB_PER_NEPER), "phase": relative.scaled(np.degrees(1))}
    return replace(data, uncertainty={name: errors for name, errors in uncertainty.items() if name in data})


def random_for(name, seed):
    return np.random.default_rng([seed, zlib.crc32(name.encode())])


def tally(name, antennas, seed, phased):
    """Of so many sound antennas, and as many faulty ones."""
    condition, counts = CONDITIONS[name], Tally()
    # A condition that only chooses the faults has the same sound antennas as another.
    for number in range(0 if condition.causes or condition.faults > 1 else antennas):
        rng = random_for(f"sound: {name}", seed + number)
        antenna = condition.antenna(rng, condition)
        seen = in_the_room(rng, condition, antenna, {}, antenna.field({}))
        counts.sound += 1
        counts.accused += bool(named(condition, *seen, antenna.model(phased), phased))
    for number in range(antennas):
        rng = random_for(name, seed + number)
        antenna, faults, direct, hidden = faulty_antenna(rng, condition, number, phased)
        answer = named(condition, *in_the_room(rng, condition, antenna, faults, direct), antenna.model(phased), phased)
        found = set(hidden) & {(each.cause.name, each.cause.elements) for each in answer}
        counts.hidden += len(hidden)
        counts.found += len(found)
        counts.misled += bool(answer and not found)
        counts.rivals += np.unique([each.finding for each in answer], return_counts=True)[1].tolist()
    return counts


def strangers_accused(antennas, seed, phased):
    """The share of sound arrays in which a fault is named, when each is compared with the model of quite another."""
    condition, accused = CONDITIONS["Feeds within 0.5 dB and 10 deg"], 0
    for number in range(antennas):
        rng = random_for("strangers", seed + number)
        antenna, other = Panels(rng, condition), Panels(rng, condition)
        seen = in_the_room(rng, condition, antenna, {}, antenna.field({}))
        accused += bool(named(condition, *seen, other.model(phased), phased))
    return accused / antennas


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--arrays", type=int, default=100, help="sound antennas in each cell, and as many faulty ones")
    parser.add_argument("--seed", type=int, default=200_000)
    parser.add_argument("--only", default="", help="only the conditions whose names hold this text")
    parser.add_argument("--magnitude", action="store_true", help="only without the phase")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    modes = [False] if arguments.magnitude else [True, False]

    def show(*cells):
        print("| " + " | ".join(cells).replace("%", " %").replace("  %", " %") + " |", flush=True)

    print(f"Simulated: {arguments.arrays} sound antennas and as many faulty ones, for each condition\n")
    titles = ["With phase: accused" if phased else "Magnitude only: accused" for phased in modes]
    show("Condition", *(cell for title in titles for cell in (title, "found", "misled", "ties (mean size)")))
    print("|---" * (1 + 4 * len(modes)) + "|")
    met = True
    for name in (name for name in CONDITIONS if arguments.only in name):
        tallies = [tally(name, arguments.arrays, arguments.seed, phased) for phased in modes]
        show(name, *(cell for each in tallies for cell in each.cells()))
        met = met and all(each.meets_the_targets for each in tallies)
    if arguments.only in (name := "Another array's model"):
        shares = [strangers_accused(arguments.arrays, arguments.seed, phased) for phased in modes]
        show(name, *(cell for share in shares for cell in (f"{share:.0%}", "", "", "")))
        met = met and max(shares) <= MOST_ACCUSED
    return 0 if met else 1


if __name__ == "__main__":
    raise SystemExit(main())
