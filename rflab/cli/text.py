"""Results as plain text."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from rflab.core import units
from rflab.lab.public import inner_of

if TYPE_CHECKING:
    from rflab.core.dataset import Metric
    from rflab.lab.public.run import Run

_MOST_METRICS = 60


def table(rows: Sequence[Sequence[Any]], indent: str = "") -> str:
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join((indent + "  ".join(map(str.ljust, row, widths))).rstrip() for row in cells)


def printable(text: str) -> str:
    """A name from someone else's file must not start a line or steer the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def headline(run: "Run") -> str:
    what = f"{run.derivation or run.procedure}{f' of {run.device}' if run.device else ''}"
    text = f"Run {run.id}: {what}, {run.status}, {run.points} points"
    if inner_of(run).listed.measured:
        text += f" in {run.bench_seconds:.0f} s of {'simulated ' if run.simulated else ''}bench time"
    elif run.derivation and run.simulated:
        text += ", simulated"
    return printable(text)


def describe_run(run: "Run", budgets: bool = False) -> str:
    lines = [headline(run), *([f"Stopped: {run.error}"] if run.error else [])]
    lines += [printable(f"Derived from run {each['run']} ({each['procedure']})") for each in run.sources]
    lines += [printable(f"Uses the {c['procedure']} of run {c['run']}, made {c['date']}") for c in run.calibrations]
    lines += [printable(f"Tags: {', '.join(run.tags)}")] if run.tags else []
    lines += [printable(f"Note, {note['created']}: {note['text']}") for note in run.notes]
    lines += [f"Assumed: {printable(assumption)}" for assumption in run.assumptions]
    if metrics := run.metrics:
        lines.append(table([metric_row(metric, budgets) for metric in metrics[:_MOST_METRICS]], "  "))
        if len(metrics) > _MOST_METRICS:
            lines.append(f"  and {len(metrics) - _MOST_METRICS} more, which --json lists")
        if any(metric.u for metric in metrics):
            lines.append("  +/- is one standard uncertainty" + ("; the sources add in squares" if budgets else ""))
    return "\n".join(lines + [f"Warning: {printable(warning)}" for warning in run.warnings])


def metric_row(metric: "Metric", budget: bool) -> list[str]:
    value = "not within the data" if metric.value is None else units.show_uncertain(metric.value, metric.u, metric.unit)
    row = [units.show_place(metric.at), metric.name, value]
    if budget:
        shares = sorted(metric.budget.items(), key=lambda item: -item[1])
        shown = [(source, share) for source, share in shares if share >= 0.01 * shares[0][1]]
        row.append(", ".join(f"{source} {units.show(share, metric.unit, 2)}" for source, share in shown))
    return row


def describe_catalogue(entries: Sequence[dict[str, Any]]) -> str:
    blocks = []
    for entry in entries:
        lines = [f"{entry['name']}: {entry['summary']}"]
        if "instruments" in entry:
            roles = (role if needed else f"{role} (optional)" for role, needed in entry["instruments"].items())
            lines.append(f"  instruments: {', '.join(roles)}")
        rows = [[parameter["name"], _default(parameter), parameter["help"]] for parameter in entry["parameters"]]
        blocks.append("\n".join([*lines, table(rows, "  ")]).rstrip())
    return "\n\n".join(blocks)


def _default(parameter: dict[str, Any]) -> str:
    default, unit = parameter["default"], parameter["unit"]
    if default is None:
        return ("required" if parameter["required"] else "optional") + (f", {unit}" if unit else "")
    return units.show(default, unit) if isinstance(default, float) else str(default)
