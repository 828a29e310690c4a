"""What SCPI oscilloscopes share: channels, an edge trigger and single acquisitions."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rflab.core.arrays import Array
from rflab.simulators.physics.digitiser import CHANNELS, Digitiser
from rflab.simulators.protocols import scpi_syntax as syntax
from rflab.simulators.protocols.scpi import Choice, Numbered, Real, ScpiSimulator, Switch, command
from rflab.simulators.protocols.scpi_syntax import Refused

SOURCES = [f"CHANnel{number}" for number in range(1, CHANNELS + 1)]
#: The converter reaches a little beyond the screen.
STEPS_ON_SCREEN = 200
#: How late a filter makes a channel or the trigger.
_BANDWIDTH_LIMIT_DELAY, _TRIGGER_FILTER_DELAY = 8e-9, 3e-6


@dataclass
class Channel:
    """Its volts are at the connector; the probe setting only rescales the numbers on the wire."""

    shown: bool
    probe: float = 1.0
    span: float = 40.0
    centre: float = 0.0


class Record(NamedTuple):
    times: Array
    codes: Array
    centre: float
    step: float


class ScpiScope(ScpiSimulator):
    declared = ("probe",)
    Options = Digitiser.Options  # type: ignore[assignment]

    unit = Numbered(Choice("CHANnel#:UNITs", "VOLT", "AMPere"))
    coupling = Numbered(Choice("CHANnel#:COUPling", "DC", "AC"))
    inverted = Numbered(Switch("CHANnel#:INVert", False))
    limited = Numbered(Switch("CHANnel#:BWLimit", False))
    acquisition = Choice("ACQuire:TYPE", "NORMal", "AVERages")
    #: Nothing triggers it while it rolls, or while it looks for a pattern.
    time_mode = Choice("TIMebase:MODE", "MAIN", "ROLL")
    trigger_mode = Choice("TRIGger:MODE", "EDGE", "PATTern")
    noise_rejected = Switch("TRIGger:NREJect", False)
    source = Choice("WAVeform:SOURce", *SOURCES)
    data_format = Choice("WAVeform:FORMat", "BYTE", "WORD")
    # Each model has its own headers for these.
    duration = Real("", 1e-3, 0, 600)
    trigger_source = Choice("", *SOURCES)
    level = Real("", 0, -1e5, 1e5)
    slope = Choice("", "POSitive", "NEGative")

    def build(self) -> None:
        self.digitiser = Digitiser(self.world, self.role, self.options)

    def reset(self) -> None:
        self.channels = {number: Channel(shown=number == 1) for number in range(1, CHANNELS + 1)}
        self.records: dict[int, Record] = {}
        self.armed = False
        #: Whether it acquires again and again by itself.
        self.free_running = True
        super().reset()

    @abstractmethod
    def times(self) -> Array:
        """Of the points on the screen, from the trigger."""

    def running(self) -> bool:
        self._look_for_trigger()
        return self.free_running or self.armed or self.world.clock.now() < self.busy_until

    @command("SINGle")
    def arm(self) -> None:
        self.armed, self.free_running, self.records = True, False, {}
        self._look_for_trigger()

    @command("CHANnel#:DISPlay")
    def show(self, state: str) -> None:
        self._channel().shown = syntax.switch(state)

    @command("CHANnel#:DISPlay?")
    def is_shown(self) -> int:
        return int(self._channel().shown)

    @command("CHANnel#:PROBe?")
    def get_probe(self) -> str:
        return f"{self._channel().probe:.6e}"

    @command("CHANnel#:OFFSet?")
    def get_centre(self) -> str:
        return f"{self._channel().centre * self._channel().probe:.6e}"

    @command("CHANnel#:PROBe")
    def set_probe(self, text: str) -> None:
        self._channel().probe = syntax.number(text, 0.001, 10_000)

    @command("CHANnel#:OFFSet")
    def set_centre(self, text: str) -> None:
        channel = self._channel()
        channel.centre = syntax.number(text, -50 * channel.probe, 50 * channel.probe) / channel.probe

    @command("RUN")
    def run(self) -> None:
        self.free_running = True

    @command("STOP")
    def stop(self) -> None:
        if self.running():
            self.armed, self.records, self.busy_until = False, {}, 0.0
        self.free_running = False

    def filters_trigger(self) -> bool:
        return self.noise_rejected

    def encoded(self, codes: Array) -> bytes:
        return codes.astype("u1" if self.data_format == "BYTE" else "<u2").tobytes()

    def force_trigger(self) -> None:
        if self.armed:
            self._acquire(self.digitiser.any_moment(self.duration))

    def _channel(self) -> Channel:
        if self.suffixes[0] not in self.channels:
            raise Refused(-114)
        return self.channels[self.suffixes[0]]

    def _look_for_trigger(self) -> None:
        if self.armed and self.time_mode == "MAIN" and self.trigger_mode == "EDGE":
            number = int(self.trigger_source[-1])
            level = self.level / self.channels[number].probe
            if (moment := self.digitiser.find_trigger(number, level, self.slope == "POS", self.duration)) is not None:
                self._acquire(moment + _TRIGGER_FILTER_DELAY * self.filters_trigger())

    def _acquire(self, moment: float) -> None:
        times = self.times()
        scales = {n: (each.centre, each.span / STEPS_ON_SCREEN) for n, each in self.channels.items() if each.shown}
        for number, codes in self.digitiser.acquire(moment + times, scales).items():
            centre, step = (volts * self.channels[number].probe for volts in scales[number])
            self.records[number] = Record(times, self._processed(number, times, codes), centre, step)
        self.armed, self.busy_until = False, self.world.clock.now() + self.duration

    def _processed(self, number: int, times: Array, codes: Array) -> Array:
        if self.limited[number]:
            codes = np.interp(times - _BANDWIDTH_LIMIT_DELAY, times, codes)
        if self.coupling[number] == "AC":
            codes = codes - codes.mean()
        if self.acquisition == "AVER":
            # With the acquisition before, which saw no signal.
            codes = codes / 2
        return np.asarray(np.clip(np.round(-codes if self.inverted[number] else codes), -127, 127))
