import math

from rflab.simulators.physics.meter import MAINS
from rflab.simulators.physics.supply import Supply
from rflab.simulators.protocols import scpi_syntax as syntax
from rflab.simulators.protocols.scpi import Choice, Real, ScpiSimulator, Switch, Whole, command
from rflab.simulators.protocols.scpi_syntax import Refused

_ABSENT = 9.91e37
_FUNCTIONS = ("VOLTage", "CURRent", "RESistance")
_LEVEL = "[:LEVel][:IMMediate][:AMPLitude]"


class Keithley2400(ScpiSimulator):
    name = "keithley-2400"
    identity = "KEITHLEY INSTRUMENTS INC.,MODEL 2400,SIMULATED,C30   Mar 17 2006 09:29:29/A02  /K/J"
    Options = Supply.Options  # type: ignore[assignment]

    source = Choice("SOURce#:FUNCtion[:MODE]", "VOLTage", "CURRent")
    current = Real(f"SOURce#:CURRent{_LEVEL}", 0, -1.05, 1.05)
    voltage = Real(f"SOURce#:VOLTage{_LEVEL}", 0, -210, 210)
    mode = Choice("SOURce#:CURRent:MODE", "FIXed")
    source_autorange = Switch("SOURce#:CURRent:RANGe:AUTO", True)
    auto_off = Switch("SOURce#:CLEar:AUTO", False)
    voltage_limit = Real("[SENSe#:]VOLTage[:DC]:PROTection[:LEVel]", 21, 0.0002, 210)
    current_limit = Real("[SENSe#:]CURRent[:DC]:PROTection[:LEVel]", 105e-6, 1e-9, 1.05)
    autorange = Switch("[SENSe#:]VOLTage[:DC]:RANGe:AUTO", True)
    cycles = Real("[SENSe#:]VOLTage[:DC]:NPLCycles [SENSe#:]CURRent[:DC]:NPLCycles", 1, 0.01, 10)
    concurrent = Switch("[SENSe#:]FUNCtion:CONCurrent", True)
    count = Whole("TRIGger:COUNt", 1, 1, 2500)
    four_wire = Switch("SYSTem:RSENse", False)
    output = Switch("OUTPut#[:STATe]", False)

    def build(self) -> None:
        self.supply = Supply(self.world, self.role, self.options)

    def reset(self) -> None:
        self.measured, self.elements = {"CURR"}, {"VOLT", "CURR", "RES", "TIME", "STAT"}
        super().reset()

    def changed(self, setting: str) -> None:
        if self.source == "CURR":
            current, voltage = self.current, self.voltage_limit
        else:
            current, voltage = math.copysign(self.current_limit, self.voltage), abs(self.voltage)
        self.supply.drive(current if self.output else 0.0, voltage, self.four_wire)

    @command("[SENSe#:]FUNCtion[:ON]")
    def measure_also(self, first: str, *others: str) -> None:
        self.measured = (self.measured if self.concurrent else set()) | _functions(first, *others)

    @command("[SENSe#:]FUNCtion:OFF")
    def measure_no_longer(self, first: str, *others: str) -> None:
        self.measured -= _functions(first, *others)

    @command("FORMat:ELEMents[:SENSe#]")
    def set_elements(self, first: str, *others: str) -> None:
        self.elements = {syntax.choice(name, *_FUNCTIONS, "TIME", "STATus") for name in (first, *others)}

    @command("STATus:MEASurement:CONDition?")
    def condition(self) -> int:
        return self._in_compliance() << 14

    @command("READ?")
    def read(self) -> str:
        if not self.output:
            raise Refused(803, "Not permitted with OUTPUT off")
        readings = ",".join(self._reading() for _ in range(self.count))
        if self.auto_off:
            self.output = False
            self.changed("output")
        return readings

    @command("MEASure:VOLTage[:DC]?")
    def measure_voltage(self) -> str:
        return self._measure("VOLT")

    @command("MEASure:CURRent[:DC]?")
    def measure_current(self) -> str:
        return self._measure("CURR")

    def _measure(self, function: str) -> str:
        self.measure_also(function)
        self.output = True
        self.changed("output")
        return str(self.read())

    def _in_compliance(self) -> bool:
        return self.output and self.supply.at_voltage_limit == (self.source == "CURR")

    def _reading(self) -> str:
        # The signal, a zero and a reference are each integrated.
        self.world.wait_until(self.world.clock.now() + 3 * self.cycles / MAINS)
        volts, amperes = self.supply.read()
        values = {"VOLT": _ABSENT, "CURR": _ABSENT, "RES": _ABSENT}
        values[self.source] = self.current if self.source == "CURR" else self.voltage
        read = {"VOLT": volts, "CURR": amperes, "RES": volts / amperes}
        values |= {name: read[name] for name in self.measured}
        values |= {"TIME": self.world.clock.now(), "STAT": self._in_compliance() << 3}
        return ",".join(f"{value:+.6E}" for name, value in values.items() if name in self.elements)


def _functions(*names: str) -> set[str]:
    return {syntax.choice(name.strip("\"'").upper().removesuffix(":DC"), *_FUNCTIONS) for name in names}
