"""Which revision of each part made a run, and what has been corrected since."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING, Any

from rflab.core.makings import making_of
from rflab.core.packing import Damaged, unpack
from rflab.core.run import Entry, Header
from rflab.lab.upgrades import corrections
from rflab.lab.upgrades.corrections import Correction
from rflab.lab.upgrades.origin import Origin

if TYPE_CHECKING:
    from rflab.core.dataset import Result

#: Each part's revision, by the part's name. A part that was not recorded is at revision 1.
Revisions = Mapping[str, int]


def origin_of(header: Header, revisions: Revisions | None, result: Result | None = None) -> Origin:
    """`revisions` is None for results of format 1, which recorded none."""
    measured = reanalysed(header)
    if revisions is None:
        revisions = {header.making.analysing_part(header.procedure): 1}
    plan = measured.get("setup", {}).get("plan", {}).get("parameters", {})
    # A sweep's list of frequencies may be long, and no correction turns on more than a list's first four.
    parameters = {name: value[:4] if isinstance(value, list) else value for name, value in plan.items()}
    about = (result.data.kind, list(result.data.columns), result.assumptions) if result else ()
    return Origin(dict(revisions), measured["procedure"], header.simulated, parameters, *about)


def reanalysed(header: Header) -> Mapping[str, Any]:
    """The header of the run whose readings these results come from."""
    values: Mapping[str, Any] = vars(header)
    while (sources := making_of(values["procedure"]).sources(values["setup"])) and sources[0].get("header"):
        values = sources[0]["header"]
    return values


def today(parts: Iterable[str]) -> dict[str, int]:
    return {part: 1 + len(_naming(part)) for part in parts}


def declared(part: str, kind: type) -> dict[str, int]:
    """A class from outside rflab may count its own changes, in an integer called `revision`."""
    revision = getattr(kind, "revision", None)
    return {f"own {part}": revision} if type(revision) is int else {}


def recorded(connect: Entry) -> dict[str, int]:
    """Those of the session that this entry began."""
    found = unpack(connect.reading).get("revisions", {})
    if not isinstance(found, dict) or not all(isinstance(revision, int) for revision in found.values()):
        raise Damaged("its revisions are not numbers")
    return found


def corrected_since(origin: Origin, until: Revisions | None = None) -> list[Correction]:
    """Those that concern it, oldest first: up to these later revisions, or else up to today."""
    made_since = [
        correction
        for part, revision in origin.revisions.items()
        for correction in _naming(part)[revision - 1 : None if until is None else until.get(part, 1) - 1]
    ]
    return [each for each in corrections.CORRECTIONS if each in made_since and each.applies(origin)]


def corrected_rows(origins: Iterable[Origin]) -> list[Correction]:
    """What concerns a copy of these rows, unless a derivation has put it right. A second mirror undoes that."""
    found = [
        correction
        for origin in origins
        for correction in corrected_since(origin)
        if correction.changes_rows and origin.derivations.count(correction.mended_by) % 2 == 0
    ]
    return list(dict.fromkeys(found))


def unlisted_changes(then: Revisions, now: Revisions) -> list[str]:
    """Revisions that no correction of ours accounts for: those of a user's own code, and those of a later rflab."""
    return [
        f"the {part.removeprefix('own ')} was at revision {then.get(part, 1)}, and is at {revision} here"
        for part, revision in now.items()
        if then.get(part, 1) > revision or (part.startswith("own ") and then.get(part, 1) != revision)
    ]


def _naming(part: str) -> list[Correction]:
    """Format 1 did not record which reader read a file, so a part's own name may hold a * too."""
    return [
        correction
        for correction in corrections.CORRECTIONS
        if any(fnmatchcase(part, named) or fnmatchcase(named, part) for named in correction.parts)
    ]
