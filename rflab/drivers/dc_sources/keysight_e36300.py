from typing import Annotated

from pydantic import Field

from rflab.core.errors import InputError, InstrumentError
from rflab.core.settings import Fraction, NotNegative, Unit
from rflab.drivers.interfaces import DcSource
from rflab.drivers.scpi_driver import ScpiDriver
from rflab.drivers.scpi_settings import Need, is_same

_CONSTANT_CURRENT, _CONSTANT_VOLTAGE = 1, 2
_SETTLING_TIME = 0.2
#: The error at zero of a current that is too large for the fine range.
_COARSE_OFFSET = 0.005
#: The errors at zero, in volts and in amperes, that are allowed for on a basic model. It has no fine range.
_BASIC_VOLTAGE_OFFSET, _BASIC_CURRENT_OFFSET = 0.01, 0.01


class KeysightE36300(ScpiDriver, DcSource):
    """One output of a Keysight E36311A, E36312A or E36313A power supply."""

    name = "keysight-e36300"
    identity = r"Keysight[^,]*,E3631[123]A"
    setting_offset = 0.004
    current_range = (0.001, 10.0)
    voltage_range = (0.0, 25.0)

    class Options(DcSource.Options):
        channel: Annotated[int, Field(strict=True, ge=1, le=3)] = 2
        """The output that the load is on: 1 gives 6 V, and 2 and 3 give 25 V."""
        voltage_accuracy: Fraction = 0.0004
        """Limit of the measured voltage's relative error."""
        current_accuracy: Fraction = 0.0025
        """Limit of the measured current's relative error."""
        voltage_offset_accuracy: Annotated[float, NotNegative, Unit("V")] = 0.005
        """Limit of the measured voltage's error at zero."""
        current_offset_accuracy: Annotated[float, NotNegative, Unit("A")] = 80e-6
        """Limit of the measured current's error at zero, up to 10 mA (20 mA on output 1). Above, 5 mA is taken."""

    options: Options
    #: The E36311A, or an unknown model: it may lack sense terminals, pairing, delays and the fine range.
    _is_basic = False

    @property
    def _output(self) -> str:
        return f"(@{self.options.channel})"

    def identify(self) -> str:
        identity = super().identify()
        lowest, highest, volts = (0.002, 5.0, 6.0) if self.options.channel == 1 else (0.001, 1.0, 25.0)
        self.current_range = (lowest, highest * (2 if self.model == "E36313A" else 1))
        self.voltage_range = (0.0, volts)
        self._is_basic = self.model not in ("E36312A", "E36313A")
        self.setting_offset = _BASIC_CURRENT_OFFSET if self._is_basic else type(self).setting_offset
        return identity

    def check(self, current: float, voltage_limit: float) -> None:
        super().check(current, voltage_limit)
        if self.model == "E36311A" and self.options.channel == 3:
            raise InputError(f"output 3 of the {self.role}, an E36311A, is negative; use channel 1 or 2")
        if self.model == "E36311A" and self.options.four_wire:
            raise InputError(f"the {self.role}, an E36311A, has no sense terminals; set four_wire = false")

    def offsets(self, current: float) -> tuple[float, float]:
        volts, amperes = super().offsets(current)
        if self._is_basic:
            return max(volts, _BASIC_VOLTAGE_OFFSET), max(amperes, _BASIC_CURRENT_OFFSET)
        # Near the top of the fine range there is no telling which range it used.
        fine = abs(current) <= 0.9 * (0.02 if self.options.channel == 1 else 0.01)
        return volts, amperes if fine else max(amperes, _COARSE_OFFSET)

    def set_up(self) -> None:
        self._require_independent()
        self.settings.require(
            Need(
                "VOLT:SENS:SOUR",
                "EXT" if self.options.four_wire else "INT",
                # With its sense leads open, remote sensing raises the output.
                put_back=self.options.four_wire,
                optional=self._is_basic and not self.options.four_wire,
            ),
            # A delay would put the heat on or off later than the record says.
            Need("OUTP:DEL:RISE", "0", optional=self._is_basic),
            channels=self._output,
        )
        self.settings.remember_level("VOLT", channels=self._output)
        self.settings.remember_level("CURR", channels=self._output)

    def _require_independent(self) -> None:
        """Undoing any of these would change an output that may be feeding something else."""
        ask = self.ask_if_known if self._is_basic else self.ask
        ties = ("OUTP:PAIR?", "OUTP:TRAC?") if self.options.channel != 1 else ()
        if not all(is_same(ask(tie) or "OFF", "OFF") for tie in ties):
            raise InstrumentError(f"outputs 2 and 3 of the {self.role} are paired or tracking; make them independent")
        coupled = self.ask_if_known("OUTP:COUP:CHAN?") or ""
        if "ALL" in coupled or str(self.options.channel) in coupled:
            raise InstrumentError(
                f"output {self.options.channel} of the {self.role} is coupled to others, which would come on with it; "
                "switch its output coupling off"
            )

    def set_current(self, current: float) -> None:
        self.set_number("CURR", max(current, self.current_range[0]), within=0.001, channels=self._output)

    def set_voltage_limit(self, voltage: float) -> None:
        self.set_number("VOLT", voltage, within=0.001, channels=self._output)

    def set_output(self, on: bool) -> None:
        # First, so that nothing that can fail comes before switching off.
        self.set_switch("OUTP", on, channels=self._output)
        if on or is_same(self.ask_if_known(f"OUTP:DEL:FALL? {self._output}") or "0", "0"):
            return
        # With a delay the output says that it is off, and stays on. So the delay is not put back either.
        self.send(f"OUTP:DEL:FALL 0,{self._output}")
        self.set_switch("OUTP", False, channels=self._output)

    def take_reading(self) -> tuple[float, float]:
        self.clock.sleep(_SETTLING_TIME)
        return self.ask_number(f"MEAS:VOLT? {self._output}"), self.ask_number(f"MEAS:CURR? {self._output}")

    def in_compliance(self) -> bool:
        mode = int(self.ask_number(f"STAT:QUES:INST:ISUM{self.options.channel}:COND?")) & 3
        if mode not in (_CONSTANT_CURRENT, _CONSTANT_VOLTAGE):
            raise InstrumentError(f"the {self.role}'s output is off or unregulated; see whether a protection tripped")
        return mode == _CONSTANT_VOLTAGE
