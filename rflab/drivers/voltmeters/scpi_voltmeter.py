"""What SCPI multimeters share."""

from typing import ClassVar

from rflab.core.errors import TransientError
from rflab.drivers.interfaces import Voltmeter
from rflab.drivers.scpi import ScpiInstrument

_POWER_ON = 1 << 7


class ScpiVoltmeter(ScpiInstrument, Voltmeter):
    #: Commands for single plain readings on the range {full_scale}.
    plain_readings: ClassVar[tuple[str, ...]]
    #: The switches for autozero and a high input resistance. They go last, because CONF undoes them.
    switched_on: ClassVar[tuple[str, ...]]

    def set_up(self, full_scale: float, cycles: float) -> None:
        self.send(*(each.format(full_scale=f"{full_scale:g}") for each in self.plain_readings))
        self.set_number("VOLT:DC:NPLC", cycles)
        for header in self.switched_on:
            self.set_switch(header, True)

    def take_reading(self) -> float:
        # Autozero takes up to three integrations, and 50 Hz is the slower mains.
        # A refused READ? gives no reply, so the error queue has nothing to add to one that came.
        volts = self.link.number(self.link.query("READ?", 3 * self._cycles / 50))
        # GPIB and RS-232 have no connection to break, and a meter that has restarted reads on with other settings.
        if int(self.link.number(self.link.query("*ESR?"))) & _POWER_ON:
            self.disconnect()
            raise TransientError(f"the {self.role} has restarted and lost its settings; check its power")
        return volts
