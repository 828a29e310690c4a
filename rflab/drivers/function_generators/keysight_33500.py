from rflab.drivers.interfaces.function_generator import FunctionGenerator, Shape
from rflab.drivers.scpi import ScpiInstrument

_MODES = ("AM", "FM", "PM", "PWM", "FSK", "BPSK", "SUM", "SWE", "BURS")


class Keysight33500(ScpiInstrument, FunctionGenerator):
    """Keysight 33500 series waveform generator, channel 1."""

    name = "keysight-33500"
    identity = r"(Keysight|Agilent)[^,]*,335\d\d[AB]"
    amplitude_range = (0.01, 10.0)

    def identify(self) -> str:
        identity = super().identify()
        # FREQ? MAX would answer for whichever shape was left on the instrument.
        self.frequency_range = (1e-6, 30e6 if identity.split(",")[1].startswith("3352") else 20e6)
        return identity

    def set_up(self) -> None:
        self.send(*(f"{mode}:STAT OFF" for mode in _MODES), "OUTP:POL NORM")

    def set_form(self, frequency: float, shape: Shape, offset: float) -> None:
        self._count_open_circuit_volts()
        self.send(*(["FUNC SIN"] if shape == "sine" else ["FUNC SQU", "FUNC:SQU:DCYC 50"]))
        self.set_number("FREQ", frequency, within=1e-6)
        self.set_number("VOLT:OFFS", offset, within=1e-3 * abs(offset) + 1e-4)

    def set_amplitude(self, amplitude: float) -> None:
        self._count_open_circuit_volts()
        # The instrument keeps four digits.
        self.set_number("VOLT", 2 * amplitude, within=2e-3 * amplitude)
        self.wait_until_done()

    def switch_output(self, on: bool) -> None:
        self.set_switch("OUTP", on)
        self.wait_until_done()

    def _count_open_circuit_volts(self) -> None:
        # With the default load of 50 ohm, every level would come out doubled. Changing it leaves the output alone.
        self.send("VOLT:UNIT VPP", "OUTP:LOAD INF")
