from rflab.core.arrays import Array
from rflab.drivers.interfaces.analyser import NetworkAnalyser, Segment
from rflab.drivers.scpi import ScpiInstrument


class KeysightPna(ScpiInstrument, NetworkAnalyser):
    """Keysight PNA, PNA-L and PNA-X, on channel 1."""

    name = "keysight-pna"
    identity = r"(Keysight|Agilent)[^,]*,(N52|E836)"
    max_points = 16001

    _selected: str | None = None
    _sweep_time = 0.0

    def identify(self) -> str:
        identity = super().identify()
        self.frequency_range = (self.ask_number("SENS1:FREQ:STAR? MIN"), self.ask_number("SENS1:FREQ:STOP? MAX"))
        return identity

    def set_up(self, bandwidth: float | None) -> None:
        # No preset: it would switch the source on, at a level that the bench may not allow.
        self.send("SENS1:SWE:MODE HOLD", "TRIG:SOUR IMM", "SENS1:SWE:TYPE LIN", "SENS1:AVER OFF")
        self.send("FORM:BORD SWAP", "FORM REAL,64")
        if bandwidth is not None:
            # The instrument has a fixed list of bandwidths and takes the next one up.
            self.set_number("SENS1:BWID", bandwidth, within=bandwidth)
        self._selected = None

    def switch_correction_off(self) -> None:
        self.set_switch("SENS1:CORR:STAT", False)

    def set_segment(self, segment: Segment) -> None:
        self.set_number("SENS1:SWE:POIN", segment.points)
        # A start above the old stop drags the stop along, so this order always works.
        self.set_number("SENS1:FREQ:STAR", segment.start, within=1.0)
        self.set_number("SENS1:FREQ:STOP", segment.stop, within=1.0)
        self._sweep_time = self.ask_number("SENS1:SWE:TIME?")

    def measure(self, parameter: str) -> Array:
        self._select(parameter)
        self.send("SENS1:SWE:MODE SING")
        self.wait_until_done(self._sweep_time)
        return self.ask_block("CALC1:DATA? SDATA", "<c16")

    def set_power(self, power: float) -> None:
        self.set_number("SOUR:POW", power, within=0.011)

    def power(self) -> float:
        return self.ask_number("SOUR:POW?")

    def set_output(self, on: bool) -> None:
        self.set_switch("OUTP", on)

    def _select(self, parameter: str) -> None:
        if parameter == self._selected:
            return
        measurement = f"rflab_{parameter}"
        # Defining a name twice is an error, and an earlier run may have left this one.
        if measurement not in self.ask("CALC1:PAR:CAT:EXT?").strip('"').split(","):
            self.send(f"CALC1:PAR:EXT '{measurement}',{parameter}")
        self.send(f"CALC1:PAR:SEL '{measurement}'")
        self._selected = parameter
