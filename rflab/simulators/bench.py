"""A whole simulated bench, built from a bench file."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Field

from rflab.core.clock import Clock
from rflab.core.errors import InputError, suggest
from rflab.core.settings import Number, Settings, validate
from rflab.simulators.device import DEVICES
from rflab.simulators.faults import Fault, Saboteur
from rflab.simulators.instrument import SIMULATORS, Simulator
from rflab.simulators.server import PtyServer, TcpServer, serve
from rflab.simulators.world import World


class Simulation(Settings):
    """The [simulation] of a bench file."""

    device: str | None = None
    """What is under test. By default, the device of the procedure's example bench."""
    seed: Annotated[int, Field(strict=True, ge=0)] = 1
    speed: Annotated[Number, Field(ge=1)] | None = None
    """Bench seconds in each real second. By default a run goes as fast as it can."""
    parameters: dict[str, Any] = {}
    """The device's own keys."""
    instruments: dict[str, dict[str, Any]] = {}
    """For each role, its simulator's own keys."""
    faults: list[Fault] = []
    left_over: bool = False
    """Start each instrument as another program might have left it, and not as it is after switching on."""


class SimulatedBench:
    """The world, a simulator for each role in `drivers`, and the operator. They serve inside a `with` block."""

    def __init__(
        self,
        simulation: Simulation,
        drivers: Mapping[str, str],
        clock: Clock,
        source: str,
        episode: str = "",
        allow_code: bool = True,
        declared: Mapping[str, Settings] | None = None,
    ) -> None:
        """`declared` has the driver's options for every role of the bench, simulated or not."""
        self._declared = declared or {}
        self.world = World(clock, simulation.seed, episode)
        self._source = source
        if simulation.device is None:
            raise InputError(f"{source}: simulation.device: this key is required; {suggest('', DEVICES.names())}")
        device = DEVICES.get(simulation.device, f"{source}: simulation.device", allow_code)
        options = validate(device.Options, simulation.parameters, source, "simulation.parameters")
        self.world.device = device(self.world, options)
        for role in simulation.instruments.keys() - {*drivers, *self._declared}:
            raise InputError(f"{source}: simulation.instruments.{role}: no such role; {suggest(role, drivers)}")
        for role in {fault.role for fault in simulation.faults if fault.role} - {*drivers, *self._declared}:
            raise InputError(f"{source}: simulation.faults: there is no role '{role}'; {suggest(role, drivers)}")
        self.saboteur = Saboteur(self.world, simulation.faults)
        self.simulators = {
            role: self._simulator(role, driver, simulation.instruments.get(role, {}), allow_code)
            for role, driver in drivers.items()
        }
        if simulation.left_over:
            for simulator in self.simulators.values():
                simulator.leave_used()
        self._servers: dict[str, TcpServer | PtyServer] = {}

    def _simulator(self, role: str, name: str, given: Mapping[str, Any], allow_code: bool) -> Simulator:
        kind = SIMULATORS.get(name, f"{self._source}: instruments.{role}", allow_code)
        # A unit is as good as the bench says: its errors are drawn within the limits stated for its driver.
        shared = {*kind.declared, *(key for key in kind.Options.model_fields if key.endswith("accuracy"))}
        stated = {key: value for key, value in self._declared.get(role, ()) if key in shared and value is not None}
        given = stated | dict(given)
        return kind(self.world, role, validate(kind.Options, given, self._source, f"simulation.instruments.{role}"))

    def __enter__(self) -> Self:
        self._servers = {role: serve(each, self.saboteur) for role, each in self.simulators.items() if each.linked}
        return self

    def __exit__(self, *_: object) -> None:
        for server in self._servers.values():
            server.close()

    @property
    def addresses(self) -> dict[str, str]:
        return {role: server.address for role, server in self._servers.items()}

    def ask(self, question: str, task: str = "") -> str:
        with self.world.lock:
            answers = [self.world.device.handle(task), *(each.handle(task) for each in self.simulators.values())]
        answer = next((each for each in answers if each is not None), None)
        if answer is None and task:
            raise InputError(
                f"{self._source}: simulation.device: with '{self.world.device.name}' nobody can do this: {question}"
            )
        return answer or ""

    def tell(self, message: str, task: str = "") -> None:
        self.ask(message, task)
