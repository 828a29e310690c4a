"""Whether a run can go on, and with what bench.

Its next point is found by counting steps, so they must be the ones that it began with.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from rflab.core.errors import InputError
from rflab.core.packing import unpack
from rflab.core.run import Entry, Header
from rflab.db.runs import RunStore
from rflab.lab.runs.replay import Played, play_exchanges
from rflab.lab.runs.steps_digest import steps_digest
from rflab.lab.runs.stored_run import StoredRun
from rflab.lab.setup import limits
from rflab.lab.setup.bench_file import BenchFile
from rflab.lab.setup.foreign_addresses import require_harmless
from rflab.lab.setup.job import Job, names_code
from rflab.lab.setup.user_files import Source
from rflab.lab.upgrades import revisions


class Resumption(NamedTuple):
    job: Job
    #: Warnings of what differs from the earlier sessions.
    changes: list[str]
    #: By role, those that will be opened on the word of a run that is not known to be the user's own.
    foreign_addresses: dict[str, str]


def prepare(store: RunStore, run: StoredRun, bench: Source | None) -> Resumption:
    """Opens nothing. `bench` is the user's file of new addresses and limits."""
    job = Job.from_header(run.header, f"run {run.id}", run.allow_code)
    connects = store.entries(run.id, ["connect"], records=False)
    changes = run.unpacked(lambda: _check_steps(store, run.id, run.header, job, connects))
    held = run.unpacked(lambda: limits.recorded(connects[-1]))
    job = limits.tightened(job, held, f"run {run.id}")
    own = None if bench is None else BenchFile.load(bench)
    if own:
        job = limits.tightened(job, limits.offered_by(own, job), f"the limits of run {run.id} and of {own.source}")
        job = replace(job, bench=job.bench.readdressed(own))
        changes += [f"after point {run.points}, {each}" for each in limits.described(job, since=held)]
    return Resumption(job, changes, {} if run.simulated or run.is_own else _foreign_addresses(job, own))


def _foreign_addresses(job: Job, own: BenchFile | None) -> dict[str, str]:
    opened = [role for role in job.roles if job.bench.slots[role].driver.linked]
    if not job.allow_code:
        require_harmless(job.bench, opened, own)
    addresses = {role: job.bench.slots[role].options.address for role in opened if not (own and role in own.slots)}
    return {role: address for role, address in addresses.items() if address}


def _check_steps(store: RunStore, run: int, header: Header, job: Job, connects: Sequence[Entry]) -> list[str]:
    """Refuses if the steps have changed. Gives a warning for each other change that the points to come will have."""
    digests = {reading["steps"] for entry in connects if "steps" in (reading := unpack(entry.reading))}
    # The user's own code may have been edited at any time, and format 1 kept no digest.
    played = _play_record(store, run, header, job) if names_code(job.setup) or not digests else Played()
    difference = played.difference
    reason = _barring_correction(header, job, connects[0])
    changes = revisions.unlisted_changes(revisions.recorded(connects[-1]), job.revisions())
    if digests and digests != {steps_digest(job.procedure.steps())}:
        reason = "the steps of its procedure have changed since it began."
    elif difference and not digests:
        reason = f"its steps or commands have changed since it began: {difference}"
    if reason:
        raise InputError(
            f"run {run} cannot be resumed, because {reason}\n"
            f"It keeps its {header.points} points. Finish it with the software that began it "
            f"(rflab {header.software}), or start a new run."
        )
    changes += ["the code no longer gives the earlier points from their record"] if difference else []
    if played.changes and not digests and ":" in job.plan.procedure:
        changes += ["its record is too old to show whether your procedure still has the same steps"]
    return [f"the points after point {header.points} may not be like the earlier ones: {each}" for each in changes]


def _barring_correction(header: Header, job: Job, first_connect: Entry) -> str | None:
    began_with = dict.fromkeys(job.revisions(), 1) | revisions.recorded(first_connect)
    for correction in revisions.corrected_since(revisions.origin_of(header, began_with)):
        if correction.bars_resuming:
            return f"its procedure has been corrected since it began: {correction.text}."
    return None


def _play_record(store: RunStore, run: int, header: Header, job: Job) -> Played:
    """Each session is played only up to its last point, since what stopped it may be just what has been mended."""
    entries = store.entries(run)
    last_point = {entry.session: number for number, entry in enumerate(entries) if entry.kind == "point"}
    up_to_points = [entry for number, entry in enumerate(entries) if number <= last_point.get(entry.session, -1)]
    return play_exchanges(header, up_to_points, job)
