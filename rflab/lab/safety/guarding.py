"""What surrounds any use of real instruments that may switch something on: their locks, and a watchdog."""

import contextlib
from collections.abc import Iterator, Sequence

from rflab.drivers.links import locks
from rflab.lab.safety.watchdog.handle import Watchdog
from rflab.lab.setup.bench_file import BenchFile

#: Seconds to wait for an instrument: a watchdog may still be making it safe after the last run.
_LOCK_WAIT = 2.0


@contextlib.contextmanager
def guarded(bench: BenchFile, roles: Sequence[str], folders: Sequence[str]) -> Iterator[Watchdog]:
    """Keeps other runs off these roles. Call the watchdog's `cover` once the instruments have answered.

    Make the bench safe within the block. If an exception leaves the block, the watchdog does so instead.
    `folders` are where the user's own drivers may lie.
    """
    slots = {role: bench.slots[role] for role in roles}
    addresses = {slot.options.address: role for role, slot in slots.items() if slot.driver.linked}
    watchdog = Watchdog()
    with contextlib.ExitStack() as stack:
        held = [
            stack.enter_context(locks.held(role, address, wait=_LOCK_WAIT))
            for address, role in addresses.items()
            if address
        ]
        if not all(slot.driver.by_hand for slot in slots.values()):
            keys = bench.plain()["instruments"]
            stack.enter_context(watchdog.watching({role: keys[role] for role in roles}, folders, held))
        yield watchdog
