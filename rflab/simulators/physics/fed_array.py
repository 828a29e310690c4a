"""Elements with imperfect feeds and any hidden faults, seen from far away or from close by."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated

import numpy as np

from rflab.core.arrays import SPEED_OF_LIGHT, Array
from rflab.core.settings import AngleSpan, Count, Degrees, Fraction, Number, Settings, Unit
from rflab.simulators.physics.antenna import Antenna
from rflab.simulators.world import World

_Length = Annotated[float, Unit("m")]


class FedElement(Settings):
    position: tuple[_Length, _Length, _Length] = (0.0, 0.0, 0.0)
    amplitude: Number = 1.0
    phase: Degrees = 0.0


class FedArray(Antenna):
    """Elements are counted from 1. `gain` is that of one element fed with all the power."""

    class Options(Antenna.Options):
        amplitude_error: Fraction = 0.02
        """Each feed is off by up to this share, and by up to `phase_error`."""
        phase_error: AngleSpan = 3.0
        zero_offset: Degrees = 0.0
        """The table's reading at which the array faces the far antenna."""
        reversed_rotation: bool = False
        displacement: tuple[_Length, _Length, _Length] = (0.0, 0.0, 0.0)
        """Of the whole array from the table's axis."""
        swapped_cables: tuple[Count, Count] | None = None
        dead_element: Count | None = None
        reversed_element: Count | None = None
        wrong_cable: Count | None = None
        extra_length: _Length = 0.0
        """Of the wrong cable, as the length of air that delays as much."""
        weak_element: Count | None = None
        weak_amplitude: Fraction = 0.5
        """The share of its voltage that the weak element gets."""
        short_range: bool = False
        """Whether each element sees the far antenna at its own distance and in its own direction."""

        def check(self, elements: Sequence[FedElement], noun: str) -> None:
            named = [self.dead_element, self.reversed_element, self.wrong_cable, self.weak_element]
            if max(number or 0 for number in [*named, *(self.swapped_cables or ())]) > len(elements):
                raise ValueError(f"a fault names a {noun} that is not there; count them from 1 to {len(elements)}")
            if bool(self.wrong_cable) != bool(self.extra_length):
                raise ValueError("wrong_cable and extra_length go together")
            reach = max(np.linalg.norm(np.add(each.position, self.displacement)) for each in elements)
            if self.short_range and self.distance <= reach:
                raise ValueError(f"the far antenna stands within the array; give a distance of more than {reach:.3g} m")

    options: Options

    def __init__(self, world: World, options: Options, elements: Sequence[FedElement]) -> None:
        super().__init__(world, options)
        self._places = np.add([each.position for each in elements], options.displacement)
        amplitudes, phases = np.transpose([(each.amplitude, each.phase) for each in elements])
        self._all_power = float(np.linalg.norm(amplitudes)) or 1.0
        gains, turns = world.traits("feed errors").uniform(-1, 1, (2, len(elements)))
        amplitudes = amplitudes * (1 + gains * options.amplitude_error)
        self._feeds = amplitudes * np.exp(1j * np.radians(phases + turns * options.phase_error))
        if options.swapped_cables:
            pair = np.subtract(options.swapped_cables, 1)
            self._feeds[pair] = self._feeds[pair[::-1]]
        faults = [
            (options.dead_element, 0.0),
            (options.reversed_element, -1.0),
            (options.weak_element, options.weak_amplitude),
        ]
        for number, factor in faults:
            if number:
                self._feeds[number - 1] *= factor

    @abstractmethod
    def radiating(self, frequencies: Array, azimuths: Array, elevations: Array) -> Array:
        """Each element's field as it is fed, shaped (frequency, element), toward a direction of its own.

        The directions are in the array's frame, and each phase is referred to the element's own place.
        """

    def voltages(self, frequencies: Array) -> Array:
        """What the feeds really deliver, shaped (frequency, element)."""
        voltages = np.tile(self._feeds, (len(frequencies), 1))
        if self.options.wrong_cable:
            delay = self.options.extra_length / SPEED_OF_LIGHT
            voltages[:, self.options.wrong_cable - 1] *= np.exp(-2j * np.pi * frequencies * delay)
        return voltages

    def field(self, frequencies: Array, angle: float) -> Array:
        """Relative to one element's boresight, since the array's own may be a null."""
        return self.toward(frequencies, angle, 0.0)

    def toward(self, frequencies: Array, angle: float, elevation: float) -> Array:
        """`field`, at an elevation above the horizontal cut."""
        options = self.options
        angle = (-angle if options.reversed_rotation else angle) - options.zero_offset * self.angle_per_reading
        around, up = np.radians([0.0, angle] if self.cut == "vertical" else [angle, elevation])
        direction = np.array([np.sin(around) * np.cos(up), np.cos(around) * np.cos(up), np.sin(up)])
        paths, nearer = np.tile(direction, (len(self._places), 1)), self._places @ direction
        spreading = np.ones(len(self._places))
        if options.short_range:
            paths = options.distance * direction - self._places
            lengths = np.linalg.norm(paths, axis=1)
            nearer, spreading = options.distance - lengths, options.distance / lengths
        x, y, z = paths.T
        fields = self.radiating(frequencies, np.degrees(np.arctan2(x, y)), np.degrees(np.arctan2(z, np.hypot(x, y))))
        shifts = np.exp(2j * np.pi * np.outer(frequencies, nearer) / SPEED_OF_LIGHT)
        return np.asarray((fields * shifts) @ spreading / self._all_power)
