"""An oscilloscope. Volts are at the probe's tip."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, NamedTuple

import numpy as np

from rflab.core import units
from rflab.core.arrays import Array
from rflab.core.errors import InputError, InstrumentError, Overload
from rflab.core.settings import Fraction, Hertz, Number, Positive
from rflab.drivers.interfaces.instrument import Instrument
from rflab.drivers.interfaces.rounding import round_up

_QUICK_POLL, _SLOW_POLL = 0.01, 0.25


class Trace(NamedTuple):
    start: float
    step: float
    volts: Array

    @property
    def times(self) -> Array:
        return self.start + self.step * np.arange(len(self.volts))


class Trigger(NamedTuple):
    """The crossing that is time 0. About a tenth of the trace lies before it."""

    channel: int
    level: float
    rising: bool = True

    @classmethod
    def out_of_reach(cls, full_scale: Mapping[int, float]) -> "Trigger":
        """For an instrument that always has one armed: a level just off the screen, so that only forcing fires it."""
        channel = min(full_scale)
        return cls(channel, 1.1 * full_scale[channel])


class Oscilloscope(Instrument):
    kind = "oscilloscope"
    #: The instrument's own limits, which `identify` may narrow. Full scale is +/- volts at its connector.
    channels = 4
    full_scale_range: tuple[float, float] = (0.0, math.inf)
    duration_range: tuple[float, float] = (0.0, math.inf)

    class Options(Instrument.Options):
        gain_accuracy: Fraction = 0.02
        """Limit of each channel's own gain error, which is taken to be the same on all ranges."""
        probe: Annotated[Number, Positive] = 1.0
        """The probes' attenuation, such as 10."""
        bandwidth: Hertz = 50e6
        """The least -3 dB bandwidth, with the probes. It enters the uncertainty of rise times."""

    options: Options

    def check(self, full_scale: Mapping[int, float], duration: float, trigger: Trigger | None = None) -> None:
        """Refuse what the instrument cannot do. Sends nothing.

        Args:
            full_scale: For each channel, the largest volts expected, of either sign.
            duration: The least length of the trace, in seconds.
            trigger: The crossing that is time 0, if any.

        >>> bench.oscilloscope.check({1: 2.0}, duration=1e-3)
        """
        if not full_scale:
            raise InputError(f"name at least one channel of the {self.role}")
        highest = self.full_scale_range[1] * self.options.probe
        for channel, volts in full_scale.items():
            if channel not in range(1, self.channels + 1):
                raise InputError(f"the {self.role} has no channel {channel}; choose from 1 to {self.channels}")
            self._require("full scale", volts, "V", (0, highest), f"the instrument, with probe {self.options.probe:g},")
        self._require("duration", duration, "s", (0, self.duration_range[1]), "the instrument")
        if trigger is not None:
            if trigger.channel not in full_scale:
                raise InputError(f"the {self.role} can trigger only on a channel that it captures")
            reach = full_scale[trigger.channel]
            self._require("trigger level", trigger.level, "V", (-reach, reach), "the channel's full scale")

    def capture(
        self, full_scale: Mapping[int, float], duration: float, trigger: Trigger | None = None
    ) -> dict[int, Trace]:
        """One fresh acquisition, of at least `duration` and +/- each channel's full scale.

        With no trigger it starts at a moment that does not depend on any signal within the full scale.

        Args:
            full_scale: For each channel, the largest volts expected, of either sign.
            duration: The least length of the trace, in seconds.
            trigger: The crossing that is time 0, if any.

        >>> traces = bench.oscilloscope.capture({1: 2.0, 2: 0.5}, duration=1e-3)
        >>> len(traces[1].volts)
        1000
        """
        self.check(full_scale, duration, trigger)
        lowest = self.full_scale_range[0] * self.options.probe
        scales = {channel: round_up(max(volts, lowest), 2) for channel, volts in full_scale.items()}
        # The last sample comes one step before the end of the sweep.
        duration = min(round_up(max(1.005 * duration, self.duration_range[0]), 2), self.duration_range[1])
        self.arm(scales, duration, trigger and trigger._replace(level=float(f"{trigger.level:.4g}")))
        self._wait(duration, trigger)
        traces = {channel: self.fetch(channel) for channel in scales}
        for channel, trace in traces.items():
            if not np.all(np.isfinite(trace.volts)):
                raise Overload(
                    f"channel {channel} of the {self.role} is clipped at a full scale of "
                    f"{units.show(scales[channel], 'V')}; lower the signal, or check the probe's attenuation"
                )
        return traces

    def make_safe(self) -> None:
        """An oscilloscope puts nothing out."""

    def _wait(self, duration: float, trigger: Trigger | None) -> None:
        allowed = self.options.timeout + 2 * duration
        deadline, pause = self.clock.now() + allowed, _QUICK_POLL
        while True:
            # An instrument that is not armed yet ignores this, so it is repeated.
            if trigger is None:
                self.force_trigger()
            self.clock.sleep(pause)
            if self.has_finished():
                return
            if self.clock.now() > deadline:
                break
            pause = min(2 * pause, _SLOW_POLL)
        self.stop()
        cause = "did not finish its acquisition"
        if trigger is not None:
            cause = f"saw no trigger at {units.show(trigger.level, 'V')} on channel {trigger.channel}"
        raise InstrumentError(f"the {self.role} {cause} in {allowed:.3g} s; check the signal and the probe")

    @abstractmethod
    def arm(self, full_scale: Mapping[int, float], duration: float, trigger: Trigger | None) -> None:
        """Start a single DC-coupled acquisition with no averaging, and return at once.

        With no trigger, the signal must not start it: `force_trigger` will.
        """

    @abstractmethod
    def force_trigger(self) -> None: ...

    @abstractmethod
    def has_finished(self) -> bool:
        """Whether the acquisition that `arm` started is complete."""

    @abstractmethod
    def stop(self) -> None: ...

    @abstractmethod
    def fetch(self, channel: int) -> Trace:
        """The last acquisition, with infinity for each sample that is clipped."""
