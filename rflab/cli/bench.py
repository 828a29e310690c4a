"""Commands about a bench itself."""

import sys
import time
from pathlib import Path
from typing import Annotated, Any

import typer

from rflab.cli.app import Db, Json, app, emit, group, opened

sim_app = group("The simulated bench, for other programs.")
app.add_typer(sim_app, name="sim")
bench_app = group("A bench's instruments, without a plan.")
app.add_typer(bench_app, name="bench")

Sim = Annotated[bool, typer.Option("--sim", help="Swap each instrument for a simulator.")]
Out = Annotated[Path | None, typer.Option(metavar="FILE", help="A new .json file. Default: ./bench-test.json.")]


@bench_app.command("check")
def check(file: Path, sim: Sim = False, db: Db = None, as_json: Json = False) -> None:
    """Identify each instrument, and change nothing."""
    with opened(db, as_json):
        from rflab.lab.setup import bench_commands

        _report(bench_commands.check(file, sim), "ok", "FAILED", as_json)


@bench_app.command("safe")
def safe(file: Path, sim: Sim = False, db: Db = None, as_json: Json = False) -> None:
    """Switch every output off and stop all motion."""
    with opened(db, as_json):
        from rflab.lab.setup import bench_commands

        _report(bench_commands.make_safe(file, sim), "safe", "NOT SAFE", as_json)


def _report(findings: dict[str, dict[str, Any]], good: str, bad: str, as_json: bool) -> None:
    from rflab.cli import text

    failed = [role for role, found in findings.items() if found["error"]]
    rows = [
        [role, bad if found["error"] else good, found["error"] or found["identity"]] for role, found in findings.items()
    ]
    warnings = [f"Warning: {found['warning']}" for found in findings.values() if found.get("warning")]
    emit(as_json, {"ok": not failed, "instruments": findings}, "\n".join([text.table(rows), *warnings]))
    if failed:
        print(f"rflab: {bad.lower()}: {', '.join(failed)}", file=sys.stderr)
        raise typer.Exit(3)


@bench_app.command("test")
def test(file: Path, sim: Sim = False, out: Out = None, db: Db = None, as_json: Json = False) -> None:
    """Check each driver against its instrument, and write a file that can be sent in. Asks before anything acts."""
    with opened(db, as_json) as lab:
        from rflab.procedures.safety import unsafe_message

        found = lab.test_bench(file, sim=sim, out=out)
        if found["unsafe"]:
            print(f"rflab: {unsafe_message(found['unsafe'])}", file=sys.stderr)
        emit(as_json, found, _describe_test(found))
    raise typer.Exit(3 if found["unsafe"] else 0 if found["ok"] else 1)


def _describe_test(found: dict[str, Any]) -> str:
    from rflab.cli import text

    lines = []
    for role, instrument in found["instruments"].items():
        lines.append(f"{role} ({instrument['driver']}): {instrument['identity'] or 'not identified'}")
        for each in instrument["checks"]:
            outcome = "FAILED" if each["outcome"] == "failed" else each["outcome"]
            lines.append(f"  {outcome:8} {each['check']}{': ' if each['reason'] else ''}{each['reason']}")
    lines += [f"Warning: {warning}" for warning in found["warnings"]]
    where = ", on simulated instruments" if found["simulated"] else ""
    lines.append(f"{found['passed']} passed, {found['failed']} failed, {found['skipped']} skipped{where}.")
    lines.append(f"Wrote {found['file']}, with addresses and serial numbers blotted out. Read it before you send it.")
    return "\n".join(map(text.printable, lines))


@sim_app.command("serve")
def serve(file: Path, db: Db = None, as_json: Json = False) -> None:
    """Serve a bench file's instruments on loopback, until interrupted."""
    with opened(db, as_json):
        from rflab.cli import text
        from rflab.lab.setup.bench_commands import simulated

        with simulated(file) as addresses:
            listing = text.table(list(addresses.items()))
            emit(as_json, {"addresses": addresses}, f"{listing}\nSimulated instruments are ready; Ctrl-C stops them.")
            while True:
                time.sleep(3600)
