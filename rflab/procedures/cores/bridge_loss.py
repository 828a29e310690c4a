import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import field_validator

from rflab.analysis.cores.bridge_circuit import Circuit
from rflab.analysis.cores.bridge_errors import BridgeAccuracy
from rflab.analysis.cores.bridge_loss import reduce_bridge_loss
from rflab.analysis.cores.stray_capacitance import Capacitance
from rflab.analysis.cores.toroid import Toroid
from rflab.core import units
from rflab.core.dataset import Result
from rflab.core.errors import InstrumentError, Overload
from rflab.core.run import Reading
from rflab.core.settings import (
    Ascending,
    Count,
    Fraction,
    Frequencies,
    Hertz,
    NotNegative,
    Ohms,
    Teslas,
    Unit,
    sweep_of,
)
from rflab.drivers.interfaces import Bridge
from rflab.procedures.base import Bench, Procedure, Readings
from rflab.procedures.forecast import BRIDGE_READING, FIXTURE_CORRECTION, Forecast, Forecasting

#: How near to its flux density a point is levelled, and in how many readings at most.
_CLOSE, _MOST_TRIALS = 0.002, 40
_USUAL_TRIALS = 4
#: The second level at each point, as a part of the first.
_LOWER = 0.8
#: Where the winding's own resistance is read; the level gives half a milliampere.
_COPPER_FREQUENCIES, _COPPER_LEVEL = [100.0, 200.0], 0.05


class _OutOfReach(Exception):
    pass


class BridgeBench(Bench):
    bridge: Bridge


class BridgeLoss(Procedure, Forecasting):
    """A core's loss and complex permeability, from its winding's impedance against frequency and level."""

    name = "bridge-loss"
    bench_type = BridgeBench

    core: Toroid
    """{ outer_diameter, inner_diameter, height, turns }."""
    frequencies: Frequencies
    """A list, or { start, stop, points }."""
    flux_densities: Annotated[list[Teslas], Ascending, sweep_of("T")]
    """Peak values: a list, or { start, stop, points }."""
    correct_fixture: bool = False
    """Begin with the bridge's open and short corrections, guided."""
    repeats: Count = 5
    """Readings at each point; their scatter gives the noise."""
    winding_resistance: Ohms | list[tuple[Hertz, Ohms]] | None = None
    """One value, or [frequency, resistance] pairs from a bare winding. By default it is measured, as at DC."""
    winding_accuracy: Fraction = 0.2
    """Limit of that resistance's relative error at the plan's frequencies, the skin effect included."""
    winding_capacitance: Annotated[float, NotNegative, Unit("F")] | Literal["fit"] | None = None
    """Across the winding: a value, or "fit" to find it from three or more frequencies. By default it is left in."""
    capacitance_accuracy: Fraction = 0.2
    """Limit of the relative error of a value given for it."""

    @field_validator("repeats")
    @classmethod
    def _shows_noise(cls, repeats: int) -> int:
        if repeats < 2:
            raise ValueError("at least 2 are needed to find the noise")
        return repeats

    @field_validator("winding_resistance")
    @classmethod
    def _covers(cls, given: Any, info: Any) -> Any:
        if isinstance(given, list):
            known = [frequency for frequency, _ in given]
            if len(set(known)) < len(known):
                raise ValueError("a frequency is given twice")
            for frequency in info.data.get("frequencies", []):
                if not (known and min(known) <= frequency <= max(known)):
                    raise ValueError(f"the pairs do not reach {units.show(frequency, 'Hz')}; add one that does")
        return given

    def steps(self) -> list[tuple[float, float]]:
        return [(frequency, flux_density) for frequency in self.frequencies for flux_density in self.flux_densities]

    def forecast(self) -> Forecast:
        # At each point it seeks the level, and then reads at that one and at a lower one.
        readings = len(self.steps()) * (_USUAL_TRIALS + 2 * self.repeats)
        return Forecast(readings, readings * BRIDGE_READING + self.correct_fixture * FIXTURE_CORRECTION)

    def check(self, bench: BridgeBench) -> None:
        low = _COPPER_FREQUENCIES if self.winding_resistance is None else []
        bench.bridge.check(low + self.frequencies, [_highest(bench.bridge)])

    def cautions(self) -> list[str]:
        if self.correct_fixture:
            return []
        return [
            "the fixture's own impedance counts as the core's, and is in no uncertainty; set correct_fixture = true"
        ]

    def arrange(self, bench: BridgeBench) -> None:
        if self.correct_fixture:
            bench.operator.ask("Take the winding out, and leave the bridge's fixture open.", "fixture open")
            bench.bridge.correct("open")
            bench.bridge.make_safe()
            bench.operator.ask("Short the fixture.", "fixture short")
            bench.bridge.correct("short")
            bench.bridge.make_safe()
            bench.operator.ask("Put the winding in the fixture.", "fixture device")

    def prepare(self, bench: BridgeBench) -> Reading:
        bridge = bench.bridge
        bridge.configure(corrected=self.correct_fixture)
        stated = bridge.options.model_dump(include={"accuracy", "phase_accuracy", "level_accuracy"})
        return Reading(**stated, source_resistance=bridge.source_resistance)

    def measure(self, bench: BridgeBench, step: tuple[float, float]) -> Reading:
        frequency, flux_density = bench.bridge.nearest_frequency(step[0]), step[1]
        try:
            found = self._read(bench.bridge, frequency, flux_density)
        except (Overload, _OutOfReach) as reason:
            found = {"flag": str(reason)}
        bench.bridge.make_safe()
        return Reading(frequency=frequency, flux_density=flux_density, **found)

    def _read(self, bridge: Bridge, frequency: float, flux_density: float) -> dict[str, Any]:
        copper = self._copper(bridge, frequency)
        level = self._level(bridge, frequency, flux_density, copper)
        impedances = np.array([bridge.measure(frequency, level) for _ in range(self.repeats)])
        lower = _settable(bridge, level * _LOWER)
        lower_impedance = bridge.measure(frequency, lower)
        found = {"copper": copper, "level": level, "impedances": impedances}
        return found | {"lower_level": lower, "lower_impedance": np.array([lower_impedance])}

    def _copper(self, bridge: Bridge, frequency: float) -> float:
        """Measured anew for each point, so that a contact which changes does not pass for core loss."""
        if isinstance(self.winding_resistance, list):
            return float(np.interp(frequency, *np.transpose(sorted(self.winding_resistance))))
        if self.winding_resistance is not None:
            return self.winding_resistance
        level = min(max(_COPPER_LEVEL, bridge.level_range[0]), _highest(bridge))
        low, twice = (
            np.mean([bridge.measure(f, level).real for _ in range(self.repeats)]) for f in _COPPER_FREQUENCIES
        )
        # Hysteresis adds a resistance in proportion to the frequency, so go on down to DC.
        copper = float(2 * low - twice)
        if not 0 < copper < 10 * bridge.source_resistance:
            raise InstrumentError(
                f"the winding's resistance reads {units.show(copper, 'ohm', 3)}; "
                "check that it is in the fixture and unbroken, or give winding_resistance"
            )
        return copper

    def _level(self, bridge: Bridge, frequency: float, wanted: float, copper: float) -> float:
        """From below: the first trial would just reach the flux density if the source had no resistance."""
        circuit, highest = Circuit(self.core, bridge.source_resistance), bridge.nearest_level(_highest(bridge))
        lowest = _settable(bridge, 1.01 * bridge.level_range[0] / _LOWER)
        aim = wanted * self.core.volts_per_tesla(frequency) / math.sqrt(2)
        misses: dict[float, float] = {}
        for _ in range(_MOST_TRIALS):
            # The aim keeps its fractions of a step, or coarse steps would hold it short of the nearest.
            aim = min(max(aim, lowest), highest)
            level = min(_settable(bridge, aim), highest)
            impedance = bridge.measure(frequency, level)
            if impedance.imag <= 0:
                raise _OutOfReach("the winding is not inductive here; check it, or stay below its resonance")
            found = float(circuit.quantities(frequency, level, impedance, copper)["flux_density"])
            if abs(found / wanted - 1) <= _CLOSE:
                return level
            if level >= highest if found < wanted else level <= lowest:
                raise _OutOfReach(_beyond(bridge, level, found, wanted))
            misses[level] = found / wanted - 1
            if min(misses.values()) < 0 < max(misses.values()) and _no_step_between(bridge, misses):
                return min(misses, key=lambda each: abs(misses[each]))
            # Even where hysteresis rules, the flux density grows no faster than the level's square.
            aim *= math.sqrt(wanted / found)
        raise _OutOfReach("the flux density would not settle; the core may be near saturation")

    def reduce(self, readings: Readings) -> Result:
        setup = dict(readings.setups[0])
        circuit = Circuit(self.core, setup.pop("source_resistance"))
        stated = BridgeAccuracy(**setup, winding_accuracy=self.winding_accuracy)
        copper_was_measured = self.winding_resistance is None
        return reduce_bridge_loss(circuit, readings.points, stated, self._capacitance, copper_was_measured)

    @property
    def _capacitance(self) -> Capacitance | Literal["fit"] | None:
        given = self.winding_capacitance
        if given is None or given == "fit":
            return given
        return Capacitance(given, self.capacitance_accuracy * given, is_limit=True)


def _settable(bridge: Bridge, level: float) -> float:
    """One that the bridge has, so that the level on record is the one that was set."""
    return bridge.nearest_level(float(f"{level:.4g}"))


def _no_step_between(bridge: Bridge, misses: dict[float, float]) -> bool:
    """Whether the levels that were too low and too high are neighbours on this bridge."""
    low = max(level for level, miss in misses.items() if miss < 0)
    high = min(level for level, miss in misses.items() if miss > 0)
    return _settable(bridge, (low + high) / 2) in (low, high)


def _highest(bridge: Bridge) -> float:
    return min(bridge.level_range[1], bridge.options.max_level or math.inf)


def _beyond(bridge: Bridge, level: float, found: float, wanted: float) -> str:
    reached = f"{units.show(level, 'V', 3)}, gives {units.show(found, 'T', 3)}"
    if found > wanted:
        return f"out of reach: the bridge's lowest useful level, {reached}; wind more turns"
    if _highest(bridge) < bridge.level_range[1]:
        return f"out of reach: the bench's max_level, {reached}"
    return f"out of reach: the bridge's highest level, {reached}"
