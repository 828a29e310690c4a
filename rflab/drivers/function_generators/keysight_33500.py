from rflab.core.errors import InstrumentError
from rflab.drivers.interfaces.function_generator import FunctionGenerator, Shape
from rflab.drivers.scpi_driver import ScpiDriver
from rflab.drivers.scpi_settings import Need, is_same

#: The highest sine of the models whose names start so. The first match counts.
_TOPS = {"33519": 30e6, "3352": 30e6, "335": 20e6, "3361": 80e6, "3362": 120e6, "33220": 20e6, "EDU3321": 20e6}
#: That of the 33210A, which is the slowest of the family.
_LOWEST_TOP = 10e6
#: None of these is put back: another wave or a lower frequency may be more than the device can take.
_STEADY_WAVE = (
    *(Need(f"{mode}:STAT", "OFF", put_back=False) for mode in ("AM", "FM", "SWE", "BURS")),
    *(Need(f"{mode}:STAT", "OFF", put_back=False, optional=True) for mode in ("PM", "PWM", "FSK", "BPSK", "SUM")),
    Need("FREQ:MODE", "CW", put_back=False, optional=True),
    Need("COMB:FEED", "NONE", put_back=False, optional=True),
    Need("OUTP:MODE", "NORM", optional=True),
    Need("OUTP:POL", "NORM"),
)
#: With the default load of 50 ohm, every level would come out doubled. Changing it leaves the output alone.
_OPEN_CIRCUIT_VOLTS = (Need("VOLT:UNIT", "VPP"), Need("OUTP:LOAD", "INF"))
#: With any of these on, what is sent to channel 1 changes channel 2 as well.
_TIES = ("VOLT:COUP", "FREQ:COUP", "SOUR1:TRAC", "SOUR2:TRAC")


class Keysight33500(ScpiDriver, FunctionGenerator):
    """Keysight 33500 or 33600 series waveform generator, or a 33210A, 33220A or EDU33210, on channel 1."""

    name = "keysight-33500"
    identity = r"(Keysight|Agilent)[^,]*,(335\d\d[AB]|336[12][12]A|332[12]0A|EDU3321[12]A)"
    amplitude_range = (0.01, 10.0)

    def identify(self) -> str:
        identity = super().identify()
        # FREQ? MAX would answer for whichever shape was left on the instrument.
        tops = [top for start, top in _TOPS.items() if self.model.startswith(start) and not self._vouched_model]
        self.frequency_range = (1e-6, tops[0] if tops else _LOWEST_TOP)
        return identity

    def set_up(self) -> None:
        # Undoing a tie would change an output that may be feeding something else.
        if any(self._is_on(tie) for tie in _TIES):
            raise InstrumentError(f"the channels of the {self.role} are coupled or tracking; make them independent")
        if self._is_on("VOLT:LIM:STAT") and not is_same(self.ask("OUTP:LOAD?"), "INF"):
            raise InstrumentError(
                f"the {self.role} cannot count open-circuit volts while its voltage limits are on; "
                "set its output load to high impedance, then set the limits again"
            )
        self.settings.require(*_STEADY_WAVE, *_OPEN_CIRCUIT_VOLTS)
        self.settings.remember_level("VOLT")

    def set_form(self, frequency: float, shape: Shape, offset: float) -> None:
        self.settings.require(*_OPEN_CIRCUIT_VOLTS)
        self.send(*(["FUNC SIN"] if shape == "sine" else ["FUNC SQU", "FUNC:SQU:DCYC 50"]))
        self.set_number("FREQ", frequency, within=1e-6)
        self.set_number("VOLT:OFFS", offset, within=1e-3 * abs(offset) + 1e-4)

    def set_amplitude(self, amplitude: float) -> None:
        self.settings.require(*_OPEN_CIRCUIT_VOLTS)
        # The instrument keeps four digits.
        self.set_number("VOLT", 2 * amplitude, within=2e-3 * amplitude)
        self.wait_until_done()

    def switch_output(self, on: bool) -> None:
        self.set_switch("OUTP", on)
        self.wait_until_done()

    def _is_on(self, header: str) -> bool:
        return not is_same(self.ask_if_known(f"{header}?") or "OFF", "OFF")
