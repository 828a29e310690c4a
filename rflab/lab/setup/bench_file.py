"""A bench file: a driver and its options for each role."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from rflab.core.clock import Clock
from rflab.core.errors import InputError
from rflab.core.operator import Operator
from rflab.core.record import Tape
from rflab.core.settings import Seconds, Settings, validate
from rflab.drivers import DRIVERS
from rflab.drivers.interfaces import Instrument, Wiring
from rflab.drivers.links.link import Link
from rflab.drivers.links.port import Port
from rflab.drivers.links.recording import TapedClock, TapedOperator
from rflab.drivers.links.serial_port import SerialPort, serial_device
from rflab.drivers.links.visa import VisaPort
from rflab.lab.setup.user_files import Source, importable, load
from rflab.simulators.bench import SimulatedBench, Simulation


class _Keys(Settings):
    instruments: dict[Annotated[str, Field(max_length=60)], dict[str, Any]]
    retries: Annotated[int, Field(strict=True, ge=0, le=100)] = 3
    calibration_age: Seconds = 30 * 86400.0
    simulation: Simulation = Simulation()


class Slot(NamedTuple):
    #: As the file names it.
    driver_name: str
    driver: type[Instrument]
    options: Instrument.Options


@dataclass(frozen=True)
class BenchFile:
    source: str
    slots: dict[str, Slot]
    retries: int
    calibration_age: float
    simulation: Simulation

    @classmethod
    def read(cls, values: Mapping[str, Any], source: str, allow_code: bool = True) -> "BenchFile":
        keys = validate(_Keys, values, source)
        slots = {}
        for role, given in keys.instruments.items():
            section, name = f"instruments.{role}", given.get("driver")
            if not isinstance(name, str):
                raise InputError(f"{source}: {section}.driver: this key is required; `rflab drivers` lists the names")
            driver = DRIVERS.get(name, f"{source}: {section}.driver", allow_code)
            options = {key: value for key, value in given.items() if key != "driver"}
            slots[role] = Slot(name, driver, validate(driver.Options, options, source, section))
        return cls(source, slots, keys.retries, keys.calibration_age, keys.simulation)

    @classmethod
    def load(cls, source: Source) -> "BenchFile":
        file = load(source, "bench")
        with importable([file.folder]):
            return cls.read(file.values, file.name)

    def plain(self) -> dict[str, Any]:
        """With every default written out, so that a later release's defaults do not change what this meant."""
        instruments = {
            role: {"driver": s.driver_name} | s.options.model_dump(mode="json") for role, s in self.slots.items()
        }
        return {
            "instruments": instruments,
            "retries": self.retries,
            "calibration_age": self.calibration_age,
            "simulation": self.simulation.model_dump(mode="json"),
        }

    def is_like(self, other: Mapping[str, Any]) -> bool:
        """Whether a bench as `plain` gave it has our drivers and addresses in the roles that we share, and our seed."""
        ours, theirs = self.plain(), other["instruments"]
        places = [(keys, theirs[role]) for role, keys in ours["instruments"].items() if role in theirs]
        alike = all(a[key] == b.get(key) for a, b in places for key in ("driver", "address"))
        return alike and self.simulation.seed == other.get("simulation", {}).get("seed")

    def serving(self, role: str, interface: Any, needed_by: str) -> list[str]:
        """The role, after those that its driver is composed of. Refuses one that is missing or of the wrong kind.

        A driver whose name covers several kinds is this kind from now on.
        """
        if role not in self.slots:
            raise InputError(
                f"{self.source}: instruments.{role}: {needed_by} needs a {interface.kind} in that role; "
                f"the bench has {', '.join(self.slots) or 'none'}"
            )
        slot = self.slots[role]
        name, driver, options = self.slots[role] = slot._replace(driver=slot.driver.serving_as(interface))
        if not issubclass(driver, interface):
            raise InputError(
                f"{self.source}: instruments.{role}.driver: '{name}' drives a {driver.kind}, "
                f"but this role needs a {interface.kind}"
            )
        parts = [self.serving(getattr(options, key), kind, f"the {role}") for key, kind in driver.parts.items()]
        return [*(each for part in parts for each in part), role]

    def simulate(
        self, roles: Iterable[str], clock: Clock, episode: str = "", allow_code: bool = True
    ) -> SimulatedBench:
        """Simulators for these roles. A user's driver that extends one of ours gets that one's."""
        slots = {role: slot for role in roles if (slot := self.slots[role]).driver.linked or slot.driver.by_hand}
        drivers = {role: getattr(slot.driver, "name", slot.driver_name) for role, slot in slots.items()}
        declared = {role: slot.options for role, slot in self.slots.items()}
        return SimulatedBench(self.simulation, drivers, clock, self.source, episode, allow_code, declared)

    def connection_of(self, role: str) -> dict[str, Any]:
        """The role's address, and its VISA library if the file names one. Empty if there is no such role."""
        if role not in self.slots:
            return {}
        options = self.slots[role].options
        return options.model_dump(include={"address"} | ({"visa_library"} & options.model_fields_set))

    def readdressed(self, other: "BenchFile") -> "BenchFile":
        """With the connections that `other` has for the same roles, and nothing else of it."""
        slots = {
            role: slot._replace(options=slot.options.model_copy(update=other.connection_of(role)))
            for role, slot in self.slots.items()
        }
        return replace(self, slots=slots)

    def wire(
        self, roles: Iterable[str], tape: Tape, clock: Clock, operator: Operator, simulated: Mapping[str, str] | None
    ) -> dict[str, Instrument]:
        """Drivers whose every exchange goes through `tape`. `simulated` has the simulators' addresses, if any."""
        instruments: dict[str, Instrument] = {}
        clock, operator = TapedClock(clock, tape), TapedOperator(operator, tape)
        for role in roles:
            _, driver, options = self.slots[role]
            address = options.address if simulated is None else simulated.get(role, "a simulator")
            if address is None and driver.linked:
                raise InputError(f"{self.source}: instruments.{role}.address: this key is required, unless with --sim")
            # A pseudo-terminal takes no parity, and a simulator needs no vendor's library.
            port = _port(address or "", options if simulated is None else Instrument.Options(baud=options.baud))
            link = Link(role, address or "", port, tape, options.timeout)
            parts = {key: instruments[getattr(options, key)] for key in driver.parts}
            instruments[role] = driver(role, options, Wiring(link, clock, operator, parts))
        return instruments


def _port(address: str, options: Instrument.Options) -> Port:
    if device := serial_device(address):
        return SerialPort(device, options.baud, options.framing)
    return VisaPort(address, options.visa_library)
