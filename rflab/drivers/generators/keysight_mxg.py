import re

from rflab.drivers.generators.scpi_generator import ScpiGenerator
from rflab.drivers.scpi_settings import Need

#: The highest frequency with each option.
_TOPS = {"501": 1e9, "503": 3e9, "506": 6e9, "513": 13e9, "520": 20e9, "532": 31.8e9, "540": 40e9}


class KeysightMxg(ScpiGenerator):
    """Keysight MXG or EXG signal generator, N5171B to N5183B."""

    name = "keysight-mxg"
    identity = r"(Keysight|Agilent)[^,]*,N51[78][123][AB]"
    plain_carrier = (
        Need("FREQ:MODE", "CW", put_back=False),
        Need("FREQ:REF:STAT", "OFF"),
        Need("FREQ:OFFS", "0"),
        Need("FREQ:MULT", "1"),
        Need("POW:MODE", "FIX", put_back=False),
        Need("POW:REF:STAT", "OFF"),
        # The user's table of level corrections.
        Need("CORR:STAT", "OFF", put_back=False, optional=True),
        Need("OUTP:MOD", "OFF", put_back=False),
    )

    def identify(self) -> str:
        identity = super().identify()
        # FREQ? MAX would count whatever offset or multiplier was left on the instrument.
        tops = [_TOPS[option] for option in re.findall(r"\w+", self.ask("*OPT?")) if option in _TOPS]
        if self._vouched_model:
            self.frequency_range = (250e3, max(tops, default=min(_TOPS.values())))
        else:
            self.frequency_range = (100e3 if self.model.endswith("A") else 9e3, max(tops or _TOPS.values()))
        return identity
