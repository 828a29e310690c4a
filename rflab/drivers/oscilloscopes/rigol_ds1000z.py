import re
from collections.abc import Mapping

import numpy as np

from rflab.core.errors import TransientError
from rflab.core.settings import Fraction
from rflab.drivers.interfaces import Oscilloscope, Trace, Trigger
from rflab.drivers.interfaces.rounding import round_up
from rflab.drivers.oscilloscopes.scpi_oscilloscope import ScpiOscilloscope

#: The screen's divisions, and its points.
_ACROSS, _UP, _POINTS = 12, 8, 1200
_TIME_SCALES = [float(f"{digit}e{power}") for power in range(-9, 2) for digit in (1, 2, 5)][2:]
_PLAIN_CHANNEL = ("DISP ON", "PROB 1", "UNIT VOLT", "COUP DC", "INV OFF", "BWL OFF", "VERN ON", "OFFS 0")
#: For a while after :SING the status can still be the STOP of the acquisition before.
_ARMING_TIME = 0.5
_CLIPPED_LOW, _CLIPPED_HIGH = 1, 254


class RigolDs1000z(ScpiOscilloscope):
    """Rigol DS1000Z or MSO1000Z oscilloscope."""

    name = "rigol-ds1000z"
    identity = r"Rigol[^,]*,(DS|MSO)1\d\d[24]Z"
    full_scale_range = (0.004, 40.0)
    duration_range = (_ACROSS * _TIME_SCALES[0], _ACROSS * _TIME_SCALES[-1])
    changed_overall = (
        *(":TIM:MODE", ":TIM:DEL:ENAB", ":TIM:OFFS", ":TIM:SCAL", ":ACQ:TYPE", ":TRIG:SWE", ":TRIG:MODE"),
        *(":TRIG:COUP", ":TRIG:NREJ", ":TRIG:EDG:LEV", ":TRIG:EDG:SLOP", ":TRIG:EDG:SOUR"),
    )
    changed_in_channel = ("DISP", "OFFS", "SCAL", "VERN", "PROB", "UNIT", "COUP", "INV", "BWL")

    _armed_by = 0.0

    class Options(Oscilloscope.Options):
        gain_accuracy: Fraction = 0.04
        """Limit of each channel's own gain error, which is taken to be the same on all ranges."""

    def identify(self) -> str:
        identity = super().identify()
        self.channels = 4 if re.search(r"\d{3}4", self.model) else 2
        return identity

    def arm(self, full_scale: Mapping[int, float], duration: float, trigger: Trigger | None) -> None:
        # One command to a message, which is all that it is known to take.
        # It knows only some probes, so it is told of none and the volts are scaled here.
        self.remember_screen(full_scale)
        self.stop()
        for channel, volts in full_scale.items():
            self.send(*(f":CHAN{channel}:{setting}" for setting in _PLAIN_CHANNEL))
            scale = min(round_up(2 * volts / self.options.probe / _UP, 3), 10.0)
            self.set_number(f":CHAN{channel}:SCAL", scale, within=0.02 * scale)
        self.send(":ACQ:TYPE NORM", ":TIM:MODE MAIN", ":TIM:DEL:ENAB OFF")
        scale = next(each for each in _TIME_SCALES if _ACROSS * each >= duration)
        self.set_number(":TIM:SCAL", scale)
        self.send(f":TIM:OFFS {0.4 * _ACROSS * scale:g}")
        channel, level, rising = trigger or Trigger.out_of_reach(full_scale)
        self.send(":TRIG:MODE EDGE", ":TRIG:COUP DC", ":TRIG:NREJ OFF", f":TRIG:EDG:SOUR CHAN{channel}")
        self.send(f":TRIG:EDG:SLOP {'POS' if rising else 'NEG'}", f":TRIG:EDG:LEV {level / self.options.probe:g}")
        # With the screen cleared, an instrument that is slower still gives no trace rather than the old one.
        self.send(":CLE", ":SING")
        self._armed_by = self.clock.now() + _ARMING_TIME

    def force_trigger(self) -> None:
        self.send(":TFOR")

    def has_finished(self) -> bool:
        now, status = self.clock.now(), self.ask(":TRIG:STAT?")
        if status not in ("TD", "WAIT", "RUN", "AUTO", "STOP"):
            raise self.link.garbled(status)
        if status != "STOP":
            self._armed_by = now
        return status == "STOP" and now >= self._armed_by

    def is_running(self) -> bool:
        return self.ask(":TRIG:STAT?") != "STOP"

    def fetch(self, channel: int) -> Trace:
        self.send(f":WAV:SOUR CHAN{channel}", ":WAV:MODE NORM", ":WAV:FORM BYTE", ":WAV:STAR 1", f":WAV:STOP {_POINTS}")
        preamble = self.ask_numbers(":WAV:PRE?")
        if len(preamble) != 10:
            raise self.link.garbled(preamble)
        x_step, x_origin, x_reference, y_step, y_origin, y_reference = preamble[4:]
        codes = self.ask_block(":WAV:DATA?", "u1")
        if len(codes) != _POINTS:
            raise TransientError(f"the {self.role} gave an incomplete trace for channel {channel}")
        # Unlike a Keysight's, this origin is in codes.
        volts = (codes.astype(float) - y_origin - y_reference) * y_step * self.options.probe
        volts[(codes <= _CLIPPED_LOW) | (codes >= _CLIPPED_HIGH)] = np.inf
        return Trace(x_origin - x_reference * x_step, x_step, volts)
