from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from rflab.core.arrays import SPEED_OF_LIGHT, Array, wrap_degrees
from rflab.core.settings import AngleSpan, Count, Degrees, Fraction, Number, Settings, Unit
from rflab.simulators.devices.measured_panel import MeasuredPanel
from rflab.simulators.physics.antenna import Antenna
from rflab.simulators.world import World

_Length = Annotated[float, Unit("m")]


class Panel(Settings):
    position: tuple[_Length, _Length, _Length] = (0.0, 0.0, 0.0)
    azimuth: Degrees = 0.0
    amplitude: Number = 1.0
    phase: Degrees = 0.0


class PanelArray(Antenna):
    """Panels that each radiate as `measured-panel` does, with imperfect feeds and any hidden faults.

    Panels are counted from 1, and do not couple. `gain` is that of one panel fed with all the power.
    """

    name = "panel-array"

    class Options(MeasuredPanel.Options):
        panels: Annotated[list[Panel], Field(min_length=1)] = [
            Panel(position=(0, 0.51, 0)),
            Panel(position=(1.04, 0, 0), azimuth=90, phase=-90),
        ]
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

        @model_validator(mode="after")
        def _panels_exist(self) -> Self:
            named = [*(self.swapped_cables or ()), self.dead_element, self.reversed_element, self.wrong_cable]
            if max(number or 0 for number in named) > len(self.panels):
                raise ValueError(f"a fault names a panel that is not there; count them from 1 to {len(self.panels)}")
            if bool(self.wrong_cable) != bool(self.extra_length):
                raise ValueError("wrong_cable and extra_length go together")
            return self

    options: Options

    def __init__(self, world: World, options: Options) -> None:
        super().__init__(world, options)
        self._panel = MeasuredPanel(world, options)
        gains, turns = world.traits("feed errors").uniform(-1, 1, (2, len(options.panels)))
        self._feeds = [
            panel.amplitude
            * (1 + gain * options.amplitude_error)
            * np.exp(1j * np.radians(panel.phase + turn * options.phase_error))
            for panel, gain, turn in zip(options.panels, gains, turns, strict=True)
        ]
        if options.swapped_cables:
            a, b = (number - 1 for number in options.swapped_cables)
            self._feeds[a], self._feeds[b] = self._feeds[b], self._feeds[a]
        for number, factor in ((options.dead_element, 0), (options.reversed_element, -1)):
            if number:
                self._feeds[number - 1] *= factor

    def field(self, frequencies: Array, angle: float) -> Array:
        """Relative to one panel's boresight, since the array's own may be a null."""
        options = self.options
        angle = (-angle if options.reversed_rotation else angle) - options.zero_offset * self.angle_per_reading
        across, ahead = np.sin(np.radians(angle)), np.cos(np.radians(angle))
        total = np.zeros(len(frequencies), dtype=complex)
        for number, (panel, feed) in enumerate(zip(options.panels, self._feeds, strict=True), 1):
            x, y, z = np.add(panel.position, options.displacement)
            nearer = y * ahead + (z if self.cut == "vertical" else x) * across
            nearer -= options.extra_length if number == options.wrong_cable else 0.0
            shift = np.exp(2j * np.pi * frequencies * nearer / SPEED_OF_LIGHT)
            total += feed * shift * self._radiated(frequencies, panel, angle)
        return np.asarray(total / (np.linalg.norm([panel.amplitude for panel in options.panels]) or 1.0))

    def _radiated(self, frequencies: Array, panel: Panel, angle: float) -> Array:
        if self.cut != "vertical":
            return self._panel_cut("horizontal", frequencies, angle - panel.azimuth)
        # Off its own two cuts, a panel is taken to radiate their product.
        bearing = 0.0 if abs(wrap_degrees(angle)) <= 90 else 180.0
        elevation = float(np.degrees(np.arcsin(np.sin(np.radians(angle)))))
        around = self._panel_cut("horizontal", frequencies, bearing - panel.azimuth)
        return np.asarray(around * self._panel_cut("vertical", frequencies, elevation))

    def _panel_cut(self, cut: str, frequencies: Array, angle: float) -> Array:
        self._panel.cut = cut
        return self._panel.field(frequencies, float(wrap_degrees(angle)))
