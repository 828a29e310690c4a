from collections.abc import Iterable
from typing import ClassVar

import numpy as np

from rflab.core.arrays import to_db
from rflab.simulators.protocols.scpi import Choice, Numbered, Real, Switch, Whole, command
from rflab.simulators.protocols.scpi_analyser import BANDWIDTH, POINTS, POWER, START, STOP, ScpiAnalyser
from rflab.simulators.protocols.scpi_syntax import Refused


class KeysightEna(ScpiAnalyser):
    """An E5071C with one trace."""

    name = "keysight-ena"
    identity = "Agilent Technologies,E5071C,SIMULATED,B.13.30"
    block_digits = 6
    limits: ClassVar[tuple[float, float]] = (9e3, 8.5e9)
    #: Each data format, and the bits of its numbers.
    formats: ClassVar[dict[str, int]] = {"ASC": 0, "REAL": 64, "REAL32": 32}
    left_over = (
        "SOUR:POW:PORT:COUP OFF;:SOUR:POW:PORT2 8;SLOP 2;SLOP:STAT ON",
        "TRIG:SOUR EXT;POIN ON;:INIT1:CONT OFF;:SENS:OFFS ON",
        "FORM:DATA REAL32;:CALC:PAR:DEF S22",
    )

    start = Real(START, limits[0], *limits)
    stop = Real(STOP, limits[1], *limits)
    points = Whole(POINTS, 201, 2, 1601)
    bandwidth = Real(BANDWIDTH, 70e3, 10, 500e3)
    power = Real(POWER, 0, -55, 10)
    attenuation = Whole("SOURce#:POWer:ATTenuation", 0, 0, 0)
    trace_count = Whole("CALCulate#:PARameter:COUNt", 1, 1, 1)
    parameter = Choice("CALCulate#:PARameter#:DEFine", "S11", "S21", "S12", "S22")
    display = Choice("CALCulate#[:SELected]:FORMat", "MLOGarithmic", "POLar")
    coupled = Switch("SOURce#:POWer:PORT:COUPle", True)
    port_power = Numbered(Real("SOURce#:POWer:PORT#[:LEVel]", 0, -55, 10))
    sloped = Switch("SOURce#:POWer[:LEVel]:SLOPe:STATe", False)
    extended = Switch("SENSe#:CORRection:EXTension[:STATe]", False)
    fixture = Switch("CALCulate#:FSIMulator:STATe", False)
    frequency_offset = Switch("SENSe#:OFFSet[:STATe]", False)
    continuous = Numbered(Switch("INITiate#:CONTinuous", True))
    point_trigger = Switch("TRIGger[:SEQuence]:POINt", False)
    trigger = Choice("TRIGger[:SEQuence]:SOURce", "INTernal", "EXTernal", "MANual", "BUS")
    data_format = Choice("FORMat:DATA", "ASCii", "REAL", "REAL32")

    def reset(self) -> None:
        self._initiated = False
        super().reset()

    @property
    def free_running(self) -> bool:
        return self.continuous[1] and self.trigger == "INT"

    @property
    def second_channel_sweeps(self) -> bool:
        return self.continuous[2]

    @property
    def off_tune(self) -> bool:
        return self.frequency_offset

    def port_level(self, port: int) -> float:
        return self.power if self.coupled else self.port_power[port]

    def parameters(self) -> Iterable[str]:
        return [self.parameter]

    def changed(self, setting: str) -> None:
        super().changed(setting)
        self.bits = self.formats[self.data_format]

    @command("INITiate#[:IMMediate]")
    def initiate(self) -> None:
        if self.continuous[1] or self._initiated:
            raise Refused(-213, "Init ignored")
        if self.trigger == "INT":
            self.sweep()
        else:
            self._initiated = True

    @command("TRIGger[:SEQuence]:SINGle")
    def trigger_once(self) -> None:
        if self.trigger != "BUS" or not (self.continuous[1] or self._initiated):
            raise Refused(-211, "Trigger ignored")
        self._initiated = False
        # One point is no trace.
        if not self.point_trigger:
            self.sweep()

    @command("SERVice:CHANnel:COUNt?")
    def channel_count(self) -> int:
        return 1 + self.has_second_channel

    @command("SENSe#:SWEep:TIME[:DATA]?")
    def sweep_time(self) -> float:
        return self.duration()

    @command("SERVice:SWEep:FREQuency:MINimum?")
    def lowest(self) -> float:
        return self.limits[0]

    @command("SERVice:SWEep:FREQuency:MAXimum?")
    def highest(self) -> float:
        return self.limits[1]

    @command("CALCulate#:PARameter#:SELect")
    def select(self) -> None:
        if self.suffixes != (1, 1):
            raise Refused(-114)

    @command("SENSe#:FREQuency:DATA?")
    def stimulus(self) -> str | bytes:
        return self.encoded(self.frequencies)

    @command("CALCulate#[:SELected]:DATA:SDATa?")
    def data(self) -> str | bytes:
        return self.encoded(self.traces(self.parameter))

    @command("CALCulate#[:SELected]:DATA:FDATa?")
    def formatted_data(self) -> str | bytes:
        trace = self.traces(self.parameter)
        return self.encoded(trace if self.display == "POL" else np.asarray(to_db(trace), complex))
