"""Whether a run can go on. Its next point is found by counting steps, so they must be the ones that it began with."""

from rflab.core.errors import InputError, StorageError
from rflab.core.packing import Damaged, unpack
from rflab.core.run import Entry, Header
from rflab.db.runs import RunStore
from rflab.lab import revisions
from rflab.lab.job import Job, names_code
from rflab.lab.replay import Played, play_exchanges
from rflab.lab.steps_digest import steps_digest


def check_resumable(store: RunStore, run: int, header: Header, job: Job) -> list[str]:
    """Refuses if the steps have changed. Gives a warning for each other change that the points to come will have."""
    try:
        connects = store.entries(run, ["connect"], records=False)
        digests = {reading["steps"] for entry in connects if "steps" in (reading := unpack(entry.reading))}
        # The user's own code may have been edited at any time, and format 1 kept no digest.
        played = _play_record(store, run, header, job) if names_code(job.setup) or not digests else Played()
        difference = played.difference
        reason = _barring_correction(header, job, connects[0])
        changes = revisions.unlisted_changes(revisions.recorded(connects[-1]), job.revisions())
    except Damaged as damage:
        raise StorageError(f"run {run} is damaged ({damage}); `rflab replay {run}` shows where") from None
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
