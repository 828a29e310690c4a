import numpy as np

from rflab.core.arrays import Array
from rflab.simulators import scpi_syntax as syntax
from rflab.simulators.receiver import Receiver
from rflab.simulators.scpi import Choice, Real, ScpiSimulator, Switch, Whole, command
from rflab.simulators.scpi_syntax import Refused


class KeysightPna(ScpiSimulator):
    """An N5222B with one channel."""

    name = "keysight-pna"
    identity = "Keysight Technologies,N5222B,SIMULATED,A.10.49.04"
    Options = Receiver.Options  # type: ignore[assignment]

    start = Real("SENSe#:FREQuency:STARt", 10e6, 10e6, 26.5e9)
    stop = Real("SENSe#:FREQuency:STOP", 26.5e9, 10e6, 26.5e9)
    points = Whole("SENSe#:SWEep:POINts", 201, 1, 100001)
    bandwidth = Real("SENSe#:BWIDth[:RESolution] SENSe#:BANDwidth[:RESolution]", 100e3, 1, 15e6)
    sweep_type = Choice("SENSe#:SWEep:TYPE", "LINear")
    mode = Choice("SENSe#:SWEep:MODE", "CONTinuous", "HOLD", "SINGle")
    averaging = Switch("SENSe#:AVERage[:STATe]", False)
    trigger = Choice("TRIGger[:SEQuence]:SOURce", "IMMediate", "MANual", "EXTernal")
    correction = Switch("SENSe#:CORRection[:STATe]", False)
    power = Real("SOURce#:POWer#[:LEVel][:IMMediate][:AMPLitude]", -5, -90, 13)
    output = Switch("OUTPut[:STATe]", True)
    byte_order = Choice("FORMat:BORDer", "NORMal", "SWAPped")

    def build(self) -> None:
        self._receiver = Receiver(self.world, self.role, self.options)

    def reset(self) -> None:
        self._measurements = {"CH1_S11_1": "S11"}
        self._selected: str | None = None
        self._traces: dict[str, Array] = {}
        self._bits = 0
        super().reset()

    def changed(self, setting: str) -> None:
        if setting == "start":
            self.stop = max(self.stop, self.start)
        if setting == "stop":
            self.start = min(self.start, self.stop)
        if setting == "mode" and self.mode == "SING" and self.trigger == "IMM":
            self._sweep()
            self.mode = "HOLD"

    @command("SENSe#:SWEep:TIME?")
    def sweep_time(self) -> float:
        return self._receiver.sweep_time(self.points, self.bandwidth)

    @command("FORMat[:DATA]")
    def set_format(self, kind: str, bits: str = "0") -> None:
        binary = syntax.choice(kind, "ASCii", "REAL") == "REAL"
        self._bits = int(syntax.choice(bits, "32", "64") if binary else syntax.choice(bits, "0"))

    @command("FORMat[:DATA]?")
    def data_format(self) -> str:
        return f"{'REAL' if self._bits else 'ASC'},{self._bits:+d}"

    @command("CALCulate#:PARameter[:DEFine]:EXTended")
    def define(self, name: str, parameter: str) -> None:
        if name.strip("'\"") in self._measurements:
            raise Refused(110, "Duplicate measurement name")
        self._measurements[name.strip("'\"")] = syntax.choice(parameter.strip("'\""), "S11", "S21", "S12", "S22")

    @command("CALCulate#:PARameter:CATalog[:EXTended]?")
    def catalogue(self) -> str:
        return '"' + ",".join(f"{name},{parameter}" for name, parameter in self._measurements.items()) + '"'

    @command("CALCulate#:PARameter:SELect")
    def select(self, name: str, speed: str = "") -> None:
        if name.strip("'\"") not in self._measurements:
            raise Refused(-224)
        self._selected = name.strip("'\"")

    @command("CALCulate#:DATA?")
    def data(self, form: str) -> str | bytes:
        syntax.choice(form, "SDATA")
        if self._selected is None:
            raise Refused(103, "CALC measurement selection set to none")
        if self.mode == "CONT":
            self._sweep()
        elif self.busy_until > self.world.clock.now() or self._measurements[self._selected] not in self._traces:
            raise Refused(-230)
        values = self._traces[self._measurements[self._selected]].view(float)
        if not self._bits:
            return ",".join(f"{value:+.11E}" for value in values)
        return syntax.block(values.astype(f"{'<' if self.byte_order == 'SWAP' else '>'}f{self._bits // 8}").tobytes())

    def _sweep(self) -> None:
        frequencies = np.linspace(self.start, self.stop, self.points)
        power = self.power if self.output else None
        self._traces = {
            parameter: self._receiver.measure(parameter, frequencies, power, self.bandwidth)
            for parameter in dict.fromkeys(self._measurements.values())
        }
        self.busy_until = self.world.clock.now() + self.sweep_time()
