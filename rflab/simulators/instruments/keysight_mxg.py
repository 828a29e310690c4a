from rflab.simulators.protocols.scpi import Choice, Switch, command
from rflab.simulators.protocols.scpi_generator import ScpiGenerator

#: The frequency that is shown as 0 while the frequency is relative.
_REFERENCE_FREQUENCY = 10e6


class KeysightMxg(ScpiGenerator):
    name = "keysight-mxg"
    identity = "Agilent Technologies, N5181B, SIMULATED, B.01.96"
    power_range = (-144.0, 19.0)
    left_over = (
        "FREQ:OFFS 1e6;MULT 2;MODE LIST;REF:STAT ON",
        "POW:OFFS 10;STOP 18;MODE LIST",
        "AM:STAT ON;:CORR ON;:UNIT:POW V",
    )

    mode = Choice("[SOURce#:]FREQuency:MODE", "CW", "FIXed", "LIST")
    relative_frequency = Switch("[SOURce#:]FREQuency:REFerence:STATe", False)
    power_mode = Choice("[SOURce#:]POWer:MODE", "FIXed", "LIST")
    relative_power = Choice("[SOURce#:]POWer:REFerence:STATe", "OFF")
    modulation = Switch("OUTPut:MODulation[:STATe]", True)

    def reset(self) -> None:
        super().reset()
        self.power = -110.0

    @command("*OPT?")
    def installed_options(self) -> str:
        return "506,UNT"

    def shown_frequency(self, frequency: float) -> float:
        return super().shown_frequency(frequency) - _REFERENCE_FREQUENCY * self.relative_frequency
