"""What SCPI oscilloscopes share: the user gets the screen back as it was."""

from abc import abstractmethod
from collections.abc import Iterable
from typing import ClassVar

from rflab.drivers.interfaces import Oscilloscope
from rflab.drivers.scpi_driver import ScpiDriver


class ScpiOscilloscope(ScpiDriver, Oscilloscope):
    #: The settings that `arm` changes, for the whole instrument and for each channel that it uses.
    #: They are put back from the last to the first, so one comes before those that rescale or limit it.
    changed_overall: ClassVar[tuple[str, ...]]
    changed_in_channel: ClassVar[tuple[str, ...]]

    _was_running: bool | None = None

    def remember_screen(self, channels: Iterable[int]) -> None:
        """Call before anything is changed. After the first time it sends nothing."""
        if self._was_running is None:
            self._was_running = self.is_running()
        self.settings.remember(*self.changed_overall)
        for channel in channels:
            self.settings.remember(*(f":CHAN{channel}:{setting}" for setting in self.changed_in_channel))

    def put_settings_back(self) -> None:
        was_running, self._was_running = self._was_running, None
        try:
            super().put_settings_back()
        finally:
            if was_running and self.link.is_open:
                self.send(":RUN")

    def stop(self) -> None:
        self.send(":STOP")
        self.wait_until_done()

    @abstractmethod
    def is_running(self) -> bool: ...
