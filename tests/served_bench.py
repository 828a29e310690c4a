"""Simulators that `bench test` takes for a real bench, with their world in view and somebody to answer."""

import contextlib
import json
from pathlib import Path
from unittest import mock

from known_load import KnownLoad

import rflab
from rflab.core.errors import InputError
from rflab.drivers import DRIVERS
from rflab.lab.bench_test import command
from rflab.lab.bench_test.session import CONSENT
from rflab.lab.setup.bench_file import BenchFile
from rflab.simulators.clock import VirtualClock

CALORIMETER = {"it": "thermistor-calorimeter", "voltmeter": "keysight-34461a", "source": "keithley-2400"}


def bench_values(simulation=None, **instruments):
    """Each role is a driver's name, or its keys in a bench file."""
    instruments = {
        role: {"driver": keys} if isinstance(keys, str) else dict(keys) for role, keys in instruments.items()
    }
    heated = any(keys["driver"] == CALORIMETER["it"] for keys in instruments.values())
    device = "ferrite-core" if heated else f"{KnownLoad.__module__}:KnownLoad"
    return {"instruments": instruments, "simulation": {"device": device} | (simulation or {})}


def roles_for(driver):
    """A bench with this driver in the role "it"."""
    return CALORIMETER if DRIVERS.get(driver).parts else {"it": driver}


class Served:
    def __init__(self, values, simulated):
        self.values, self.simulated = values, simulated
        self.world, self.simulators = simulated.world, simulated.simulators
        self.questions = []
        #: What is typed at each question; None for nobody. It may also be a function of the question.
        self.answer = "y"

    def ask(self, question, task=""):
        if task == CONSENT:
            self.questions.append(question)
        answer = self.answer(question) if callable(self.answer) and task == CONSENT else self.answer
        if answer is None:
            raise InputError("nobody is there to answer")
        return answer if task == CONSENT else self.simulated.ask(question, task)

    def tell(self, message, task=""):
        """Nobody reads it."""

    @contextlib.contextmanager
    def in_place(self):
        """The bench's clock stands for the wall's, so that no test waits. The watchdog has a test of its own."""
        with (
            mock.patch.object(command, "WallClock", lambda: self.world.clock),
            mock.patch.object(command, "ConsoleOperator", lambda: self),
            mock.patch.dict("os.environ", RFLAB_WATCHDOG="off"),
        ):
            yield

    def test(self):
        with self.in_place(), rflab.Lab() as lab:
            return lab.test_bench(self.values)

    def activity(self):
        """All that is on or moving now, by the world's own truth."""
        world = self.world
        state = {
            "carrier": world.carrier,
            "drive": world.drive,
            "current": any(world.currents.values()),
            "turning": any(table.moving for table in world.tables.values()),
            "analyser": [each.power for each in self.simulators.values() if _is_sweeping_source(each)],
        }
        return {name: value for name, value in state.items() if value}

    def after_each_message(self, look):
        for simulator in self.simulators.values():

            def respond(message, original=simulator.respond):
                reply = original(message)
                look()
                return reply

            simulator.respond = respond


def _is_sweeping_source(simulator):
    driver = DRIVERS.get(simulator.name)
    return driver.kind == "network analyser" and not driver.stays_on and simulator.output


@contextlib.contextmanager
def served(simulation=None, **instruments):
    values = bench_values(simulation, **instruments)
    with BenchFile.read(values, "bench").simulate(values["instruments"], VirtualClock()) as simulated:
        for role, address in simulated.addresses.items():
            values["instruments"][role].setdefault("address", address)
        yield Served(values, simulated)


def checks_that(outcome, found, role="it"):
    """Each check with this outcome, and the reason given."""
    return {
        each["check"]: each["reason"] for each in found["instruments"][role]["checks"] if each["outcome"] == outcome
    }


def edited(path, change):
    """A copy of a bench test's file after `change(values)`, marked as edited on purpose."""
    values = json.loads(Path(path).read_text()) | {"checksum": None}
    change(values)
    Path("edited.json").write_text(json.dumps(values))
    return "edited.json"
