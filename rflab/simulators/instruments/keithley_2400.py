import math
import struct
from typing import Any

from rflab.simulators.physics.meter import MAINS
from rflab.simulators.physics.supply import Supply
from rflab.simulators.protocols import scpi_syntax as syntax
from rflab.simulators.protocols.scpi import Choice, Real, ScpiSimulator, Switch, Whole, command
from rflab.simulators.protocols.scpi_syntax import Refused

_ABSENT = 9.91e37
_FUNCTIONS = ("VOLTage", "CURRent", "RESistance")
#: The first current of the stored list, and the drift in volts that autozero would remove.
_LISTED_CURRENT, _ZERO_DRIFT = 0.04, 0.002
_LEVEL = "[:LEVel][:IMMediate][:AMPLitude]"


class _SourceSetting(Real):
    """Auto ohms chooses the source itself (as captured on a 2420: ResistaMet-GUI, quirk_auto_ohms_rejects_source)."""

    def write(self, instrument: Any, text: str) -> None:
        instrument.refuse_with_auto_ohms()
        super().write(instrument, text)


class _SourceSwitch(Switch):
    def write(self, instrument: Any, text: str) -> None:
        instrument.refuse_with_auto_ohms()
        super().write(instrument, text)


class Keithley2400(ScpiSimulator):
    name = "keithley-2400"
    identity = "KEITHLEY INSTRUMENTS INC.,MODEL 2400,SIMULATED,C30   Mar 17 2006 09:29:29/A02  /K/J"
    Options = Supply.Options  # type: ignore[assignment]
    left_over = (
        "SOUR:FUNC CURR;CURR 0.05;CLE:AUTO ON;:SOUR:CURR:MODE LIST;:SYST:RSEN ON",
        "ARM:COUN 2;SOUR BUS;:TRIG:COUN 3;SOUR TLIN;DEL 60",
        "SENS:AVER ON;:SYST:AZER OFF;:FORM SRE;:FORM:SREG HEX;ELEM RES,TIME",
        "SENS:FUNC:CONC OFF;:SENS:FUNC 'RES'",
    )

    source = Choice("SOURce#:FUNCtion[:MODE]", "VOLTage", "CURRent")
    current = _SourceSetting(f"SOURce#:CURRent{_LEVEL}", 0, -1.05, 1.05)
    voltage = Real(f"SOURce#:VOLTage{_LEVEL}", 0, -210, 210)
    mode = Choice("SOURce#:CURRent:MODE", "FIXed", "LIST")
    source_autorange = _SourceSwitch("SOURce#:CURRent:RANGe:AUTO", True)
    auto_off = Switch("SOURce#:CLEar:AUTO", False)
    voltage_limit = _SourceSetting("[SENSe#:]VOLTage[:DC]:PROTection[:LEVel]", 21, 0.0002, 210)
    current_limit = Real("[SENSe#:]CURRent[:DC]:PROTection[:LEVel]", 105e-6, 1e-9, 1.05)
    autorange = Switch("[SENSe#:]VOLTage[:DC]:RANGe:AUTO", True)
    cycles = Real("[SENSe#:]VOLTage[:DC]:NPLCycles [SENSe#:]CURRent[:DC]:NPLCycles", 1, 0.01, 10)
    concurrent = Switch("[SENSe#:]FUNCtion:CONCurrent", True)
    count = Whole("TRIGger:COUNt", 1, 1, 2500)
    trigger = Choice("TRIGger:SOURce", "IMMediate", "TLINk")
    delay = Real("TRIGger:DELay", 0, 0, 999.9999)
    arm_count = Whole("ARM:COUNt", 1, 1, 2500)
    arm = Choice("ARM:SOURce", "IMMediate", "BUS")
    ohms_mode = Choice("[SENSe#:]RESistance:MODE", "AUTO", "MANual")
    #: The moving filter, here over two readings.
    averaging = Switch("[SENSe#:]AVERage[:STATe]", False)
    autozero = Switch("SYSTem:AZERo[:STATe]", True)
    data_format = Choice("FORMat[:DATA]", "ASCii", "SREal")
    register_format = Choice("FORMat:SREGister", "ASCii", "HEXadecimal")
    #: Off for the 488.1 protocol.
    scpi_protocol = Switch("SYSTem:MEP[:STATe]", True)
    four_wire = Switch("SYSTem:RSENse", False)
    output = Switch("OUTPut#[:STATe]", False)

    def build(self) -> None:
        self.supply = Supply(self.world, self.role, self.options)
        #: Whether the lid switch of a test fixture blocks the output.
        self.interlock_open = False

    def leave_used(self) -> None:
        self.scpi_protocol = self.serial
        super().leave_used()

    def refuse_with_auto_ohms(self) -> None:
        if "RES" in self.measured and self.ohms_mode == "AUTO":
            raise Refused(825, "Invalid with auto-ohms on")

    def reset(self) -> None:
        self.measured, self.elements = {"CURR"}, {"VOLT", "CURR", "RES", "TIME", "STAT"}
        self._last_read = (0.0, 0.0)
        super().reset()

    def changed(self, setting: str) -> None:
        if self.output and self.interlock_open:
            self.output = False
            raise Refused(802, "OUTPUT blocked by output enable")
        if self.source == "CURR":
            current, voltage = self.current if self.mode == "FIX" else _LISTED_CURRENT, self.voltage_limit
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

    @command("FORMat:ELEMents[:SENSe#]?")
    def get_elements(self) -> str:
        return ",".join(name for name in ("VOLT", "CURR", "RES", "TIME", "STAT") if name in self.elements)

    @command("STATus:MEASurement:CONDition?")
    def condition(self) -> str:
        bits = self._in_compliance() << 14
        return f"#H{bits:X}" if self.register_format == "HEX" else str(bits)

    @command("READ?")
    def read(self) -> str | bytes:
        if not self.output:
            raise Refused(803, "Not permitted with OUTPUT off")
        if self.arm != "IMM" or self.trigger != "IMM":
            raise Refused(-214, "Trigger deadlock")
        values = [value for _ in range(self.arm_count * self.count) for value in self._reading()]
        if self.auto_off:
            self.output = False
            self.changed("output")
        if self.data_format != "ASC":
            return b"#0" + struct.pack(f">{len(values)}f", *values)
        return ",".join(f"{value:+.6E}" for value in values)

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

    def _reading(self) -> list[float]:
        # The signal, a zero and a reference are each integrated.
        self.world.wait_until(self.world.clock.now() + self.delay + 3 * self.cycles / MAINS)
        before, self._last_read = self._last_read, self.supply.read()
        volts, amperes = self._last_read
        if self.averaging:
            volts, amperes = (volts + before[0]) / 2, (amperes + before[1]) / 2
        if not self.autozero:
            volts += _ZERO_DRIFT
        values = {"VOLT": _ABSENT, "CURR": _ABSENT, "RES": _ABSENT}
        values[self.source] = self.current if self.source == "CURR" else self.voltage
        read = {"VOLT": volts, "CURR": amperes, "RES": volts / amperes}
        values |= {name: read[name] for name in self.measured}
        values |= {"TIME": self.world.clock.now(), "STAT": self._in_compliance() << 3}
        return [value for name, value in values.items() if name in self.elements]


def _functions(*names: str) -> set[str]:
    return {syntax.choice(name.strip("\"'").upper().removesuffix(":DC"), *_FUNCTIONS) for name in names}
