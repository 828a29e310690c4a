"""What SCPI multimeters share."""

import struct
from typing import Any, ClassVar

from rflab.simulators.physics.meter import Meter
from rflab.simulators.protocols import scpi_syntax as syntax
from rflab.simulators.protocols.scpi import Choice, Real, ScpiSimulator, Switch, Whole, command
from rflab.simulators.protocols.scpi_syntax import Refused

VOLTS = "[SENSe:]VOLTage[:DC]"


class ScpiMeter(ScpiSimulator):
    Options = Meter.Options  # type: ignore[assignment]
    #: In power-line cycles; empty where any will do.
    integration_times: ClassVar[tuple[float, ...]] = (0.02, 0.2, 1, 10, 100)

    full_scale = Real(f"{VOLTS}:RANGe", 10, 0, 1000)
    autorange = Switch(f"{VOLTS}:RANGe:AUTO", True)
    cycles = Real(f"{VOLTS}:NPLCycles", 10, 0.02, 100)
    trigger = Choice("TRIGger:SOURce", "IMMediate", "BUS", "EXTernal")
    triggers = Whole("TRIGger:COUNt", 1, 1, 9999)
    samples = Whole("SAMPle:COUNt", 1, 1, 10_000)
    # Each model has its own headers for these.
    autozero = Switch("", True)
    high_resistance = Switch("", False)
    null = Switch("", False)
    null_value = Real("", 0, -1200, 1200)
    data_format = Choice("", "ASCii")

    def build(self) -> None:
        self.meter = Meter(self.world, self.role, self.options)

    def changed(self, setting: str) -> None:
        if setting == "full_scale":
            self.full_scale = next(each for each in (0.1, 1, 10, 100, 1000) if each >= self.full_scale)
            self.autorange = False
        self.cycles = next((each for each in self.integration_times if each >= self.cycles), self.cycles)

    @command("CONFigure[:VOLTage][:DC]")
    def configure(self, full_scale: str = "AUTO") -> None:
        fixed = None if full_scale.upper() in ("AUTO", "DEF") else syntax.number(full_scale, 0, 1000)
        formats = {name: value for name, value in self.settings.items() if name in ("data_format", "elements")}
        self.reset()
        self.settings |= formats
        if fixed is not None:
            self.full_scale = fixed
            self.changed("full_scale")

    @command("[SENSe:]FUNCtion[:ON]")
    def set_function(self, function: str) -> None:
        syntax.choice(function.strip("\"'"), "VOLTage[:DC]")

    @command("[SENSe:]FUNCtion[:ON]?")
    def function(self) -> str:
        return '"VOLT"'

    def in_unit(self, volts: float) -> float:
        return volts

    @command("READ?")
    def read(self) -> str | bytes:
        if self.trigger != "IMM":
            raise Refused(-214, "Trigger deadlock")
        settings = (None if self.autorange else self.full_scale, self.cycles, self.autozero, self.high_resistance)
        null = self.null_value if self.null else 0.0
        readings = [self.in_unit(self.meter.read(*settings) - null) for _ in range(self.samples * self.triggers)]
        if self.data_format != "ASC":
            return syntax.block(struct.pack(f">{len(readings)}d", *readings))
        return ",".join(f"{reading:+.8E}" for reading in readings)

    @command("MEASure[:VOLTage][:DC]?")
    def measure(self, full_scale: str = "AUTO") -> Any:
        self.configure(full_scale)
        return self.read()
