from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rflab.core.arrays import Array
from rflab.simulators import scpi_syntax as syntax
from rflab.simulators.digitiser import CHANNELS, Digitiser
from rflab.simulators.scpi import Choice, Real, ScpiSimulator, Switch, Whole, command
from rflab.simulators.scpi_syntax import Refused

_SOURCES = [f"CHANnel{number}" for number in range(1, CHANNELS + 1)]
#: The converter reaches a little beyond the screen.
_STEPS_ON_SCREEN, _MIDDLE = 200, 128
_POINTS = 1000
_BEFORE_TRIGGER = {"LEFT": 0.1, "CENT": 0.5, "RIGH": 0.9}


@dataclass
class _Channel:
    """Its volts are at the connector; the probe setting only rescales the numbers on the wire."""

    shown: bool
    probe: float = 1.0
    span: float = 40.0
    centre: float = 0.0


class _Record(NamedTuple):
    times: Array
    codes: Array
    centre: float
    step: float


class KeysightInfiniivision(ScpiSimulator):
    name = "keysight-infiniivision"
    identity = "KEYSIGHT TECHNOLOGIES,DSO-X 3014A,SIMULATED,02.43.2018020635"
    declared = ("probe",)
    Options = Digitiser.Options  # type: ignore[assignment]

    unit = Choice("CHANnel#:UNITs", "VOLT")
    coupling = Choice("CHANnel#:COUPling TRIGger[:EDGE]:COUPling", "DC")
    acquisition = Choice("ACQuire:TYPE", "NORMal")
    time_mode = Choice("TIMebase:MODE", "MAIN")
    duration = Real("TIMebase:RANGe", 1e-3, 50e-9, 500)
    reference = Choice("TIMebase:REFerence", "CENTer", "LEFT", "RIGHt")
    position = Real("TIMebase:POSition", 0, -500, 500)
    trigger_mode = Choice("TRIGger:MODE", "EDGE")
    sweep = Choice("TRIGger:SWEep", "AUTO", "NORMal")
    trigger_source = Choice("TRIGger[:EDGE]:SOURce", *_SOURCES)
    level = Real("TRIGger[:EDGE]:LEVel", 0, -1e5, 1e5)
    slope = Choice("TRIGger[:EDGE]:SLOPe", "POSitive", "NEGative")
    source = Choice("WAVeform:SOURce", *_SOURCES)
    data_format = Choice("WAVeform:FORMat", "BYTE")
    unsigned = Switch("WAVeform:UNSigned", True)
    points_mode = Choice("WAVeform:POINts:MODE", "NORMal")
    points = Whole("WAVeform:POINts", _POINTS, 100, _POINTS)

    def build(self) -> None:
        self.digitiser = Digitiser(self.world, self.role, self.options)

    def reset(self) -> None:
        self.channels = {number: _Channel(shown=number == 1) for number in range(1, CHANNELS + 1)}
        self.records: dict[int, _Record] = {}
        self.armed = False
        super().reset()

    @command("CHANnel#:DISPlay")
    def show(self, state: str) -> None:
        self._channel().shown = syntax.switch(state)

    @command("CHANnel#:PROBe")
    def set_probe(self, text: str) -> None:
        self._channel().probe = syntax.number(text, 0.001, 10_000)

    @command("CHANnel#:RANGe")
    def set_span(self, text: str) -> None:
        channel = self._channel()
        channel.span = syntax.number(text, 0.008 * channel.probe, 40 * channel.probe) / channel.probe

    @command("CHANnel#:RANGe?")
    def get_span(self) -> str:
        return f"{self._channel().span * self._channel().probe:+.5E}"

    @command("CHANnel#:OFFSet")
    def set_centre(self, text: str) -> None:
        channel = self._channel()
        channel.centre = syntax.number(text, -50 * channel.probe, 50 * channel.probe) / channel.probe

    @command("CHANnel#:INVert", "CHANnel#:BWLimit")
    def set_processing(self, state: str) -> None:
        if syntax.switch(state):
            raise Refused(-221, "Settings conflict; only a plain channel is simulated")

    @command("SINGle")
    def arm(self) -> None:
        self.armed, self.records = True, {}
        self._look_for_trigger()

    @command("STOP")
    def stop(self) -> None:
        if self.condition():
            self.armed, self.records, self.busy_until = False, {}, 0.0

    @command("DIGitize")
    def digitise(self, *sources: str) -> None:
        for source in sources:
            self.channels[int(syntax.choice(source, *_SOURCES)[-1])].shown = True
        self.arm()
        if self.sweep == "AUTO":
            self.force_trigger()
        self.finish()

    @command("TRIGger:FORCe")
    def force_trigger(self) -> None:
        if self.armed:
            self._acquire(self.digitiser.any_moment(self.duration))

    @command("OPERegister:CONDition?")
    def condition(self) -> int:
        self._look_for_trigger()
        return (self.armed or self.world.clock.now() < self.busy_until) << 3

    @command("WAVeform:PREamble?")
    def preamble(self) -> str:
        times, codes, centre, step = self._record()
        across = f"{times[1] - times[0]:+.8E},{times[0]:+.8E},+0"
        return f"+0,+0,{len(codes):+d},+1,{across},{step:+.8E},{centre:+.8E},{_MIDDLE * self.unsigned:+d}"

    @command("WAVeform:DATA?")
    def data(self) -> bytes:
        codes = self._record().codes
        return syntax.block(((codes + _MIDDLE).astype("u1") if self.unsigned else codes.astype("i1")).tobytes(), 8)

    def _channel(self) -> _Channel:
        if self.suffixes[0] not in self.channels:
            raise Refused(-114)
        return self.channels[self.suffixes[0]]

    def _look_for_trigger(self) -> None:
        if self.armed:
            number = int(self.trigger_source[-1])
            level = self.level / self.channels[number].probe
            if (moment := self.digitiser.find_trigger(number, level, self.slope == "POS", self.duration)) is not None:
                self._acquire(moment)

    def _acquire(self, moment: float) -> None:
        times = self.position + self.duration * (np.arange(_POINTS) / _POINTS - _BEFORE_TRIGGER[self.reference])
        scales = {n: (each.centre, each.span / _STEPS_ON_SCREEN) for n, each in self.channels.items() if each.shown}
        for number, codes in self.digitiser.acquire(moment + times, scales).items():
            centre, step = (volts * self.channels[number].probe for volts in scales[number])
            self.records[number] = _Record(times, codes, centre, step)
        self.armed, self.busy_until = False, self.world.clock.now() + self.duration

    def _record(self) -> _Record:
        if self.condition() or (record := self.records.get(int(self.source[-1]))) is None:
            raise Refused(-230)
        every = _POINTS // self.points
        return record._replace(times=record.times[::every], codes=record.codes[::every])
