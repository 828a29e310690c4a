import re

from rflab.drivers.generators.scpi_generator import ScpiGenerator

#: The highest frequency with each option.
_TOPS = {"501": 1e9, "503": 3e9, "506": 6e9, "513": 13e9, "520": 20e9, "532": 31.8e9, "540": 40e9}


class KeysightMxg(ScpiGenerator):
    """Keysight MXG or EXG signal generator, N5171B to N5183B."""

    name = "keysight-mxg"
    identity = r"(Keysight|Agilent)[^,]*,N51[78][123][AB]"
    plain_carrier = (
        "FREQ:MODE CW;OFFS 0;MULT 1;REF:STAT OFF",
        "POW:MODE FIX;REF:STAT OFF;:UNIT:POW DBM",
        "OUTP:MOD OFF",
    )

    def identify(self) -> str:
        identity = super().identify()
        # FREQ? MAX would count whatever offset or multiplier was left on the instrument.
        tops = [_TOPS[option] for option in re.findall(r"\w+", self.ask("*OPT?")) if option in _TOPS]
        lowest = 100e3 if identity.split(",")[1].endswith("A") else 9e3
        self.frequency_range = (lowest, max(tops or _TOPS.values()))
        return identity
