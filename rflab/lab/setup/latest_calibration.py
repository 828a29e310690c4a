"""Which run a plan means by "latest", and what to rehearse if a simulated plan has none."""

from typing import Any

from rflab.core.run import Header
from rflab.db.runs import RunStore
from rflab.lab.setup.job import Job
from rflab.lab.setup.user_files import example_files, load
from rflab.procedures.base import PROCEDURES

#: The tag of a run that rflab made by itself: a missing calibration, or a demo's run.
REHEARSED = "rehearsed"


def latest_calibration(store: RunStore, procedure: str, job: Job, sim: bool) -> int | None:
    """The newest that suits this bench and plan; else the user's own newest, which may draw a warning or a refusal."""
    recent = {run: store.header(run) for run in store.recent(procedure, sim)}
    suitable = (run for run, header in recent.items() if _suits(header, job))
    return next(suitable, next((run for run, header in recent.items() if REHEARSED not in header.tags), None))


def rehearsal_plan(procedure: str, job: Job) -> dict[str, Any]:
    """The example's plan, at the settings that a calibration must share with the run that uses it."""
    plan = load(example_files(procedure)["plan.toml"], "plan").values
    return plan | {"parameters": plan["parameters"] | _shared(procedure, job)}


def _suits(header: Header, job: Job) -> bool:
    parameters = header.setup["plan"].get("parameters", {})
    alike = all(parameters.get(name) == value for name, value in _shared(header.procedure, job).items())
    return alike and job.bench.is_like(header.setup["bench"])


def _shared(procedure: str, job: Job) -> dict[str, Any]:
    parameters = job.setup["plan"]["parameters"]
    return {name: parameters[name] for name in PROCEDURES.get(procedure).shared_settings if name in parameters}
