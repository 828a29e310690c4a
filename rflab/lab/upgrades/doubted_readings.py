"""Readings that an earlier driver may have got wrong. No reanalysis can mend them, so every copy carries the doubt."""

from collections.abc import Iterable
from dataclasses import replace
from fnmatch import fnmatchcase

from rflab.core.packing import unpack
from rflab.core.run import Entry, Header
from rflab.lab.upgrades import revisions
from rflab.lab.upgrades.origin import Origin


def origins_of_readings(header: Header, first_connect: Entry) -> list[Origin]:
    """One for each real instrument, with its driver's revision when the run began."""
    if header.simulated:
        return []
    of_the_run, recorded = revisions.origin_of(header, {}), revisions.recorded(first_connect)
    identities = unpack(first_connect.reading)["identities"]
    found = []
    for role, keys in header.setup["bench"]["instruments"].items():
        if role in identities:
            # A bench file names the driver, but not its kind.
            part = f"driver */{keys.get('driver')}"
            revision = next((number for name, number in recorded.items() if fnmatchcase(name, part)), 1)
            found.append(replace(of_the_run, revisions={part: revision}, identity=str(identities[role])))
    return found


def doubts(origins: Iterable[Origin]) -> list[str]:
    """Each is a clause without a full stop."""
    found = [correction.doubt for origin in origins for correction in revisions.corrected_since(origin)]
    return [doubt for doubt in dict.fromkeys(found) if doubt]
