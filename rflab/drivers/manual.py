"""Instruments that the operator works. Their answers are on the record like any reply."""

import math
from functools import partial
from typing import Annotated

from rflab.core import units
from rflab.core.asking import ask_until_understood
from rflab.core.settings import AngleSpan, Fraction, NotNegative, Unit
from rflab.drivers.interfaces import Instrument, Turntable, Voltmeter
from rflab.drivers.interfaces.instrument import NO_VALUE

#: What is typed beyond this many times the range is a slip, most often of the unit.
_OVERRANGE = 2.0


class Manual(Instrument):
    """A table turned by hand or a meter read by eye, whichever its role needs. It has no address."""

    name = "manual"
    kind = "turntable or voltmeter"
    linked = False
    by_hand = True

    class Options(Turntable.Options, Voltmeter.Options):
        accuracy: AngleSpan = 0.5
        """A table: limit of the error of an angle as set or read."""
        gain_accuracy: Fraction = 0.005
        """A meter: limit of the error that is in proportion to the reading."""
        offset_accuracy: Annotated[float, NotNegative, Unit("V")] = 20e-6
        """A meter: limit of the error at zero, with the last digit shown."""

    @classmethod
    def serving_as(cls, interface: type[Instrument]) -> type[Instrument]:
        if issubclass(cls, interface):
            return cls
        return next((form for form in (ManualTurntable, ManualVoltmeter) if issubclass(form, interface)), cls)

    def identify(self) -> str:
        return "the operator"

    def make_safe(self) -> None:
        """Nothing moves or radiates by itself."""


class ManualTurntable(Manual, Turntable):
    kind = Turntable.kind
    _position = math.nan

    def move_to(self, angle: float, overshoot: float = 0.0) -> bool:
        """One request for the whole move: a person needs no separate one for the run-up."""
        self._check_limits(angle)
        had_room = self.options.min_angle <= angle - overshoot <= self.options.max_angle
        self._request(angle + self.options.zero, overshoot if had_room else 0.0)
        return had_room

    def start_move(self, position: float) -> None:
        self._request(position, 0.0)

    def position(self) -> float:
        if math.isnan(self._position):
            question, task = f"Type the angle that the {self.role} reads:", f"{self.role}: read angle"
            self._position = ask_until_understood(self.operator, question, task, partial(units.parse, unit="deg"))
        return self._position

    def stop(self) -> None:
        """It stands when the operator lets go."""

    def _request(self, target: float, overshoot: float) -> None:
        way = self._way_of(overshoot) if overshoot else ""
        also = "" if 0 <= target < 360 else f" ({target % 360:g} on a full circle)"
        question = (
            f"Turn the {self.role} to {target:g} deg{also}{way and f', ending {way}'}. "
            "Press Enter, or type the angle that it reads:"
        )
        # The task is for a simulated operator, to whom "clockwise" is the way in which the reading grows.
        task = f"{self.role}: turn to {target:.9g}"
        task += "" if not overshoot else " clockwise" if overshoot > 0 else " anticlockwise"
        self._position = ask_until_understood(self.operator, question, task, partial(self._reading, target))

    def _reading(self, target: float, answer: str) -> float:
        miss = math.remainder(units.parse(answer, "deg") - target, 360) if answer else 0.0
        if abs(miss) > self.options.tolerance + 1e-9:
            raise ValueError(f"{answer} is more than the tolerance of {self.options.tolerance:g} deg from {target:g}")
        return target + miss


class ManualVoltmeter(Manual, Voltmeter):
    kind = Voltmeter.kind

    def set_up(self, full_scale: float, cycles: float) -> None:
        self._full_scale = full_scale
        request = f"Set the {self.role} to DC volts, on a range that holds {units.show(full_scale, 'V')}."
        self.operator.tell(request, f"{self.role}: range {full_scale:g}")

    def take_reading(self) -> float:
        question = f"Read the {self.role} now. Type volts, a value such as 1.5 mV, or OL for an overload:"
        return ask_until_understood(self.operator, question, f"{self.role}: read volts", self._volts)

    def _volts(self, answer: str) -> float:
        if answer.lower() in ("ol", "overload"):
            return NO_VALUE
        if abs(volts := units.parse(answer, "V")) > _OVERRANGE * self._full_scale:
            limit = units.show(self._full_scale, "V")
            raise ValueError(f"{units.show(volts, 'V')} is far beyond the range of {limit}; check the unit")
        return volts
