"""What the NanoVNAs share: one driven port, whole hertz, and a source that can be neither set nor switched off."""

from collections.abc import Sequence
from typing import ClassVar

from rflab.core import units
from rflab.core.errors import InputError
from rflab.core.settings import AngleSpan, Count, DecibelSpan
from rflab.drivers.interfaces.analyser import NetworkAnalyser, Segment


class FixedLevelAnalyser(NetworkAnalyser):
    s_parameters = ("S11", "S21")
    #: In dBm: what the strongest units are taken to reach. The level varies with the model and the frequency.
    highest_power: ClassVar[float] = 0.0

    class Options(NetworkAnalyser.Options):
        baud: Count = 115200
        """On a serial line; over USB it makes no difference."""
        linearity: DecibelSpan = 0.1
        """Limit of the level error for each 10 dB. The makers state none, so this and the next three are estimates."""
        phase_linearity: AngleSpan = 0.7
        """Limit of the phase error for each 10 dB."""
        drift: DecibelSpan = 0.5
        """Limit of the level's drift in an hour, cables included."""
        phase_drift: AngleSpan = 3.0
        """Limit of the phase's drift in an hour."""

    options: Options
    _segment: Segment
    #: The frequencies that were checked last, which `cautions` speaks of.
    _checked: Sequence[float] = ()
    stays_on = True

    def check(self, frequencies: Sequence[float], power: float | None) -> None:
        super().check(frequencies, power)
        self._checked = frequencies
        if self.options.max_power is not None and self.options.max_power < self.highest_power:
            raise InputError(
                f"the {self.role}'s level is fixed and may reach {units.show(self.highest_power, 'dBm')}, above the "
                f"bench's max_power of {units.show(self.options.max_power, 'dBm')}; "
                "fit an attenuator to its port 1 and raise max_power by as much"
            )

    def check_power(self, power: float) -> None:
        raise InputError(f"the {self.role}'s level is fixed and cannot be set; take power out of the plan")

    def check_listening(self) -> None:
        raise InputError(f"the {self.role} measures only with its own source; take the generator out of the bench file")

    def tune(self, frequencies: Sequence[float]) -> None:
        super().tune([round(frequency) for frequency in frequencies])

    def set_segment(self, segment: Segment) -> None:
        """Only noted: each sweep sends its frequencies, so none depends on what the instrument remembers."""
        self._segment = segment

    def set_power(self, power: float) -> None:
        self.check_power(power)

    def power(self) -> None:
        return None

    def set_output(self, on: bool) -> None:
        """No command switches the source."""

    def make_safe(self) -> None:
        """Cannot silence the source."""
