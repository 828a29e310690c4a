"""What the watchdog does to the bench."""

import contextlib
import importlib
import threading
from collections.abc import Mapping, Sequence
from typing import Any

from rflab.core.clock import WallClock
from rflab.core.errors import InputError, RflabError
from rflab.drivers.interfaces import Instrument
from rflab.drivers.links import locks
from rflab.drivers.links.recording import Recorder
from rflab.lab.setup.bench_file import BenchFile
from rflab.procedures import safety

#: Seconds to wait for the system to take a dead process's lock away.
_LOCK_WAIT = 2.0


class Rescue:
    """Everything is imported and wired beforehand, so that no time is lost later. Nothing is opened until then."""

    def __init__(self, keys_by_role: Mapping[str, Any]) -> None:
        #: For each role that cannot be made safe from here: that, and why.
        self.warnings: list[str] = []
        self._instruments: dict[str, Instrument] = {}
        usable: dict[str, Any] = {}
        # Parts come before what is made of them.
        for role, keys in keys_by_role.items():
            try:
                self._instruments = _wired(usable | {role: keys})
                usable[role] = keys
            except (Exception, SystemExit) as error:
                self.warnings.append(_uncovered(role, keys["driver"], error))
        for library in ("serial", "pyvisa", "pyvisa_py"):
            importlib.import_module(library)

    def make_safe(self, identities: Mapping[str, str], holds_locks: bool) -> tuple[list[str], dict[str, str]]:
        """Returns the roles that were made safe, and why each of the others was not."""
        covered = [each for role, each in self._instruments.items() if role in identities and not each.by_hand]
        failures = {role: "the watchdog has no driver for it" for role in identities if role not in self._instruments}

        def see_to(instruments: Sequence[Instrument], address: str | None) -> None:
            try:
                with contextlib.ExitStack() as stack:
                    if address and not holds_locks:
                        stack.enter_context(locks.held(instruments[0].role, address, wait=_LOCK_WAIT))
                    failures.update(safety.make_safe(instruments, identities))
            except RflabError as error:
                failures.update({each.role: str(error) for each in instruments})

        # All addresses at once, so that a dead instrument delays no other.
        by_address: dict[str, list[Instrument]] = {}
        for instrument in (each for each in covered if not each.parts):
            by_address.setdefault(instrument.options.address or "", []).append(instrument)
        threads = [threading.Thread(target=see_to, args=(group, address)) for address, group in by_address.items()]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        see_to([each for each in covered if each.parts], None)
        for instrument in covered:
            instrument.disconnect()
            if reason := safety.failure_of_parts(instrument, failures):
                failures.setdefault(instrument.role, reason)
        return [each.role for each in covered if each.role not in failures and not each.stays_on], failures


class _Nobody:
    """The operator, when there is none."""

    def ask(self, question: str, task: str = "") -> str:
        raise InputError(f"nobody is there to answer '{question}'")

    def tell(self, message: str, task: str = "") -> None:
        pass


def _wired(keys_by_role: Mapping[str, Any]) -> dict[str, Instrument]:
    bench = BenchFile.read({"instruments": keys_by_role}, "the bench")
    for role in keys_by_role:
        bench.serving(role, Instrument, "")
    return bench.wire(keys_by_role, Recorder(), WallClock(), _Nobody(), None)


def _uncovered(role: str, driver: str, error: BaseException) -> str:
    reason = "it is defined in your script" if driver.startswith("__main__:") else str(error.__cause__ or error)
    return (
        f"the watchdog cannot load the driver '{driver}' ({reason}), so if rflab is killed or freezes, "
        f"the {role} will not be made safe; keep the driver in a module of its own"
    )
