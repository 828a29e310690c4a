from rflab.simulators import scpi_syntax as syntax
from rflab.simulators.meter import Meter
from rflab.simulators.scpi import Choice, Real, ScpiSimulator, Switch, Whole, command
from rflab.simulators.scpi_syntax import Refused

_VOLTS = "[SENSe:]VOLTage[:DC]"


class Keysight34461a(ScpiSimulator):
    name = "keysight-34461a"
    identity = "Keysight Technologies,34461A,SIMULATED,A.02.17-02.40-02.17-00.52-04-01"
    Options = Meter.Options  # type: ignore[assignment]

    full_scale = Real(f"{_VOLTS}:RANGe", 10, 0, 1000)
    autorange = Switch(f"{_VOLTS}:RANGe:AUTO", True)
    cycles = Real(f"{_VOLTS}:NPLCycles", 10, 0.02, 100)
    autozero = Switch(f"{_VOLTS}:ZERO:AUTO [SENSe:]ZERO:AUTO", True)
    high_resistance = Switch(f"{_VOLTS}:IMPedance:AUTO INPut:IMPedance:AUTO", False)
    null = Switch(f"{_VOLTS}:NULL[:STATe]", False)
    null_value = Real(f"{_VOLTS}:NULL:VALue", 0, -1200, 1200)
    trigger = Choice("TRIGger:SOURce", "IMMediate", "BUS", "EXTernal")
    samples = Whole("SAMPle:COUNt", 1, 1, 10_000)

    def build(self) -> None:
        self.meter = Meter(self.world, self.role, self.options)

    def changed(self, setting: str) -> None:
        if setting == "full_scale":
            self.full_scale = next(each for each in (0.1, 1, 10, 100, 1000) if each >= self.full_scale)
            self.autorange = False
        self.cycles = next(each for each in (0.02, 0.2, 1, 10, 100) if each >= self.cycles)

    @command("CONFigure[:VOLTage][:DC]")
    def configure(self, full_scale: str = "AUTO") -> None:
        fixed = None if full_scale.upper() in ("AUTO", "DEF") else syntax.number(full_scale, 0, 1000)
        self.reset()
        if fixed is not None:
            self.full_scale = fixed
            self.changed("full_scale")

    @command("[SENSe:]FUNCtion[:ON]")
    def set_function(self, function: str) -> None:
        syntax.choice(function.strip("\"'"), "VOLTage[:DC]")

    @command("[SENSe:]FUNCtion[:ON]?")
    def function(self) -> str:
        return '"VOLT"'

    @command("READ?")
    def read(self) -> str:
        if self.trigger != "IMM":
            raise Refused(-214, "Trigger deadlock")
        settings = (None if self.autorange else self.full_scale, self.cycles, self.autozero, self.high_resistance)
        null = self.null_value if self.null else 0.0
        return ",".join(f"{self.meter.read(*settings) - null:+.8E}" for _ in range(self.samples))

    @command("MEASure[:VOLTage][:DC]?")
    def measure(self, full_scale: str = "AUTO") -> str:
        self.configure(full_scale)
        return str(self.read())
