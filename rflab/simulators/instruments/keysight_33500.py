import math
from typing import Literal

from rflab.simulators.physics.oscillator import Oscillator
from rflab.simulators.protocols import scpi_syntax as syntax
from rflab.simulators.protocols.scpi import Choice, Real, ScpiSimulator, Switch, command
from rflab.simulators.protocols.scpi_syntax import Refused
from rflab.simulators.world import Drive

#: In open-circuit peak volts.
_LOWEST, _HIGHEST = 0.01, 10.0
#: Where a sweep or a list starts.
_FIRST_FREQUENCY = 100.0
#: Of channel 2, in open-circuit peak volts.
_OTHER_AMPLITUDE = 1.0


class Keysight33500(ScpiSimulator):
    """Keeps its levels as open-circuit peak volts. The load and the unit only rescale the numbers on the wire.

    The world knows only steady waves. It sees the start of a sweep, and half the amplitude for any other mode.
    """

    name = "keysight-33500"
    identity = "Agilent Technologies,33512B,SIMULATED,3.03-1.19-2.00-52-00"
    declared = ("amplifier_gain",)
    Options = Oscillator.Options  # type: ignore[assignment]
    left_over = (
        "FUNC SQU;:FUNC:SQU:DCYC 20;:OUTP:LOAD 600;POL INV;MODE GAT",
        "VOLT:UNIT VRMS;OFFS 2;:VOLT 3",
        "AM:STAT ON;:FREQ:MODE LIST;:COMB:FEED CH2",
    )

    shape = Choice("[SOURce#:]FUNCtion", "SINusoid", "SQUare")
    frequency = Real("[SOURce#:]FREQuency", 1e3, 1e-6, 20e6)
    duty_cycle = Real("[SOURce#:]FUNCtion:SQUare:DCYCle", 50, 0.01, 99.99)
    frequency_mode = Choice("[SOURce#:]FREQuency:MODE", "CW", "LIST", "FIXed")
    unit = Choice("[SOURce#:]VOLTage:UNIT", "VPP", "VRMS")
    polarity = Choice("OUTPut#:POLarity", "NORMal", "INVerted")
    am = Switch("[SOURce#:]AM:STATe", False)
    fm = Switch("[SOURce#:]FM:STATe", False)
    pm = Switch("[SOURce#:]PM:STATe", False)
    pwm = Switch("[SOURce#:]PWM:STATe", False)
    fsk = Switch("[SOURce#:]FSKey:STATe", False)
    bpsk = Switch("[SOURce#:]BPSK:STATe", False)
    summing = Switch("[SOURce#:]SUM:STATe", False)
    burst = Switch("[SOURce#:]BURSt:STATe", False)
    sweeping = Switch("[SOURce#:]SWEep:STATe", False)
    gating = Choice("OUTPut#:MODE", "NORMal", "GATed")
    limited = Switch("[SOURce#:]VOLTage:LIMit:STATe", False)
    feed = Choice("[SOURce#:]COMBine:FEED", "NONE", "CH2")
    #: With any of these, channel 2 follows what channel 1 is told.
    coupled_voltage = Switch("[SOURce#:]VOLTage:COUPle[:STATe]", False)
    coupled_frequency = Switch("[SOURce#:]FREQuency:COUPle[:STATe]", False)
    tracking = Choice("[SOURce#:]TRACk", "OFF", "ON", "INVerted")
    output = Switch("OUTPut#[:STATe]", False)

    def build(self) -> None:
        self.oscillator = Oscillator(self.world, self.role, self.options)

    def reset(self) -> None:
        self.load, self.amplitude, self.offset = 50.0, 0.1, 0.0
        super().reset()

    def changed(self, setting: str) -> None:
        modulated = any((self.am, self.fm, self.pm, self.pwm, self.fsk, self.bpsk, self.summing, self.burst))
        steady = self.frequency_mode != "LIST" and not self.sweeping
        amplitude = self.amplitude / (2 if modulated else 1) + _OTHER_AMPLITUDE * (self.feed == "CH2")
        # An uneven square wave has a mean of its own.
        mean = self.amplitude * (self.duty_cycle / 50 - 1) if self.shape == "SQU" else 0.0
        offset = self.offset + (mean if self.polarity == "NORM" else -mean)
        shape: Literal["sine", "square"] = "sine" if self.shape == "SIN" else "square"
        drive = Drive(self.frequency if steady else _FIRST_FREQUENCY, amplitude, offset, shape)
        # Nothing is wired to the gate.
        self.oscillator.put_out(drive if self.output and self.gating == "NORM" else None)

    @command("OUTPut#:LOAD")
    def set_load(self, text: str) -> None:
        if self.limited:
            raise Refused(-221, "Settings conflict; cannot change the load with limits enabled")
        self.load = math.inf if text.upper() in ("INF", "INFINITY") else syntax.number(text, 1, 10e3)

    @command("OUTPut#:LOAD?")
    def get_load(self) -> str:
        return f"{min(self.load, 9.9e37):+.15E}"

    @command("[SOURce#:]VOLTage")
    def set_amplitude(self, text: str) -> None:
        scale = self._amplitude_scale()
        self._set_levels(syntax.number(text, _LOWEST * scale, _HIGHEST * scale) / scale, self.offset)

    @command("[SOURce#:]VOLTage?")
    def get_amplitude(self) -> str:
        return f"{self.amplitude * self._amplitude_scale():+.13E}"

    @command("[SOURce#:]VOLTage:OFFSet")
    def set_offset(self, text: str) -> None:
        scale = self._divider()
        self._set_levels(self.amplitude, syntax.number(text, -_HIGHEST * scale, _HIGHEST * scale) / scale)

    @command("[SOURce#:]VOLTage:OFFSet?")
    def get_offset(self) -> str:
        return f"{self.offset * self._divider():+.13E}"

    def _set_levels(self, amplitude: float, offset: float) -> None:
        if amplitude + abs(offset) > _HIGHEST + 1e-9:
            raise Refused(-221)
        self.amplitude, self.offset = amplitude, offset
        self.changed("amplitude")

    def _divider(self) -> float:
        return 1 / (1 + 50 / self.load)

    def _amplitude_scale(self) -> float:
        return self._divider() * (2 if self.unit == "VPP" else math.sqrt(0.5) if self.shape == "SIN" else 1)
