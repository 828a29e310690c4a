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
#: In dBm: where a power sweep ends, and the level of a second channel.
_HIGH_LEVEL = 10.0
#: Of each port's extension, one way.
_EXTENSION_DELAY = 1e-9
#: The transmission of the fixture that the instrument embeds.
_FIXTURE_TRANSMISSION = 0.9


class ScpiAnalyser(ScpiSimulator):
    """Channel 1 measures. A second channel, where another program has left one, only sweeps the source.

    The stored calibration is a neutral one: the data is the same with correction on or off.
    """

    Options = Receiver.Options  # type: ignore[assignment]
    min_span: ClassVar[float] = 0.0
    #: The width of the length in a block's header; 0 for as narrow as it can be.
    block_digits: ClassVar[int] = 0

    start: Real
    stop: Real
    points: Whole
    bandwidth: Real
    power: Real
    sweep_type = Choice("SENSe#:SWEep:TYPE", "LINear", "LOGarithmic", "POWer")
    averaging = Switch("SENSe#:AVERage[:STATe]", False)
    correction = Switch("SENSe#:CORRection[:STATe]", False)
    output = Switch("OUTPut[:STATe]", True)
    byte_order = Choice("FORMat:BORDer", "NORMal", "SWAPped")
    #: In dB for each GHz.
    slope = Real("SOURce#:POWer#[:LEVel][:IMMediate]:SLOPe", 0, -2, 2)
    # Each model has its own headers for these, if it has them.
    sloped = Switch("", True)
    extended = Switch("", False)
    fixture = Switch("", False)

    def build(self) -> None:
        self._receiver = Receiver(self.world, self.role, self.options)

    def reset(self) -> None:
        self._traces: dict[str, Array] = {}
        #: Of each number sent; 0 for text.
        self.bits = 0
        self.has_second_channel = False
        #: The band of the stored calibration. The correction cannot be on outside it.
        self.calibrated = (0.0, np.inf)
        super().reset()

    def leave_used(self) -> None:
        self.has_second_channel = True
        self.respond(b"SENS:FREQ:STAR 1e9;STOP 2e9;:SENS:SWE:POIN 11;TYPE POW;:SENS:AVER ON")
        self.calibrated, self.correction = (self.start, self.stop), True
        super().leave_used()

    def changed(self, setting: str) -> None:
        if setting == "start":
            self.stop = max(self.stop, self.start + self.min_span)
        if setting == "stop":
            self.start = min(self.start, self.stop - self.min_span)
        if self.correction and not self.calibrated[0] <= self.start <= self.stop <= self.calibrated[1]:
            self.correction = False
            if setting == "correction":
                raise Refused(-221)

    @property
    @abstractmethod
    def free_running(self) -> bool:
        """Whether it sweeps again and again by itself."""

    @property
    @abstractmethod
    def second_channel_sweeps(self) -> bool:
        """Whether a second channel, if there is one, takes its turn at the source."""

    @property
    @abstractmethod
    def off_tune(self) -> bool:
        """Whether the receivers listen at another frequency than the source's, as they do for a mixer."""

    @abstractmethod
    def port_level(self, port: int) -> float:
        """In dBm, without the slope."""

    def highest_level(self) -> float:
        """The most that any port puts out during a sweep, in dBm."""
        if not self.output:
            return -np.inf
        level = max(self.port_level(1), self.port_level(2)) + max(self.slope, 0) * self.sloped * self.stop / 1e9
        if self.sweep_type == "POW" or (self.has_second_channel and self.second_channel_sweeps):
            return max(level, _HIGH_LEVEL)
        return level

    @abstractmethod
    def parameters(self) -> Iterable[str]:
        """The S-parameters that a sweep measures."""

    @property
    def frequencies(self) -> Array:
        if self.sweep_type == "LOG":
            return np.geomspace(self.start, self.stop, self.points)
        return np.linspace(self.start, self.start if self.sweep_type == "POW" else self.stop, self.points)

    def duration(self) -> float:
        return self._receiver.sweep_time(self.points, self.bandwidth)

    def sweep(self) -> None:
        self._traces = {parameter: self._measure(parameter) for parameter in dict.fromkeys(self.parameters())}
        self.busy_until = self.world.clock.now() + self.duration()

    def _measure(self, parameter: str) -> Array:
        power = self.port_level(int(parameter[2])) if self.output and not self.off_tune else None
        trace = self._receiver.measure(parameter, self.frequencies, power, self.bandwidth)
        if self.extended:
            trace = trace * np.exp(2j * np.pi * self.frequencies * 2 * _EXTENSION_DELAY)
        if self.fixture:
            trace = trace * _FIXTURE_TRANSMISSION**2
        before = self._traces.get(parameter, np.empty(0))
        return (trace + before) / 2 if self.averaging and len(before) == len(trace) else trace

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
        bits = bits.lstrip("+")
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
