"""A bench file: a driver and its options for each role."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from rflab.core.clock import Clock
from rflab.core.errors import InputError
from rflab.core.operator import Operator
from rflab.core.record import Tape
from rflab.core.settings import Settings, validate
from rflab.drivers import DRIVERS
from rflab.drivers.interfaces import Instrument, Wiring
from rflab.drivers.links.link import Link
from rflab.drivers.links.recording import TapedClock, TapedOperator
from rflab.drivers.links.visa import VisaPort
from rflab.simulators.bench import SimulatedBench, Simulation


class _Keys(Settings):
    instruments: dict[Annotated[str, Field(max_length=60)], dict[str, Any]]
    retries: Annotated[int, Field(strict=True, ge=0, le=100)] = 3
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
        return cls(source, slots, keys.retries, keys.simulation)

    def plain(self) -> dict[str, Any]:
        """With every default written out, so that a later release's defaults do not change what this meant."""
        instruments = {
            role: {"driver": s.driver_name} | s.options.model_dump(mode="json") for role, s in self.slots.items()
        }
        return {
            "instruments": instruments,
            "retries": self.retries,
            "simulation": self.simulation.model_dump(mode="json"),
        }

    def simulate(
        self, roles: Iterable[str], clock: Clock, episode: str = "", allow_code: bool = True
    ) -> SimulatedBench:
        """Simulators for these roles. A user's driver that extends one of ours gets that one's."""
        drivers = {role: getattr(self.slots[role].driver, "name", self.slots[role].driver_name) for role in roles}
        return SimulatedBench(self.simulation, drivers, clock, self.source, episode, allow_code)

    def wire(
        self, roles: Iterable[str], tape: Tape, clock: Clock, operator: Operator, simulated: Mapping[str, str] | None
    ) -> dict[str, Instrument]:
        """Drivers whose every exchange goes through `tape`. `simulated` has the simulators' addresses, if any."""
        instruments = {}
        for role in roles:
            _, driver, options = self.slots[role]
            address = options.address if simulated is None else simulated.get(role, "a simulator")
            if address is None:
                raise InputError(f"{self.source}: instruments.{role}.address: this key is required, unless with --sim")
            port = VisaPort(address, options.visa_library if simulated is None else "@py")
            link = Link(role, address, port, tape, options.timeout)
            instruments[role] = driver(
                role, options, Wiring(link, TapedClock(clock, tape), TapedOperator(operator, tape))
            )
        return instruments
