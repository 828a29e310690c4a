"""From a finished session to the record that may be sent in."""

import platform
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib import metadata
from itertools import accumulate, pairwise
from typing import Any

from rflab import __version__
from rflab.core.clock import timestamp
from rflab.core.record import Action, Exchange, Outcome
from rflab.drivers.links.serial_port import serial_device
from rflab.lab.bench_test import file
from rflab.lab.bench_test.privacy import finding
from rflab.lab.bench_test.privacy.masking import Mask
from rflab.lab.bench_test.session import Finding, Session
from rflab.lab.setup.bench_file import Slot
from rflab.lab.upgrades import revisions

#: What our simulators and Hamlib's dummy say of themselves. `sim serve` makes them pass for a real bench otherwise.
_NOT_REAL = re.compile(rb"(?i)simulated|dummy rotator")
#: They say where things are, and a replay opens nothing.
_LEFT_OUT = ("address", "visa_library")


def revisions_of(slot: Slot) -> dict[str, int]:
    """Today's, of all that decides what is sent to this instrument and what is made of its replies."""
    # A user's driver that extends one of ours has that one's name, and its corrections.
    driver = f"driver {slot.driver.kind}/{getattr(slot.driver, 'name', slot.driver_name)}"
    return revisions.today([driver, f"checks {slot.driver.kind}"]) | revisions.declared("driver", slot.driver)


def record_of(session: Session, slots: Mapping[str, Slot], sim: bool, paths: Iterable[str]) -> file.Record:
    """`paths` are further ones that must not be in it."""
    turns = [turn for each in session.findings for turn in _turns(each.exchanges)]
    dialogue = [(sent, _joined(turn)) for sent, turn in turns if _is_reply(turn[0])]
    # A driver may put an identity together from replies that show nothing by themselves.
    dialogue += [(b"", identity.encode(errors="replace")) for identity in session.identities.values()]
    mask = finding.mask_for(slots, dialogue, paths)
    writer = _Writer(mask, slots)
    return file.Record(
        file="rflab bench test",
        format=1,
        simulated=sim or any(_NOT_REAL.search(reply) for _, reply in dialogue),
        date=timestamp()[:10],
        versions=_versions(),
        instruments={writer.roles[role]: writer.instrument(role, session.identities.get(role), sim) for role in slots},
        checks=[writer.check(each) for each in session.findings],
    )


class _Writer:
    """Every text that comes from the user or from an instrument passes through the mask here."""

    def __init__(self, mask: Mask, slots: Mapping[str, Slot]) -> None:
        self._mask, self._slots = mask, slots
        self.roles: dict[str, str] = {}
        for role in slots:
            masked = mask.text(role)
            self.roles[role] = f"{masked[:50]}_{len(self.roles)}" if masked in self.roles.values() else masked

    def instrument(self, role: str, identity: str | None, sim: bool) -> file.InstrumentEntry:
        slot = self._slots[role]
        options = {key: value for key, value in slot.options.model_dump(mode="json").items() if key not in _LEFT_OUT}
        options |= {key: 0 for key, value in finding.private_options(slot).items() if type(value) is int}
        masked = self._masked(options) | {key: self.roles[options[key]] for key in slot.driver.parts}
        if identity is not None:
            identity = self._mask.text(identity, finding.serial_places(b"", identity.encode(errors="replace")))
        is_users = ":" in slot.driver_name
        return file.InstrumentEntry(
            driver=self._mask.text(slot.driver_name) if is_users else slot.driver_name,
            revisions={self._mask.text(part) if is_users else part: n for part, n in revisions_of(slot).items()},
            identity=identity,
            link="none" if not slot.driver.linked else "simulated" if sim else _sort_of_link(slot),
            options=masked,
        )

    def check(self, found: Finding) -> file.CheckEntry:
        exchanges = [each for sent, turn in _turns(found.exchanges) for each in self._turn(sent, turn)]
        return file.CheckEntry(
            role=self.roles[found.role],
            check=found.check,
            outcome=found.outcome,
            reason=self._message(found.reason),
            readings=found.readings,
            exchanges=[file.line_of(each) for each in exchanges],
        )

    def _turn(self, sent: bytes, turn: Sequence[Exchange]) -> Iterator[Exchange]:
        first, whole = turn[0], _joined(turn)
        if first.outcome != Outcome.DONE:
            parts = [self._message(whole.decode(errors="replace")).encode()]
        elif first.action in (Action.NOW, Action.OPEN):
            parts = [whole]
        else:
            masked = self._mask.data(whole, finding.serial_places(sent, whole))
            ends = accumulate((len(each.received) for each in turn), initial=0)
            parts = [masked[start:end] for start, end in pairwise(ends)]
        for each, received in zip(turn, parts, strict=True):
            # A wait and the length of a read are our own numbers.
            is_ours = each.action == Action.SLEEP or (each.action == Action.READ and each.sent.isdigit())
            yield each._replace(
                channel=self.roles.get(each.channel, each.channel),
                sent=each.sent if is_ours else self._mask.data(each.sent),
                received=received,
            )

    def _message(self, message: str) -> str:
        for address in filter(None, (slot.options.address for slot in self._slots.values())):
            message = message.replace(f" at {address}:", ":")
        return self._mask.message(message)

    def _masked(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {key: self._masked(item) for key, item in value.items()}
        if isinstance(value, list):
            return [self._masked(item) for item in value]
        return self._mask.message(value) if isinstance(value, str) else value


def _turns(exchanges: Iterable[Exchange]) -> list[tuple[bytes, list[Exchange]]]:
    """Each exchange by itself, with what was last written. Reads in a row stay together: they may split a word."""
    turns: list[tuple[bytes, list[Exchange]]] = []
    written = b""
    for each in exchanges:
        written = each.sent if each.action == Action.WRITE else written
        if turns and _is_reply(each) and _is_reply(last := turns[-1][1][-1]) and last.channel == each.channel:
            turns[-1][1].append(each)
        else:
            turns.append((written, [each]))
    return turns


def _is_reply(exchange: Exchange) -> bool:
    return exchange.action == Action.READ and exchange.outcome == Outcome.DONE


def _joined(turn: Iterable[Exchange]) -> bytes:
    return b"".join(each.received for each in turn)


def _sort_of_link(slot: Slot) -> str:
    address = (slot.options.address or "").upper()
    if device := serial_device(address):
        return "pseudo-terminal" if re.match(r"/DEV/(PTS/|TTYS\d{3})", device) else "serial"
    bus = next((bus for bus in ("GPIB", "USB", "TCPIP") if address.startswith(bus)), "VISA")
    if bus == "TCPIP":
        bus = "socket" if address.endswith("SOCKET") else "HiSLIP" if "::HISLIP" in address else "VXI-11"
    where = " on this computer" if re.search(r"::(127\.[\d.]+|LOCALHOST)::", address) else ""
    library = "PyVISA-py" if slot.options.visa_library == "@py" else "a vendor's VISA"
    return f"{bus}{where}, through {library}"


def _versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("pyvisa", "pyvisa-py", "pyserial", "numpy")}
    return {"rflab": __version__, "python": platform.python_version(), "system": platform.system(), **libraries}
