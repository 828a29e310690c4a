from collections.abc import Mapping

import numpy as np

from rflab.core.errors import InstrumentError, Overload, TransientError
from rflab.drivers.interfaces import Oscilloscope, Trace, Trigger
from rflab.lab.bench_test.checks.base import Checks, Failed, Skipped, check, require, within

#: Volts at the connector: room for any small signal that is there, and a range on which noise shows.
_WIDE_SCALE, _FINE_SCALE = 10.0, 0.1
_DURATION = 1e-3
#: An instrument may take its next range up, which is at most this many times as wide.
_NEXT_RANGE = 3.0


class OscilloscopeChecks(Checks[Oscilloscope]):
    def scale(self, volts: float) -> float:
        return within(volts, self.instrument.full_scale_range) * self.instrument.options.probe

    def duration(self, seconds: float = _DURATION) -> float:
        return within(seconds, self.instrument.duration_range)

    def capture(
        self, name: str, scales: Mapping[int, float], duration: float, trigger: Trigger | None = None
    ) -> dict[int, Trace]:
        try:
            traces = self.instrument.capture(scales, duration, trigger)
        except Overload as overload:
            raise Skipped(f"{overload}; or take the signal off its inputs") from None
        for channel, trace in traces.items():
            require(len(trace.volts) > 1, f"channel {channel} gave {len(trace.volts)} samples")
            span, peak = trace.times[-1] - trace.times[0], np.abs(trace.volts).max()
            self.note(
                f"{name}, channel {channel}: start, span, mean and peak", trace.start, span, trace.volts.mean(), peak
            )
            require(span >= 0.99 * duration, f"asked for {duration:g} s, channel {channel} spans {span:.3g} s")
            require(
                peak <= _NEXT_RANGE * scales[channel],
                f"channel {channel} reads {peak:.3g} V on a full scale of {scales[channel]:g} V",
            )
        return traces

    @check("refuses what is beyond the limits")
    def refuses(self) -> None:
        scope = self.instrument
        widest = scope.full_scale_range[1] * scope.options.probe
        self.require_refusals(
            {
                "widest full scale": (widest, lambda beyond: scope.check({1: beyond}, self.duration())),
                "longest duration": (scope.duration_range[1], lambda beyond: scope.check({1: self.scale(1)}, beyond)),
            }
        )

    @check("captures each channel with no trigger")
    def captures(self) -> None:
        channels = range(1, self.instrument.channels + 1)
        self.capture("free", dict.fromkeys(channels, self.scale(_WIDE_SCALE)), self.duration())

    @check("gives a fresh trace each time", needs=captures)
    def is_fresh(self) -> None:
        scales, duration = {1: self.scale(_FINE_SCALE)}, self.duration(10 * _DURATION)
        first, second = (self.capture(name, scales, duration)[1].volts for name in ("first", "second"))
        if np.array_equal(first, second):
            require(np.ptp(first) == 0, "two traces have the very same noise")
            raise Skipped("its traces show no noise by which to tell them apart")

    @check("gives up on a trigger that never comes", needs=captures)
    def waits_for_its_trigger(self) -> None:
        scale = self.scale(_WIDE_SCALE)
        trigger = Trigger(1, 0.9 * scale)
        try:
            volts = self.capture("triggered", {1: scale}, self.duration(), trigger)[1].volts
        except TransientError:
            raise
        except InstrumentError as error:
            # Any other refusal is a fault of its own.
            if "no trigger" not in str(error):
                raise
            self.capture("afterwards", {1: scale}, self.duration())
            return
        if volts.max() < 0.9 * trigger.level:
            raise Failed(f"it gave a trace that never reaches the trigger's level of {trigger.level:g} V")
        raise Skipped("a signal on channel 1 fired the trigger; take it off")
