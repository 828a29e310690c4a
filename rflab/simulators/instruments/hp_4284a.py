import numpy as np

from rflab.simulators.protocols.scpi import Real
from rflab.simulators.protocols.scpi_bridge import ScpiBridge

#: Every test frequency is m/n kHz. Each row has the values of m and of n, and the band in kHz.
_TABLE = [
    ((60, 62.5, 75), range(13, 3751), 0, 5),
    ((120, 125, 150), range(13, 30), 5, 10),
    ((240, 250, 300), range(13, 30), 10, 20),
    ((480, 500, 600), range(2, 30), 20, 250),
    ((960, 1000, 1200), range(2, 5), 250, 500),
    ((1920, 2000, 2400), range(2, 5), 500, 1000),
]
FREQUENCIES = np.unique(
    [1000 * m / n for ms, ns, low, high in _TABLE for m in ms for n in ns if low < m / n <= high and m / n >= 0.02]
)


class _SixDigits(Real):
    def render(self, value: float) -> str:
        return f"{value:+.5E}"


class Hp4284a(ScpiBridge):
    """Without option 001. It moves a frequency or a level to the nearest that it has, and says nothing."""

    name = "hp-4284a"
    identity = "HEWLETT-PACKARD,4284A,SIMULATED,REV01.20"
    correction_time = 90.0
    reading_times = {"SHOR": 0.03, "MED": 0.18, "LONG": 0.82}

    frequency = _SixDigits("FREQuency[:CW]", 1e3, 20, 1e6)
    level = Real("VOLTage[:LEVel]", 1, 0.005, 2)

    def changed(self, setting: str) -> None:
        self.frequency = float(f"{FREQUENCIES[np.abs(FREQUENCIES - self.frequency).argmin()]:.10g}")
        self.level = round(self.level, 3 if self.level <= 0.2 else 2)
        super().changed(setting)
