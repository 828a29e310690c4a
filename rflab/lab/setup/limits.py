"""The bench's limits across the sessions of one run. They can be tightened, and never loosened.

A limit is any option of a driver whose name begins with max_ or min_, so a new one needs no entry here.
Each session records those that it held in place of the run's first, and is replayed with them.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from rflab.core import units
from rflab.core.errors import InputError
from rflab.core.packing import Damaged, unpack
from rflab.core.run import Entry
from rflab.core.settings import Settings, unit_of, validate
from rflab.lab.setup.bench_file import BenchFile
from rflab.lab.setup.job import Job

#: Values by role, and then by the option's name.
Limits = Mapping[str, Mapping[str, float]]

#: Options that say what a limit's number means at the instrument. With another of these, it is another limit.
_SCALES = ("zero", "amplifier_gain")


def is_limit(option: str) -> bool:
    return option.startswith(("max_", "min_"))


def recorded(connect: Entry) -> Limits:
    """Those that the session which began with this entry held in place of the run's first."""
    found = unpack(connect.reading).get("bench_changes", {})
    if not isinstance(found, dict) or not all(map(_are_limits, found.values())):
        raise Damaged("its limits are not numbers")
    return found


def offered_by(bench: BenchFile, job: Job) -> Limits:
    """What another bench file sets for the job's roles. Refuses one whose limits the job could not keep to."""
    offered = {}
    for role in (role for role in job.roles if role in bench.slots):
        ours, theirs = job.bench.slots[role].options, bench.slots[role].options
        where = f"{bench.source}: instruments.{role}"
        _require_same_scales(ours, theirs, where)
        limits = {name: value for name, value in theirs if is_limit(name) and _is_number(value)}
        offered[role] = {name: value for name, value in limits.items() if _mean_the_same(name, ours, theirs)}
        for name in sorted(theirs.model_fields_set & limits.keys() - offered[role].keys()):
            raise InputError(
                f"{where}.{name}: the run's driver, '{job.bench.slots[role].driver_name}', cannot keep to this limit; "
                "start a new run"
            )
    return offered


def tightened(job: Job, limits: Limits, source: str) -> Job:
    """The job, with each of these limits that is tighter than its own."""
    slots, changes = dict(job.bench.slots), dict(job.bench_changes)
    for role in (role for role in job.roles if role in limits):
        options = slots[role].options
        if tighter := {name: value for name, value in limits[role].items() if _is_tighter(name, value, options)}:
            # Checked afresh, since two ranges may have nothing in common.
            keys = options.model_dump(mode="json") | tighter
            slots[role] = slots[role]._replace(options=validate(type(options), keys, source, f"instruments.{role}"))
            changes[role] = changes.get(role, {}) | tighter
    return replace(job, bench=replace(job.bench, slots=slots), bench_changes=changes)


def described(job: Job, since: Limits) -> list[str]:
    """Each tightened limit of the job that is not among `since`, as in "the analyser's max_power is -20 dBm"."""
    return [
        f"the {role}'s {name} is {units.show(value, unit_of(type(job.bench.slots[role].options), name))}"
        for role, limits in job.bench_changes.items()
        for name, value in limits.items()
        if since.get(role, {}).get(name) != value
    ]


def _is_number(value: Any) -> bool:
    return isinstance(value, float | int) and not isinstance(value, bool)


def _are_limits(found: Any) -> bool:
    return isinstance(found, dict) and all(is_limit(name) and _is_number(value) for name, value in found.items())


def _is_tighter(name: str, value: float, options: Settings) -> bool:
    held: float | None = getattr(options, name, None)
    return held is None or (value < held if name.startswith("max_") else value > held)


def _mean_the_same(name: str, ours: Settings, theirs: Settings) -> bool:
    """Not so for the max_power of a generator, in dBm, and that of a calorimeter, in W."""
    return name in type(ours).model_fields and unit_of(type(ours), name) == unit_of(type(theirs), name)


def _require_same_scales(ours: Settings, theirs: Settings, where: str) -> None:
    """A file that gives little but an address says nothing of the scales."""
    if not any(is_limit(name) or name in _SCALES for name in theirs.model_fields_set):
        return
    for name in _SCALES:
        then, now = getattr(ours, name, None), getattr(theirs, name, None)
        if None not in (then, now) and then != now:
            raise InputError(
                f"{where}.{name}: it is {now} here, but the run began with {then}, so their limits do not mean "
                f"the same; if the bench has not changed, write {name} = {then}, and otherwise start a new run"
            )
