from rflab.drivers.interfaces import Voltmeter
from rflab.drivers.scpi import ScpiInstrument


class Keysight34461a(ScpiInstrument, Voltmeter):
    """Keysight 34461A digital multimeter."""

    name = "keysight-34461a"
    identity = r"(Keysight|Agilent)[^,]*,344(6[015]|70)A"
    _reading_time = 0.0

    def set_up(self, full_scale: float, cycles: float) -> None:
        self.send(f"CONF:VOLT:DC {full_scale:g}", "TRIG:SOUR IMM", "SAMP:COUN 1", "VOLT:DC:NULL:STAT OFF")
        self.set_number("VOLT:DC:NPLC", cycles)
        self.set_switch("VOLT:DC:ZERO:AUTO", True)
        # Last, because CONF puts the input back to 10 Mohm.
        self.set_switch("VOLT:DC:IMP:AUTO", True)
        # Autozero doubles the time, and 50 Hz is the slower mains.
        self._reading_time = 2 * cycles / 50

    def take_reading(self) -> float:
        # A refused READ? gives no reply, so the error queue has nothing to add to one that came.
        return self.link.number(self.link.query("READ?", self._reading_time))
