"""Starting a run, with the calibrations that it needs, and taking one up again."""

from collections.abc import Callable, Mapping

from rflab.core.calibration import Calibration
from rflab.core.errors import InputError, Interrupted, RflabError
from rflab.lab.library import Library
from rflab.lab.runs.importing import new_header
from rflab.lab.runs.measuring import Progress, Session
from rflab.lab.runs.stored_run import StoredRun
from rflab.lab.setup import trust
from rflab.lab.setup.console import log
from rflab.lab.setup.job import Job, names_code
from rflab.lab.setup.latest_calibration import REHEARSED, latest_calibration, rehearsal_plan
from rflab.lab.setup.plan_size import forecast_text, require_within_limit
from rflab.lab.setup.user_files import Source

OnPoint = Callable[[Progress], object] | None


def start(
    library: Library,
    plan: Source,
    bench: Source | None,
    sim: bool,
    on_point: OnPoint,
    show_forecast: Callable[[str], object] = log.info,
) -> int:
    """Returns the run's number."""
    job = Job.from_files(plan, bench, sim)
    # Now, since a calibration may be rehearsed first.
    require_within_limit(job.procedure)
    wanted = job.wanted_calibrations()
    job = job.calibrated({field: _calibration(library, *wanted[field], job, sim) for field in wanted})
    show_forecast(f"Forecast: {forecast_text(job.procedure)}")
    header = new_header(job.plan.procedure, job.plan.device, sim, job.setup)
    if names_code(job.setup) or not sim:
        trust.remember(library.database.label, [header.uuid, header.setup])
    return Session(library.run_store, job, header, None, on_point).measure()


def log_addresses(run: StoredRun, addresses: Mapping[str, str]) -> None:
    listing = "".join(f"\n  {role!r} at {address!r}" for role, address in addresses.items())
    log.warning("Run %d may be somebody else's. It will now open:%s", run.id, listing)


def resume(
    library: Library,
    run: StoredRun,
    bench: Source | None,
    on_point: OnPoint,
    show_addresses: Callable[[StoredRun, Mapping[str, str]], object] = log_addresses,
) -> None:
    from rflab.lab.runs.resuming import prepare

    if run.status == "complete":
        log.warning("Run %d is complete already.", run.id)
        return
    job, changes, foreign_addresses = prepare(library.run_store, run, bench)
    if foreign_addresses:
        show_addresses(run, foreign_addresses)
    Session(library.run_store, job, run.header, run.id, on_point, changes).measure()


def _calibration(library: Library, procedure: str, reference: int | str, job: Job, sim: bool) -> Calibration:
    """`reference` is a run's number, or "latest"."""
    number = reference if isinstance(reference, int) else latest_calibration(library.run_store, procedure, job, sim)
    if number is None and sim:
        number = _rehearse(library, procedure, job)
    if number is None:
        raise InputError(f"this plan needs a {procedure} first; `rflab init {procedure} DIR` writes a plan for one")
    return library.run(number).as_calibration(procedure, sim)


def _rehearse(library: Library, procedure: str, job: Job) -> int:
    log.warning("There is no simulated %s for this plan yet, so one is rehearsed first.", procedure)
    try:
        number = start(library, rehearsal_plan(procedure, job), job.setup["bench"], sim=True, on_point=None)
        library.run_store.change(number, "tags", lambda held: sorted({*held, REHEARSED}))
    except (RflabError, Interrupted) as error:
        error.add_note(f"This was the {procedure}, rehearsed first; the plan itself has not begun.")
        raise
    return number
