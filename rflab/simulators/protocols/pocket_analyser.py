"""What the simulated NanoVNAs share: a cheap receiver, a calibration of its own, and a source that is always on."""

from rflab.core.arrays import Array
from rflab.core.settings import AngleSpan, Dbm, DecibelSpan
from rflab.simulators.instrument import Simulator
from rflab.simulators.physics.receiver import Receiver
from rflab.simulators.physics.stored_calibration import StoredCalibration

#: In dBm.
_LEVEL = -10.0


class PocketAnalyser(Simulator):
    serial = True
    output = True

    class Options(Receiver.Options, Simulator.Options):
        noise_floor: Dbm = -110.0
        """In 1 Hz: a dynamic range of 70 dB in 1 kHz."""
        trace_noise: DecibelSpan = 0.01
        linearity: DecibelSpan = 0.1
        phase_linearity: AngleSpan = 0.7
        drift: DecibelSpan = 0.5
        phase_drift: AngleSpan = 3.0

    def build(self) -> None:
        self._receiver = Receiver(self.world, self.role, self.options)
        self.calibration = StoredCalibration(self._receiver)

    def measure(self, frequencies: Array, bandwidth: float, weaker_by: float = 0.0) -> list[Array]:
        """S11 and S21, uncorrected."""
        return [self._receiver.measure(name, frequencies, _LEVEL - weaker_by, bandwidth) for name in ("S11", "S21")]

    def spend(self, seconds: float) -> None:
        self.world.wait_until(self.world.clock.now() + seconds)
