import math

from rflab.simulators.physics.oscillator import Oscillator
from rflab.simulators.protocols import scpi_syntax as syntax
from rflab.simulators.protocols.scpi import Choice, Real, ScpiSimulator, Switch, command
from rflab.simulators.protocols.scpi_syntax import Refused
from rflab.simulators.world import Drive

#: In open-circuit peak volts.
_LOWEST, _HIGHEST = 0.01, 10.0
_MODES = ("AM", "FM", "PM", "PWM", "FSKey", "BPSK", "SUM", "SWEep", "BURSt")


class Keysight33500(ScpiSimulator):
    """Keeps its levels as open-circuit peak volts. The load and the unit only rescale the numbers on the wire."""

    name = "keysight-33500"
    identity = "Agilent Technologies,33511B,SIMULATED,3.03-1.19-2.00-52-00"
    declared = ("amplifier_gain",)
    Options = Oscillator.Options  # type: ignore[assignment]

    shape = Choice("[SOURce#:]FUNCtion", "SINusoid", "SQUare")
    frequency = Real("[SOURce#:]FREQuency", 1e3, 1e-6, 20e6)
    duty_cycle = Real("[SOURce#:]FUNCtion:SQUare:DCYCle", 50, 50, 50)
    unit = Choice("[SOURce#:]VOLTage:UNIT", "VPP", "VRMS")
    polarity = Choice("OUTPut#:POLarity", "NORMal")
    output = Switch("OUTPut#[:STATe]", False)

    def build(self) -> None:
        self.oscillator = Oscillator(self.world, self.role, self.options)

    def reset(self) -> None:
        self.load, self.amplitude, self.offset = 50.0, 0.1, 0.0
        super().reset()

    def changed(self, setting: str) -> None:
        drive = Drive(self.frequency, self.amplitude, self.offset, "sine" if self.shape == "SIN" else "square")
        self.oscillator.put_out(drive if self.output else None)

    @command(*(f"[SOURce#:]{mode}:STATe" for mode in _MODES))
    def set_mode(self, state: str) -> None:
        if syntax.switch(state):
            raise Refused(-221, "Settings conflict; only a steady wave is simulated")

    @command("OUTPut#:LOAD")
    def set_load(self, text: str) -> None:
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
