from functools import cache
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import model_validator

from rflab.core.arrays import Array
from rflab.core.settings import Fraction, NotNegative, Positive, Seconds, Unit, Volts
from rflab.simulators.physics.digitiser import FreeRunning
from rflab.simulators.world import World

_POINTS = 1 << 17


class SyncSource(FreeRunning):
    """A pulse source on channel 1. Channel 2 is on it too, or behind a differentiator that loads it."""

    name = "sync-source"

    class Options(FreeRunning.Options):
        height: Volts = 1.0
        period: Annotated[Seconds, Positive] = 64e-6
        width: Annotated[Seconds, Positive] = 4.7e-6
        rise_time: Annotated[Seconds, Positive] = 0.18e-6
        fall_time: Annotated[Seconds, Positive] = 0.22e-6
        edges: Literal["exponential", "linear"] = "exponential"
        """A capacitor charged through a resistor, or by a steady current."""
        source_resistance: Annotated[float, NotNegative, Unit("ohm")] = 75.0
        part_accuracy: Fraction = 0.01
        """Each resistor and capacitor of a differentiator is drawn within this of its marked value."""

        @model_validator(mode="after")
        def _fits(self) -> Self:
            if self.width >= self.period:
                raise ValueError("the width must be less than the period")
            return self

    options: Options

    def __init__(self, world: World, options: Options) -> None:
        super().__init__(world, options)
        self.period = options.period
        self._times = np.arange(_POINTS + 1) * self.period / _POINTS
        self._parts: tuple[float, ...] = ()
        self._solved = cache(self._solve)

    def handle(self, task: str) -> str | None:
        word, *values = task.split() or [""]
        if word != "differentiator":
            return None
        errors = (self.world.traits(f"part {value}").uniform(-1, 1) * self.options.part_accuracy for value in values)
        self._parts = tuple(float(value) * (1 + error) for value, error in zip(values, errors, strict=True))
        return ""

    def waveform(self, channel: int, times: Array) -> Array:
        if channel > 2:
            return np.zeros(len(times))
        return np.asarray(np.interp(times % self.period, self._times, self._solved(self._parts)[channel - 1]))

    def _solve(self, parts: tuple[float, ...]) -> list[Array]:
        """The steady state of the series circuit, one harmonic at a time."""
        emf = self._emf(self._times[:-1])
        nodes = [emf, emf]
        if parts:
            resistance, capacitance = parts
            admittance = 2j * np.pi * np.arange(_POINTS // 2 + 1) / self.period * capacitance
            loop = resistance + self.options.source_resistance
            current = np.fft.irfft(np.fft.rfft(emf) * admittance / (1 + admittance * loop))
            nodes = [emf - current * self.options.source_resistance, current * resistance]
        return [np.append(volts, volts[0]) for volts in nodes]

    def _emf(self, times: Array) -> Array:
        pulse = self.options

        def passage(since: Array, duration: float) -> Array:
            spans = np.maximum(since, 0) / duration
            return np.asarray(np.minimum(0.8 * spans, 1) if pulse.edges == "linear" else 1 - 9.0**-spans)

        charged = passage(np.minimum(times, pulse.width), pulse.rise_time)
        return np.asarray(pulse.height * charged * (1 - passage(times - pulse.width, pulse.fall_time)))
