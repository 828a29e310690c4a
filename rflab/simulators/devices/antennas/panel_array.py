from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from rflab.core.arrays import Array, wrap_degrees
from rflab.core.settings import Degrees, Fraction, Number
from rflab.simulators.devices.antennas.measured_panel import MeasuredPanel
from rflab.simulators.physics.fed_array import FedArray, FedElement
from rflab.simulators.world import World

#: A panel's departure from the table is a sum of these harmonics of the azimuth.
_HARMONICS = np.array([-4, -3, -2, -1, 1, 2, 3, 4])


class Panel(FedElement):
    azimuth: Degrees = 0.0


class PanelArray(FedArray):
    """Panels that each radiate as `measured-panel` does, with imperfect feeds and any hidden faults.

    Panels are counted from 1, and do not couple. `gain` is that of one panel fed with all the power.
    """

    name = "panel-array"

    class Options(FedArray.Options, MeasuredPanel.Options):
        panels: Annotated[list[Panel], Field(min_length=1)] = [
            Panel(position=(0, 0.51, 0)),
            Panel(position=(1.04, 0, 0), azimuth=90, phase=-90),
        ]
        element_error: Fraction = 0.0
        """Each panel's field departs smoothly from the table's by up to this share, partly in its own way."""
        beam_error: Annotated[Number, Field(gt=-1, lt=1)] = 0.0
        """Every panel's horizontal beam is wider than the table's by this share; narrower, if it is negative."""

        @model_validator(mode="after")
        def _can_be_built(self) -> Self:
            self.check(self.panels, "panel")
            return self

    options: Options

    def __init__(self, world: World, options: Options) -> None:
        super().__init__(world, options, options.panels)
        self._panel = MeasuredPanel(world, options)
        real, imaginary = world.traits("element errors").normal(size=(2, 1 + len(options.panels), len(_HARMONICS)))
        draws = (real + 1j * imaginary) / np.abs(_HARMONICS)
        shared, own = draws[0], draws[1:]
        sizes = shared + own / 2
        largest = np.abs(sizes @ np.exp(1j * np.outer(_HARMONICS, np.radians(np.arange(360))))).max(axis=1)
        #: For each panel, the size of each harmonic.
        self._departures = options.element_error * sizes / largest[:, None]

    def radiating(self, frequencies: Array, azimuths: Array, elevations: Array) -> Array:
        directions = zip(azimuths.tolist(), elevations.tolist(), strict=True)
        fields = [self._panel_field(frequencies, index, *direction) for index, direction in enumerate(directions)]
        return np.asarray(self.voltages(frequencies) * np.transpose(fields))

    def _panel_field(self, frequencies: Array, index: int, azimuth: float, elevation: float) -> Array:
        own = float(wrap_degrees(azimuth - self.options.panels[index].azimuth))
        field = self._panel_cut("horizontal", frequencies, min(max(own / (1 + self.options.beam_error), -180), 180))
        if elevation:
            # Off its own two cuts, a panel is taken to radiate their product.
            field = field * self._panel_cut("vertical", frequencies, elevation)
        return np.asarray(field * (1 + self._departures[index] @ np.exp(1j * _HARMONICS * np.radians(own))))

    def _panel_cut(self, cut: str, frequencies: Array, angle: float) -> Array:
        self._panel.cut = cut
        return self._panel.field(frequencies, angle)
