import re
from collections.abc import Mapping
from typing import Annotated

import numpy as np

from rflab.core.errors import TransientError
from rflab.core.settings import Positive, Seconds
from rflab.drivers.interfaces import Oscilloscope, Trace, Trigger
from rflab.drivers.oscilloscopes.scpi_oscilloscope import ScpiOscilloscope
from rflab.drivers.scpi_settings import Need

_RUNNING = 1 << 3
_HOLE, _CLIPPED_LOW, _CLIPPED_HIGH = 0, 1, 255
#: One acquisition and not many segments, and no filter to make the trigger late.
_PLAIN_ACQUISITION = (
    Need(":ACQ:MODE", "RTIM", optional=True),
    Need(":TRIG:HFR", "OFF"),
    Need(":TRIG:NREJ", "OFF"),
    Need(":TRIG:EDGE:REJ", "OFF", optional=True),
)


class KeysightInfiniivision(ScpiOscilloscope):
    """Keysight InfiniiVision oscilloscope: the X-series, and the 6000 and 7000 series."""

    name = "keysight-infiniivision"
    identity = r"(Keysight|Agilent)[^,]*,((DSO|MSO|EDU)-?X ?[1-6]\d{3}|(DSO|MSO)[67]\d{3}[ABL])"
    full_scale_range = (0.008, 20.0)
    duration_range = (50e-9, 500.0)
    changed_overall = (
        *(":TIM:MODE", ":TIM:POS", ":TIM:RANG", ":TIM:REF", ":ACQ:TYPE", ":TRIG:MODE", ":TRIG:SWE"),
        *(":TRIG:EDGE:LEV", ":TRIG:EDGE:SLOP", ":TRIG:EDGE:COUP", ":TRIG:EDGE:SOUR"),
    )
    changed_in_channel = ("DISP", "OFFS", "RANG", "PROB", "UNIT", "COUP", "INV", "BWL")

    _terminated: tuple[int, ...] = ()

    class Options(Oscilloscope.Options):
        timeout: Annotated[Seconds, Positive] = 15.0
        """How long a reply or a trigger may take. Some models need 10 s for their first reply."""

    def identify(self) -> str:
        identity = super().identify()
        # The model number's last digit is the number of channels.
        self.channels = 4 if re.search(r"\d{3}4", self.model) else 2
        channels = range(1, self.channels + 1)
        self._terminated = tuple(n for n in channels if (self.ask_if_known(f":CHAN{n}:IMP?") or "").startswith("FIFT"))
        return identity

    def cautions(self) -> list[str]:
        # A pulse may need the termination, so that is the user's choice.
        return super().cautions() + [
            f"channel {channel} of the {self.role} is set to 50 ohm, which halves the signal of a 50 ohm source; "
            "unless that is meant, set it to 1 Mohm"
            for channel in self._terminated
        ]

    def arm(self, full_scale: Mapping[int, float], duration: float, trigger: Trigger | None) -> None:
        self.remember_screen(full_scale)
        self.stop()
        for channel, volts in full_scale.items():
            # The probe comes first, since it rescales the range.
            self.send(f":CHAN{channel}:DISP ON;PROB {self.options.probe:g};UNIT VOLT;COUP DC;INV OFF;BWL OFF;OFFS 0")
            self.set_number(f":CHAN{channel}:RANG", 2 * volts, within=0.02 * volts)
        self.send(":ACQ:TYPE NORM;:TIM:MODE MAIN;REF LEFT;POS 0")
        self.set_number(":TIM:RANG", duration, within=0.004 * duration)
        self.send(":TRIG:MODE EDGE")
        self.settings.require(*_PLAIN_ACQUISITION)
        channel, level, rising = trigger or Trigger.out_of_reach(full_scale)
        self.send(f":TRIG:SWE NORM;EDGE:SOUR CHAN{channel};COUP DC;LEV {level:g};SLOP {'POS' if rising else 'NEG'}")
        # Unlike :DIG, this leaves the instrument answering while it waits for a trigger that may never come.
        self.send(":SING")

    def force_trigger(self) -> None:
        self.send(":TRIG:FORC")

    def has_finished(self) -> bool:
        return not self.is_running()

    def is_running(self) -> bool:
        return bool(int(self.ask_number(":OPER:COND?")) & _RUNNING)

    def fetch(self, channel: int) -> Trace:
        self.send(f":WAV:SOUR CHAN{channel};FORM BYTE;UNS ON;POIN:MODE NORM;:WAV:POIN 1000")
        preamble = self.ask_numbers(":WAV:PRE?")
        if len(preamble) != 10:
            raise self.link.garbled(preamble)
        _, _, points, _, x_step, x_origin, x_reference, y_step, y_origin, y_reference = preamble
        codes = self.ask_block(":WAV:DATA?", "u1")
        if len(codes) != points or not points or np.any(codes == _HOLE):
            raise TransientError(f"the {self.role} gave an incomplete trace for channel {channel}")
        volts = (codes.astype(float) - y_reference) * y_step + y_origin
        volts[(codes == _CLIPPED_LOW) | (codes == _CLIPPED_HIGH)] = np.inf
        return Trace(x_origin - x_reference * x_step, x_step, volts)
