"""What SCPI multimeters share."""

from typing import ClassVar

from rflab.drivers.interfaces import Voltmeter
from rflab.drivers.scpi_driver import ScpiDriver
from rflab.drivers.scpi_settings import Need


class ScpiVoltmeter(ScpiDriver, Voltmeter):
    """It is left measuring DC volts: in ohms or amperes it would drive or short whatever is connected."""

    #: Settings for one reading, as text, at each READ?. They go first, so as to be noted before CONF resets them.
    single_readings: ClassVar[tuple[Need, ...]] = (
        Need("TRIG:SOUR", "IMM"),
        Need("TRIG:COUN", "1"),
        Need("SAMP:COUN", "1"),
    )
    #: Commands for plain readings on the range {full_scale}.
    plain_readings: ClassVar[tuple[str, ...]]
    #: The switches for autozero and a high input resistance. They go last, because CONF undoes them.
    switched_on: ClassVar[tuple[str, ...]]

    def set_up(self, full_scale: float, cycles: float) -> None:
        self.settings.require(*self.single_readings)
        self.send(*(each.format(full_scale=f"{full_scale:g}") for each in self.plain_readings))
        self.set_number("VOLT:DC:NPLC", cycles)
        for header in self.switched_on:
            self.set_switch(header, True)

    def take_reading(self) -> float:
        # Autozero takes up to three integrations, and 50 Hz is the slower mains.
        wait = 3 * self._cycles / 50
        # A refused READ? gives no reply, so the error queue has nothing to add to one that came.
        with self.explaining_silence("READ?", wait):
            volts = self.link.number(self.link.query("READ?", wait))
        # GPIB and RS-232 have no connection to break, and a meter that has restarted reads on with other settings.
        if self.has_restarted():
            self.disconnect()
            raise self.restart_error()
        return volts
