import re
from collections.abc import Mapping
from typing import Annotated

import numpy as np

from rflab.core.errors import TransientError
from rflab.core.settings import Positive, Seconds
from rflab.drivers.interfaces import Oscilloscope, Trace, Trigger
from rflab.drivers.scpi import ScpiInstrument

_RUNNING = 1 << 3
_HOLE, _CLIPPED_LOW, _CLIPPED_HIGH = 0, 1, 255


class KeysightInfiniivision(ScpiInstrument, Oscilloscope):
    """Keysight InfiniiVision X-series oscilloscope."""

    name = "keysight-infiniivision"
    identity = r"(Keysight|Agilent)[^,]*,(DSO|MSO|EDU)-?X ?[1-6]\d{3}"
    full_scale_range = (0.008, 20.0)
    duration_range = (50e-9, 500.0)

    class Options(Oscilloscope.Options):
        timeout: Annotated[Seconds, Positive] = 15.0
        """How long a reply or a trigger may take. Some models need 10 s for their first reply."""

    def identify(self) -> str:
        identity = super().identify()
        self.channels = 2 if re.search(r"\d{3}2", identity.split(",")[1]) else 4
        return identity

    def arm(self, full_scale: Mapping[int, float], duration: float, trigger: Trigger | None) -> None:
        self.stop()
        for channel, volts in full_scale.items():
            # The probe comes first, since it rescales the range.
            self.send(f":CHAN{channel}:DISP ON;PROB {self.options.probe:g};UNIT VOLT;COUP DC;INV OFF;BWL OFF;OFFS 0")
            self.set_number(f":CHAN{channel}:RANG", 2 * volts, within=0.02 * volts)
        self.send(":ACQ:TYPE NORM;:TIM:MODE MAIN;REF LEFT;POS 0")
        self.set_number(":TIM:RANG", duration, within=0.004 * duration)
        channel, level, rising = trigger or Trigger.out_of_reach(full_scale)
        self.send(
            f":TRIG:MODE EDGE;SWE NORM;EDGE:SOUR CHAN{channel};COUP DC;LEV {level:g};SLOP {'POS' if rising else 'NEG'}"
        )
        # Unlike :DIG, this leaves the instrument answering while it waits for a trigger that may never come.
        self.send(":SING")

    def force_trigger(self) -> None:
        self.send(":TRIG:FORC")

    def has_finished(self) -> bool:
        return not int(self.ask_number(":OPER:COND?")) & _RUNNING

    def stop(self) -> None:
        self.send(":STOP")
        self.wait_until_done()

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
