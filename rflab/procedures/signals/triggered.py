"""What the measurements on triggered pulses share."""

from typing import Annotated, Any

import numpy as np

from rflab.core.arrays import Array
from rflab.core.run import Reading
from rflab.core.settings import Unit, Volts
from rflab.drivers.interfaces import Trigger
from rflab.procedures.base import Procedure
from rflab.procedures.benches import ScopeBench


class Triggered(Procedure):
    bench_type = ScopeBench

    full_scale: Volts
    """A little more than the largest voltage, of either sign."""
    trigger_level: Annotated[float, Unit("V")]
    """Half way up the edge on channel 1."""

    def check_capture(self, bench: ScopeBench, duration: float) -> None:
        bench.oscilloscope.check({1: self.full_scale, 2: self.full_scale}, duration, Trigger(1, self.trigger_level))

    def capture(
        self, bench: ScopeBench, duration: float, count: int, rising: bool = True, second_scale: float | None = None
    ) -> dict[str, Any]:
        """Both channels, with a row for each acquisition."""
        scales, trigger = (
            {1: self.full_scale, 2: second_scale or self.full_scale},
            Trigger(1, self.trigger_level, rising),
        )
        taken = [bench.oscilloscope.capture(scales, duration, trigger) for _ in range(count)]
        volts = {f"channel_{channel}": np.array([each[channel].volts for each in taken]) for channel in scales}
        return {"start": taken[0][1].start, "step": taken[0][1].step, "second_scale": scales[2], **volts}


def window(taken: Reading, duration: float) -> tuple[Array, Array, Array]:
    """Time and both channels of a `capture`. An instrument may have taken more than was asked for."""
    time = taken["start"] + taken["step"] * np.arange(taken["channel_1"].shape[1])
    kept = (time >= -0.1 * duration) & (time <= 0.9 * duration)
    return time[kept], taken["channel_1"][:, kept], taken["channel_2"][:, kept]
