import math

from rflab.core.settings import Fraction
from rflab.drivers.bridges.scpi_bridge import ScpiBridge

#: A test frequency is one of three clocks over a whole number. Each band has its top, and a factor on the clocks.
_CLOCKS = (60e3, 62.5e3, 75e3)
_BANDS = ((5e3, 1), (10e3, 2), (20e3, 4), (250e3, 8), (500e3, 16), (1e6, 32))


class Hp4284a(ScpiBridge):
    """HP or Agilent 4284A precision LCR meter."""

    name = "hp-4284a"
    identity = r"(Hewlett.Packard|Agilent)[^,]*,4284A"
    frequency_range = (20.0, 1e6)
    quiet_level = 0.005
    correction_time = 90.0
    spots = 3
    statuses = ScpiBridge.statuses | {
        1: "that it cannot balance; check the fixture, or lower the level",
        2: "that its converter is not working; run its self-test",
    }

    class Options(ScpiBridge.Options):
        level_accuracy: Fraction = 0.125
        """Limit of the test signal's relative error: the instrument's 10 %, with a margin."""

    def nearest_frequency(self, frequency: float) -> float:
        offered, bottom = [], 19.999
        for top, factor in _BANDS:
            for clock in (factor * each for each in _CLOCKS):
                divisor = clock / min(max(frequency, bottom), top)
                around = range(max(math.floor(divisor) - 1, 1), math.ceil(divisor) + 2)
                offered += [clock / n for n in around if bottom < clock / n <= top]
            bottom = top
        return super().nearest_frequency(min(offered, key=lambda each: abs(each - frequency)))

    def nearest_level(self, level: float) -> float:
        step = 1 if level <= 0.2 else 10
        millivolts = step * round(1000 * level / step)
        if millivolts / 1000 > (self.options.max_level or math.inf):
            millivolts -= step
        return millivolts / 1000
