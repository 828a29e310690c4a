"""What the SCPI network analysers share. A variant adds its ranges, its triggers and its way of naming traces."""

from abc import abstractmethod
from collections.abc import Iterable
from typing import ClassVar

import numpy as np

from rflab.core.arrays import Array
from rflab.simulators.physics.receiver import Receiver
from rflab.simulators.protocols import scpi_syntax as syntax
from rflab.simulators.protocols.scpi import Choice, Real, ScpiSimulator, Switch, Whole, command
from rflab.simulators.protocols.scpi_syntax import Refused

START, STOP, POINTS = "SENSe#:FREQuency:STARt", "SENSe#:FREQuency:STOP", "SENSe#:SWEep:POINts"
BANDWIDTH = "SENSe#:BWIDth[:RESolution] SENSe#:BANDwidth[:RESolution]"
POWER = "SOURce#:POWer#[:LEVel][:IMMediate][:AMPLitude]"


class ScpiAnalyser(ScpiSimulator):
    """One channel, with no calibration stored: its data is the same with correction on or off."""

    Options = Receiver.Options  # type: ignore[assignment]
    min_span: ClassVar[float] = 0.0
    #: The width of the length in a block's header; 0 for as narrow as it can be.
    block_digits: ClassVar[int] = 0

    start: Real
    stop: Real
    points: Whole
    bandwidth: Real
    power: Real
    sweep_type = Choice("SENSe#:SWEep:TYPE", "LINear")
    averaging = Switch("SENSe#:AVERage[:STATe]", False)
    correction = Switch("SENSe#:CORRection[:STATe]", False)
    output = Switch("OUTPut[:STATe]", True)
    byte_order = Choice("FORMat:BORDer", "NORMal", "SWAPped")

    def build(self) -> None:
        self._receiver = Receiver(self.world, self.role, self.options)

    def reset(self) -> None:
        self._traces: dict[str, Array] = {}
        #: Of each number sent; 0 for text.
        self.bits = 0
        super().reset()

    def changed(self, setting: str) -> None:
        if setting == "start":
            self.stop = max(self.stop, self.start + self.min_span)
        if setting == "stop":
            self.start = min(self.start, self.stop - self.min_span)

    @property
    @abstractmethod
    def free_running(self) -> bool:
        """Whether it sweeps again and again by itself."""

    @abstractmethod
    def parameters(self) -> Iterable[str]:
        """The S-parameters that a sweep measures."""

    @property
    def frequencies(self) -> Array:
        return np.linspace(self.start, self.stop, self.points)

    def duration(self) -> float:
        return self._receiver.sweep_time(self.points, self.bandwidth)

    def sweep(self) -> None:
        power = self.power if self.output else None
        self._traces = {
            parameter: self._receiver.measure(parameter, self.frequencies, power, self.bandwidth)
            for parameter in dict.fromkeys(self.parameters())
        }
        self.busy_until = self.world.clock.now() + self.duration()

    def traces(self, *parameters: str) -> Array:
        """From the last sweep, one after another."""
        if self.free_running:
            self.sweep()
        elif self.busy_until > self.world.clock.now() or not self._traces.keys() >= set(parameters):
            raise Refused(-230)
        return np.concatenate([self._traces[parameter] for parameter in parameters])

    def encoded(self, values: Array) -> str | bytes:
        """In the present data format, a complex value as two numbers."""
        numbers = values.view(float)
        if not self.bits:
            return ",".join(f"{number:+.11E}" for number in numbers)
        kind = f"{'<' if self.byte_order == 'SWAP' else '>'}f{self.bits // 8}"
        return syntax.block(numbers.astype(kind).tobytes(), self.block_digits)


class NamedTraces(ScpiAnalyser):
    """The PNA's and the ZNB's family, whose traces go by name."""

    #: The name and the S-parameter of the trace that a reset leaves.
    first_trace: ClassVar[tuple[str, str]]

    def reset(self) -> None:
        self.measurements = dict([self.first_trace])
        self.selected: str | None = None
        super().reset()

    def parameters(self) -> Iterable[str]:
        return self.measurements.values()

    def known(self, name: str) -> str:
        if unquoted(name) not in self.measurements:
            raise Refused(-224)
        return unquoted(name)

    @command("SENSe#:SWEep:TIME?")
    def sweep_time(self) -> float:
        return self.duration()

    @command("FORMat[:DATA]")
    def set_format(self, kind: str, bits: str = "") -> None:
        binary = syntax.choice(kind, "ASCii", "REAL") == "REAL"
        self.bits = int(syntax.choice(bits or "32", "32", "64") if binary else syntax.choice(bits or "0", "0"))

    @command("CALCulate#:PARameter:SELect")
    def select(self, name: str, speed: str = "") -> None:
        self.selected = self.known(name)

    @command("CALCulate#:PARameter:DELete")
    def delete(self, name: str) -> None:
        del self.measurements[self.known(name)]
        self.selected = self.selected if self.selected in self.measurements else None

    @command("CALCulate#:DATA?")
    def data(self, form: str) -> str | bytes:
        syntax.choice(form, "SDATa")
        if self.selected is None:
            raise Refused(103, "CALC measurement selection set to none")
        return self.encoded(self.traces(self.measurements[self.selected]))


def unquoted(text: str) -> str:
    return text.strip("'\"")


def s_parameter(text: str) -> str:
    return syntax.choice(unquoted(text), "S11", "S21", "S12", "S22")
