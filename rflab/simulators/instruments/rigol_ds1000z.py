import math

import numpy as np

from rflab.core.arrays import Array
from rflab.simulators.protocols import scpi_syntax as syntax
from rflab.simulators.protocols.scpi import Choice, Numbered, Real, Switch, Whole, command
from rflab.simulators.protocols.scpi_scope import SOURCES, STEPS_ON_SCREEN, ScpiScope
from rflab.simulators.protocols.scpi_syntax import Refused

_ACROSS, _UP, _POINTS, _MIDDLE = 12, 8, 1200, 127
#: Until then, :SING has changed nothing: the status is STOP, and the last trace is still there.
_ARMING_TIME = 0.1


class RigolDs1000z(ScpiScope):
    """It gives the screen's points only, and not its deep memory."""

    name = "rigol-ds1000z"
    identity = "RIGOL TECHNOLOGIES,DS1054Z,SIMULATED,00.04.04.SP4"
    left_over = (
        *(f"CHAN{n}:{each}" for n in (1, 2) for each in ("PROB 100", "UNIT AMP", "COUP AC", "INV ON", "BWL 20M")),
        *("CHAN1:OFFS 30", "ACQ:TYPE AVER", "TIM:MODE ROLL", "TIM:OFFS 0.1"),
        *("TRIG:MODE PATT", "TRIG:NREJ ON", "TRIG:COUP HFR", "TRIG:EDG:SOUR CHAN3", "TRIG:EDG:SLOP NEG"),
        *("WAV:FORM WORD", "WAV:STAR 200", "WAV:STOP 300"),
    )

    fine = Numbered(Switch("CHANnel#:VERNier", False))
    trigger_coupling = Choice("TRIGger:COUPling", "DC", "AC", "HFReject")
    sweep = Choice("TRIGger:SWEep", "AUTO", "NORMal", "SINGle")
    time_scale = Real("TIMebase[:MAIN]:SCALe", 1e-6, 5e-9, 50)
    position = Real("TIMebase[:MAIN]:OFFSet", 0, -500, 500)
    zoom = Choice("TIMebase:DELay:ENABle", "OFF")
    trigger_source = Choice("TRIGger:EDGe:SOURce", *SOURCES)
    level = Real("TRIGger:EDGe:LEVel", 0, -1e5, 1e5)
    slope = Choice("TRIGger:EDGe:SLOPe", "POSitive", "NEGative")
    points_mode = Choice("WAVeform:MODE", "NORMal")
    first = Whole("WAVeform:STARt", 1, 1, _POINTS)
    last = Whole("WAVeform:STOP", _POINTS, 1, _POINTS)

    def reset(self) -> None:
        self.arms_at = math.inf
        super().reset()
        for channel in self.channels.values():
            channel.probe, channel.span = 10.0, 0.8

    def changed(self, setting: str) -> None:
        self.time_scale = _one_two_five(self.time_scale)
        self.duration = _ACROSS * self.time_scale

    def times(self) -> Array:
        return self.position + self.duration * (np.arange(_POINTS) / _POINTS - 0.5)

    def respond(self, message: bytes) -> bytes:
        """It is not known to take more than one command to a message, so a driver must do without."""
        if b";" in message:
            self.errors.append(str(Refused(-113)))
            return b""
        return super().respond(message)

    def filters_trigger(self) -> bool:
        return super().filters_trigger() or self.trigger_coupling == "HFR"

    @command("CHANnel#:BWLimit")
    def set_limit(self, text: str) -> None:
        self.limited[self.suffixes[0]] = syntax.choice(text, "OFF", "20M") != "OFF"

    @command("CHANnel#:BWLimit?")
    def get_limit(self) -> str:
        return "20M" if self.limited[self.suffixes[0]] else "OFF"

    def arm(self) -> None:
        self.sweep = "SING"
        self.arms_at = self.world.clock.now() + _ARMING_TIME

    def running(self) -> bool:
        if self.world.clock.now() >= self.arms_at:
            self.arms_at = math.inf
            super().arm()
        return super().running()

    def stop(self) -> None:
        super().stop()
        self.arms_at = math.inf

    @command("CHANnel#:SCALe")
    def set_scale(self, text: str) -> None:
        channel = self._channel()
        scale = syntax.number(text, 0.001 * channel.probe, 10 * channel.probe) / channel.probe
        channel.span = _UP * (scale if self.fine[self.suffixes[0]] else _one_two_five(scale))

    @command("CHANnel#:SCALe?")
    def get_scale(self) -> str:
        return f"{self._channel().span * self._channel().probe / _UP:.6e}"

    @command("CLEar")
    def clear(self) -> None:
        self.records = {}

    @command("TFORce")
    def force(self) -> None:
        if self.running():
            self.force_trigger()

    @command("TRIGger:STATus?")
    def status(self) -> str:
        if self.free_running:
            return "AUTO"
        return "STOP" if not self.running() else "WAIT" if self.armed else "TD"

    @command("WAVeform:PREamble?")
    def preamble(self) -> str:
        channel = self.channels[int(self.source[-1])]
        step = channel.span / STEPS_ON_SCREEN
        across = f"{self.duration / _POINTS:.6e},{self.times()[0]:.6e},0"
        return f"0,0,{_POINTS},1,{across},{step * channel.probe:.6e},{round(-channel.centre / step)},{_MIDDLE}"

    @command("WAVeform:DATA?")
    def data(self) -> bytes:
        record = None if self.running() else self.records.get(int(self.source[-1]))
        codes = record.codes[self.first - 1 : self.last] if record else np.empty(0)
        return syntax.block(self.encoded(codes + _MIDDLE), 9)


def _one_two_five(value: float) -> float:
    power = math.floor(math.log10(value))
    return min((float(f"{digit}e{power}") for digit in (1, 2, 5, 10)), key=lambda each: abs(math.log(each / value)))
