"""A plan and a bench, checked against each other."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from rflab.core.calibration import Calibration, Uses
from rflab.core.clock import Clock
from rflab.core.errors import InputError
from rflab.core.operator import Operator
from rflab.core.record import Tape
from rflab.core.run import Header
from rflab.core.settings import Settings, marker_of, validate
from rflab.drivers.links.recording import TapedClock, TapedOperator
from rflab.formats.run_file import FORMAT
from rflab.lab.setup import calibrations
from rflab.lab.setup.bench_file import BenchFile
from rflab.lab.setup.user_files import Document, Source, example_files, example_names, importable, load
from rflab.lab.upgrades import format_1, revisions
from rflab.procedures.base import PROCEDURES, Procedure
from rflab.procedures.engine import Engine, Journal


class Plan(Settings):
    procedure: str
    device: str = ""
    parameters: dict[str, Any] = {}


@dataclass(frozen=True)
class Job:
    plan: Plan
    procedure: Procedure
    bench: BenchFile
    #: The bench's roles that the procedure uses.
    roles: list[str]
    #: What the run's header keeps.
    setup: dict[str, Any]
    #: Whether the code that it names may be imported.
    allow_code: bool
    #: By role, the options that this session uses in place of those that the run began with.
    bench_changes: Mapping[str, Any] = dataclasses.field(default_factory=dict)

    @classmethod
    def from_files(cls, plan_source: Source, bench_source: Source | None, sim: bool) -> "Job":
        plan_file = load(plan_source, "plan")
        plan = validate(Plan, plan_file.values, plan_file.name)
        with importable([plan_file.folder]):
            procedure = _procedure(plan, plan_file.name, allow_code=True)
        if bench_source is None and not (sim and _example_bench(procedure)):
            raise InputError("give the bench with --bench FILE" + ("" if sim else ", or rehearse with --sim"))
        bench_file = _example_bench(procedure) if bench_source is None else load(bench_source, "bench")
        assert bench_file
        folders = sorted({str(plan_file.folder), str(bench_file.folder)})
        with importable(folders):
            bench = BenchFile.read(bench_file.values, bench_file.name)
        if sim and bench.simulation.device is None and (example := _example_bench(procedure)):
            device = example.values["simulation"]["device"]
            bench = replace(bench, simulation=bench.simulation.model_copy(update={"device": device}))
        setup = {
            "format": FORMAT,
            "plan": plan.model_dump() | {"parameters": procedure.model_dump(mode="json")},
            # The plan is kept with its defaults written out, and some warnings turn on what the user gave.
            "stated": sorted(procedure.model_fields_set),
            "bench": bench.plain(),
            "plan_text": plan_file.text,
            "bench_text": bench_file.text,
            # Where to look for code, if any is named.
            "folders": folders if names_code({"plan": plan.model_dump(), "bench": bench.plain()}) else [],
        }
        return cls(plan, procedure, bench, _roles(procedure, bench), setup, allow_code=True)

    @classmethod
    def from_header(cls, header: Header, label: str, allow_code: bool) -> "Job":
        procedure = stored_procedure(header, label, allow_code)
        values = format_1.bench_of(header)
        with importable(header.setup.get("folders", []) if allow_code else []):
            bench = BenchFile.read(values, label, allow_code)
        return cls(Plan(**header.setup["plan"]), procedure, bench, _roles(procedure, bench), header.setup, allow_code)

    def wanted_calibrations(self) -> dict[str, tuple[str, int | str]]:
        """For each field that names one: the procedure that makes it, and a run's number or "latest"."""
        kind = type(self.procedure)
        return {
            field: (uses.procedure, getattr(self.procedure, field))
            for field in kind.model_fields
            if (uses := marker_of(kind, field, Uses)) and getattr(self.procedure, field) is not None
        }

    def calibrated(self, found: Mapping[str, Calibration]) -> "Job":
        kept = {field: calibrations.to_setup(calibration) for field, calibration in found.items()}
        return replace(self, procedure=self.procedure.calibrated_by(found), setup=self.setup | {"calibrations": kept})

    def revisions(self) -> dict[str, int]:
        """Today's, of the procedure and the drivers: the parts that decide what is sent and read."""
        name = self.plan.procedure
        found = revisions.today([f"procedure {name}"]) | revisions.declared(f"procedure {name}", type(self.procedure))
        for slot in (self.bench.slots[role] for role in self.roles):
            # A user's driver that extends one of ours has that one's name, and its corrections.
            found |= revisions.today([f"driver {slot.driver.kind}/{getattr(slot.driver, 'name', slot.driver_name)}"])
            found |= revisions.declared(f"driver {slot.driver_name}", slot.driver)
        return found

    def engine(
        self, tape: Tape, journal: Journal, clock: Clock, operator: Operator, simulated: Mapping[str, str] | None
    ) -> Engine:
        instruments = self.bench.wire(self.roles, tape, clock, operator, simulated)
        bench = self.procedure.bench_type(
            clock=TapedClock(clock, tape),
            operator=TapedOperator(operator, tape),
            **{role: instruments.get(role) for role in self.procedure.roles()},
        )
        return Engine(self.procedure, bench, instruments, tape, journal, self.bench.retries)


def stored_procedure(header: Header, label: str, allow_code: bool) -> Procedure:
    with importable(header.setup.get("folders", []) if allow_code else []):
        procedure = _procedure(validate(Plan, format_1.plan_of(header), label), label, allow_code)
    changed = set(procedure.model_dump(exclude_defaults=True))
    procedure.model_fields_set.intersection_update(format_1.stated_parameters(header, changed))
    return procedure.calibrated_by(calibrations.from_setup(header.setup))


def names_code(setup: Mapping[str, Any]) -> bool:
    bench = setup["bench"]
    drivers = [instrument["driver"] for instrument in bench["instruments"].values()]
    return any(":" in name for name in [setup["plan"]["procedure"], bench["simulation"]["device"] or "", *drivers])


def _procedure(plan: Plan, source: str, allow_code: bool) -> Procedure:
    kind = PROCEDURES.get(plan.procedure, f"{source}: procedure", allow_code)
    return validate(kind, plan.parameters, source, "parameters")


def _example_bench(procedure: Procedure) -> Document | None:
    name = getattr(procedure, "name", "")
    if name not in example_names() or not (path := example_files(name).get("bench.toml")):
        return None
    return load(path, "bench")._replace(name="the example bench")


def _roles(procedure: Procedure, bench: BenchFile) -> list[str]:
    used = {role: kind for role, (kind, required) in procedure.roles().items() if required or role in bench.slots}
    return list(dict.fromkeys(each for role in used for each in bench.serving(role, used[role], "this procedure")))
