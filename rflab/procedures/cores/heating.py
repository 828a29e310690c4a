"""Bench steps that the calorimeter's procedures share."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rflab.analysis.cores.calorimetry import Room
from rflab.analysis.signals.sine import fit_sine
from rflab.core import units
from rflab.core.errors import InstrumentError, Overload
from rflab.core.run import Reading
from rflab.core.settings import Celsius, KelvinSpan, Ohms
from rflab.drivers.interfaces import Calorimeter, FunctionGenerator, Oscilloscope
from rflab.procedures.base import Bench, Procedure

#: Between readings of the bridge.
INTERVAL = 1.0
_CYCLES_SEEN = 5
_LEVELLED_WITHIN = 0.003
_MOST_LEVELLING_STEPS = 12


class LossBench(Bench):
    calorimeter: Calorimeter
    function_generator: FunctionGenerator
    oscilloscope: Oscilloscope


class OutOfReach(Exception):
    """This one point cannot be driven as planned; the others still may be."""


class Watch:
    """The bridge's imbalance once a second, and the moments when the heat went on and off."""

    def __init__(self, bench: LossBench) -> None:
        self._bench = bench
        self._start = self._now = bench.clock.now()
        self._times: list[float] = []
        self._imbalance: list[float] = []
        self._edges: dict[str, list[float]] = {}

    def follow(self, seconds: float) -> None:
        clock, end = self._bench.clock, self._now + seconds
        while self._now < end - INTERVAL / 2:
            before = self._now
            self._imbalance.append(self._bench.calorimeter.imbalance())
            after = clock.now()
            self._times.append((before + after) / 2 - self._start)
            clock.sleep(max(before + INTERVAL - after, 0.0))
            self._now = clock.now()

    def switch(self, edge: str, action: Callable[[], object]) -> None:
        """Note the time on both sides of the command that turns the heat "on" or "off"."""
        before = self._bench.clock.now()
        action()
        self._now = self._bench.clock.now()
        self._edges[edge] = [before - self._start, self._now - self._start]

    def meanwhile(self, action: Callable[[], Any]) -> Any:
        """Do something that takes time, between two readings."""
        result = action()
        self._now = self._bench.clock.now()
        return result

    def trace(self) -> dict[str, Any]:
        return {"times": np.array(self._times), "imbalance": np.array(self._imbalance)}

    def reading(self) -> dict[str, Any]:
        """So far; a heat that is still on is taken to go off now."""
        edges = {"off": [self._now - self._start] * 2} | self._edges
        return self.trace() | edges


class Calorimetric(Procedure):
    """The generator drives the winding and a shunt to ground. Channel 1 sees both, and channel 2 the shunt."""

    bench_type = LossBench

    shunt: Ohms = 10.0
    temperature: Celsius = 25.0
    """Of the room."""
    temperature_tolerance: KelvinSpan = 0.5
    """The most that the room may differ from that."""

    @property
    def _room(self) -> Room:
        return Room(self.temperature, self.temperature_tolerance)

    def prepare(self, bench: LossBench) -> Reading:
        bench.calorimeter.configure()
        stated = bench.calorimeter.options.model_dump(include={"arm", "thermistor", "beta", "excitation_stability"})
        return Reading(
            **stated, **bench.calorimeter.accuracies(), oscilloscope=bench.oscilloscope.options.gain_accuracy
        )

    def capture(self, bench: LossBench, frequency: float, amplitude: float) -> list[Any]:
        """The time step and both channels' volts. A first look finds the range that suits the shunt."""
        ranges = {1: 1.1 * amplitude, 2: 1.1 * amplitude * self.shunt / (self.shunt + 50)}
        first = bench.oscilloscope.capture(ranges, _CYCLES_SEEN / frequency)[2]
        ranges[2] = min(ranges[2], max(1.5 * float(np.abs(first.volts).max()), ranges[2] / 50))
        traces = bench.oscilloscope.capture(ranges, _CYCLES_SEEN / frequency)
        return [traces[1].step, traces[1].volts, traces[2].volts]

    def level(self, bench: LossBench, frequency: float, wanted: float, on_shunt: bool = False) -> float:
        """The generator's amplitude that puts `wanted` peak volts on the winding, or on the shunt. Leaves it off.

        Neither can exceed the generator's own voltage, so starting there and stepping a little short comes
        from below.
        """
        generator, amplitude = bench.function_generator, wanted
        for _ in range(_MOST_LEVELLING_STEPS):
            amplitude = min(float(f"{max(amplitude, generator.min_amplitude):.4g}"), generator.max_amplitude)
            generator.set_wave(frequency, amplitude)
            generator.set_output(True)
            try:
                found = self._voltage(bench, frequency, amplitude, on_shunt)
            except Overload as overload:
                raise OutOfReach(str(overload)) from overload
            finally:
                if generator.connected:
                    generator.set_output(False)
            needed = amplitude * wanted / found
            if abs(found / wanted - 1) <= _LEVELLED_WITHIN:
                return amplitude
            if needed > generator.max_amplitude * (1.005 if amplitude == generator.max_amplitude else 1.1):
                limit = units.show(generator.max_amplitude, "V", 3)
                raise OutOfReach(
                    f"it needs about {units.show(needed, 'V', 3)} peak, and the generator may give {limit}"
                )
            amplitude = min(amplitude + (needed - amplitude) * (0.9 if needed > 1.03 * amplitude else 1), 2 * amplitude)
        raise OutOfReach("the level would not settle")

    def _voltage(self, bench: LossBench, frequency: float, amplitude: float, on_shunt: bool) -> float:
        step, *both = self.capture(bench, frequency, amplitude)
        top, shunt = (fit_sine(volts, step, frequency) for volts in both)
        if abs(top.phasor) < 10 * top.u:
            raise InstrumentError("channel 1 of the oscilloscope does not see the generator; check the cables")
        if abs(shunt.phasor) < 10 * shunt.u or not shunt.phasor:
            raise InstrumentError("no current flows in the winding; check it, the shunt and channel 2")
        return max(abs(shunt.phasor if on_shunt else top.phasor - shunt.phasor), top.u)
