"""What SCPI signal generators share."""

import math

from rflab.simulators.protocols import scpi_syntax as syntax
from rflab.simulators.protocols.scpi import Choice, Real, ScpiSimulator, Switch, command
from rflab.simulators.protocols.scpi_syntax import Refused
from rflab.simulators.world import Carrier

LEVEL = "[SOURce#:]POWer[:LEVel][:IMMediate]"
_SETTLING_TIME = 0.003
#: In 50 ohm, 0 dBm is 223.6 mV.
_DBUV_AT_0_DBM = 20 * math.log10(math.sqrt(50 * 1e-3) / 1e-6)
#: How far amplitude modulation of 50 % lifts the peak, in dB.
_MODULATION_PEAK = 20 * math.log10(1.5)
#: What the stored table of user corrections adds at every frequency, in dB.
_USER_CORRECTION = 6.0


class ScpiGenerator(ScpiSimulator):
    """The frequency and the power count their offsets, which stand for whatever follows the connector.

    The world sees the highest level that it reaches: the end of a level sweep, or the peak of a modulation.
    """

    #: In dBm at the connector.
    power_range = (-145.0, 30.0)
    frequency_range = (9e3, 6e9)

    frequency_offset = Real("[SOURce#:]FREQuency:OFFSet", 0, -67e9, 67e9)
    multiplier = Real("[SOURce#:]FREQuency:MULTiplier", 1, 0.001, 1000)
    mode = Choice("[SOURce#:]FREQuency:MODE", "CW", "FIXed", "SWEep")
    last_frequency = Real("[SOURce#:]FREQuency:STOP", 500e6, 9e3, 6e9)
    unit = Choice("UNIT:POWer", "DBM", "V", "DBUV")
    offset = Real(f"{LEVEL}:OFFSet", 0, -100, 100)
    power_mode = Choice("[SOURce#:]POWer:MODE", "CW", "FIXed", "SWEep")
    last_power = Real("[SOURce#:]POWer:STOP", -10, -145, 30)
    amplitude_modulation = Switch("[SOURce#:]AM:STATe", False)
    user_correction = Switch("[SOURce#:]CORRection[:STATe]", False)
    output = Switch("OUTPut#[:STATe]", False)
    #: The switch for all modulations. Each model has its own header for it.
    modulation = Switch("", True)

    def reset(self) -> None:
        #: As set, at the connector: in hertz and in dBm.
        self.frequency, self.power = 1e9, -30.0
        super().reset()

    def carrier(self) -> Carrier:
        frequency = self.frequency if self.mode in ("CW", "FIX") else self.last_frequency
        power = self.power if self.power_mode in ("CW", "FIX") else self.last_power
        if self.modulation and self.amplitude_modulation:
            power += _MODULATION_PEAK
        if self.user_correction:
            power += _USER_CORRECTION
        return Carrier(frequency, power)

    def changed(self, setting: str) -> None:
        self.world.carrier = self.carrier() if self.output else None
        self.busy_until = self.world.clock.now() + _SETTLING_TIME

    def shown_frequency(self, frequency: float) -> float:
        return frequency * self.multiplier + self.frequency_offset

    @command("[SOURce#:]FREQuency[:CW]")
    def set_frequency(self, text: str) -> None:
        shown = syntax.number(text, *map(self.shown_frequency, self.frequency_range))
        at_zero = self.shown_frequency(0)
        self.frequency = (shown - at_zero) / (self.shown_frequency(1) - at_zero)
        self.changed("frequency")

    @command("[SOURce#:]FREQuency[:CW]?")
    def get_frequency(self, limit: str = "") -> str:
        frequency = self.frequency
        if limit:
            frequency = self.frequency_range[syntax.choice(limit, "MINimum", "MAXimum") == "MAX"]
        return f"{self.shown_frequency(frequency):+.11E}"

    @command(f"{LEVEL}[:AMPLitude]")
    def set_power(self, text: str) -> None:
        level = syntax.number(text, -math.inf, math.inf)
        unit = "DBM" if text.upper().endswith("DBM") else self.unit
        if unit == "V":
            level = 20 * math.log10(level / 1e-6) if level > 0 else -math.inf
        if unit != "DBM":
            level -= _DBUV_AT_0_DBM
        if not self.power_range[0] <= level - self.offset <= self.power_range[1]:
            raise Refused(-222)
        self.power = level - self.offset
        self.changed("power")

    @command(f"{LEVEL}[:AMPLitude]?")
    def get_power(self) -> str:
        dbm = self.power + self.offset
        dbuv = dbm + _DBUV_AT_0_DBM
        level = {"DBM": dbm, "DBUV": dbuv, "V": 1e-6 * 10 ** (dbuv / 20)}[self.unit]
        return f"{level:+.11E}"
