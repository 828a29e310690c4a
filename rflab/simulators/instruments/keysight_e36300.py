import re
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from rflab.core.settings import NotNegative, Unit
from rflab.simulators.physics.supply import Supply
from rflab.simulators.protocols import scpi_syntax as syntax
from rflab.simulators.protocols.scpi import Choice, ScpiSimulator, Switch, command
from rflab.simulators.protocols.scpi_syntax import Refused

_VOLTAGE, _CURRENT = (f"[SOURce:]{name}[:LEVel][:IMMediate][:AMPLitude]" for name in ("VOLTage", "CURRent"))
#: Limits of the errors at zero: of a voltage's setting, and of a current's reading above the fine range.
_VOLTAGE_SETTING, _COARSE_READING = 0.005, 0.003
_READING_TIME = 0.05


@dataclass
class _Output:
    most_voltage: float
    currents: tuple[float, float]
    fine_range: float
    voltage: float = 0.0
    current: float = 1.0
    on: bool = False
    four_wire: bool = False
    #: In seconds, before it comes on and before it goes off.
    rise: float = 0.0
    fall: float = 0.0


class KeysightE36300(ScpiSimulator):
    """An E36312A with the load on one output, and nothing on the others."""

    name = "keysight-e36300"
    identity = "Keysight Technologies,E36312A,SIMULATED,2.1.0-1.0.4-1.12"
    declared = ("channel",)
    left_over = tuple(
        f"VOLT 6,(@{n});CURR 1,(@{n});VOLT:SENS EXT,(@{n});:OUTP:DEL:RISE 30,(@{n});FALL 30,(@{n})" for n in (1, 2, 3)
    )

    class Options(Supply.Options, ScpiSimulator.Options):
        channel: Annotated[int, Field(strict=True, ge=1, le=3)] = 2
        """The output that the load is on. By default, what the bench declares."""
        setting_accuracy: Annotated[float, NotNegative, Unit("A")] = 0.003
        """Limit of the error at zero of a current's setting."""

    pairing = Choice("OUTPut:PAIR", "OFF", "PARallel", "SERies")
    tracking = Switch("OUTPut:TRACk[:STATe]", False)

    def build(self) -> None:
        self.supply = Supply(self.world, self.role, self.options)
        limits = [self.options.setting_accuracy, _VOLTAGE_SETTING, _COARSE_READING]
        errors = self.world.traits(f"{self.role} settings").uniform(-1, 1, 3) * limits
        self._current_error, self._voltage_error, self._coarse_error = errors.tolist()

    def reset(self) -> None:
        self.outputs = {1: _Output(6.18, (0.002, 5.15), 0.02)} | {
            n: _Output(25.75, (0.001, 1.03), 0.01) for n in (2, 3)
        }
        self._loaded = self.outputs[self.options.channel]
        #: The outputs that are switched together.
        self.coupled: list[int] = []
        super().reset()

    def changed(self, setting: str) -> None:
        output = self._loaded
        # The world has no timers, so a delay lasts for ever.
        was_flowing = bool(self.world.currents.get(self.role))
        flows = (was_flowing or not output.rise) if output.on else (was_flowing and bool(output.fall))
        current = max(output.current + self._current_error, 0.0) if flows else 0.0
        self.supply.drive(current, max(output.voltage + self._voltage_error, 0.0), output.four_wire)

    @command(_VOLTAGE)
    def set_voltage(self, text: str, channels: str = "(@1)") -> None:
        output = self._output(channels)
        output.voltage = syntax.number(text, 0, output.most_voltage)
        self.changed("voltage")

    @command(f"{_VOLTAGE}?")
    def get_voltage(self, channels: str = "(@1)") -> str:
        return f"{self._output(channels).voltage:+.8E}"

    @command(_CURRENT)
    def set_current(self, text: str, channels: str = "(@1)") -> None:
        output = self._output(channels)
        output.current = syntax.number(text, *output.currents)
        self.changed("current")

    @command(f"{_CURRENT}?")
    def get_current(self, channels: str = "(@1)") -> str:
        return f"{self._output(channels).current:+.8E}"

    @command("OUTPut[:STATe]")
    def switch(self, state: str, channels: str = "(@1)") -> None:
        together = [self.outputs[number] for number in self.coupled]
        named = self._output(channels)
        for output in together if any(each is named for each in together) else [named]:
            output.on = syntax.switch(state)
        self.changed("output")

    @command("OUTPut[:STATe]?")
    def is_on(self, channels: str = "(@1)") -> int:
        return int(self._output(channels).on)

    @command("[SOURce:]VOLTage:SENSe[:SOURce]")
    def set_sensing(self, where: str, channels: str = "(@1)") -> None:
        self._output(channels).four_wire = syntax.choice(where, "INTernal", "EXTernal") == "EXT"
        self.changed("sensing")

    @command("[SOURce:]VOLTage:SENSe[:SOURce]?")
    def get_sensing(self, channels: str = "(@1)") -> str:
        return "EXT" if self._output(channels).four_wire else "INT"

    @command("OUTPut:DELay:RISE")
    def set_rise(self, text: str, channels: str = "(@1)") -> None:
        self._output(channels).rise = syntax.number(text, 0, 3600)

    @command("OUTPut:DELay:RISE?")
    def get_rise(self, channels: str = "(@1)") -> str:
        return f"{self._output(channels).rise:+.8E}"

    @command("OUTPut:DELay:FALL")
    def set_fall(self, text: str, channels: str = "(@1)") -> None:
        self._output(channels).fall = syntax.number(text, 0, 3600)

    @command("OUTPut:DELay:FALL?")
    def get_fall(self, channels: str = "(@1)") -> str:
        return f"{self._output(channels).fall:+.8E}"

    @command("OUTPut[:STATe]:COUPle:CHANnel")
    def couple(self, *names: str) -> None:
        chosen = [syntax.choice(name, "NONE", "CH1", "CH2", "CH3") for name in names]
        self.coupled = [int(name[2]) for name in chosen if name != "NONE"]

    @command("OUTPut[:STATe]:COUPle:CHANnel?")
    def get_coupling(self) -> str:
        return ",".join(f"CH{number}" for number in self.coupled) or "NONE"

    @command("MEASure[:SCALar][:VOLTage][:DC]?")
    def measure_voltage(self, channels: str = "(@1)") -> str:
        return f"{self._read(self._output(channels))[0]:+.8E}"

    @command("MEASure[:SCALar]:CURRent[:DC]?")
    def measure_current(self, channels: str = "(@1)") -> str:
        return f"{self._read(self._output(channels))[1]:+.8E}"

    @command("STATus:QUEStionable:INSTrument:ISUMmary#:CONDition?")
    def condition(self) -> str:
        output = self._output(f"(@{self.suffixes[0]})")
        return f"{output.on * (2 if output is not self._loaded or self.supply.at_voltage_limit else 1):+d}"

    def _output(self, channels: str) -> _Output:
        if not (match := re.fullmatch(r"\(@([123])\)", channels)):
            raise Refused(-224)
        return self.outputs[int(match[1])]

    def _read(self, output: _Output) -> tuple[float, float]:
        self.world.wait_until(self.world.clock.now() + _READING_TIME)
        if output is not self._loaded:
            return output.voltage * output.on, 0.0
        volts, amperes = self.supply.read()
        return volts, amperes + self._coarse_error * (self.world.currents.get(self.role, 0.0) > output.fine_range)
