"""Whether a run can go on. Its next point is found by counting steps, so they must be the ones that it began with."""

from rflab.core.errors import InputError, StorageError
from rflab.core.packing import Damaged, unpack
from rflab.core.run import Header
from rflab.db.runs import RunStore
from rflab.lab import revisions
from rflab.lab.job import Job
from rflab.lab.replay import play_exchanges
from rflab.lab.steps_digest import steps_digest


def refuse_changed_steps(store: RunStore, run: int, header: Header, job: Job) -> None:
    try:
        reason = _change_in_steps(store, run, header, job)
    except Damaged as damage:
        raise StorageError(f"run {run} is damaged ({damage}); `rflab replay {run}` shows where") from None
    if reason:
        raise InputError(
            f"run {run} cannot be resumed, because {reason}\n"
            f"It keeps its {header.points} points. Finish it with the software that began it "
            f"(rflab {header.software}), or start a new run."
        )


def _change_in_steps(store: RunStore, run: int, header: Header, job: Job) -> str | None:
    connects = store.entries(run, ["connect"], records=False)
    began_with = dict.fromkeys(job.revisions(), 1) | revisions.recorded(connects[0])
    for correction in revisions.corrected_since(revisions.origin_of(header, began_with)):
        if correction.bars_resuming:
            return f"its procedure has been corrected since it began: {correction.text}."
    digests = {reading["steps"] for entry in connects if "steps" in (reading := unpack(entry.reading))}
    if digests:
        same = digests == {steps_digest(job.procedure.steps())}
        return None if same else "the steps of its procedure have changed since it began."
    # Format 1 kept no digest. But steps that have changed no longer follow the record.
    difference = play_exchanges(header, store.entries(run), job).difference
    return difference and f"its steps or commands have changed since it began: {difference}"
