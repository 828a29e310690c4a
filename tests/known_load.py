"""A device whose answers have a closed form, for the instruments' contracts."""

import math

import numpy as np
from support import drivers_of, rig

from rflab.simulators.device import Device

USED = "+used"


class KnownLoad(Device):
    """0.5 ohm and 100 uH on the bridge, a ramp on the voltmeter, a resistor on the source, the drive on the scope."""

    name = "known-load"
    volts, slope, behind, ohms = 0.05, 0.0, 0.0, 100.0

    def impedance(self, frequency, emf, resistance):
        self.driven = (frequency, emf, resistance)
        return 0.5 + 2j * math.pi * frequency * 100e-6

    def voltage(self, role):
        return self.volts + self.slope * self.world.clock.now(), self.behind

    def resistance(self, role):
        return self.ohms

    def waveform(self, channel, times):
        drive = self.world.drive
        return drive.amplitude / channel * np.sin(2 * np.pi * drive.frequency * times) if drive else 0 * times


def known_rig(role, driver, truth=None, seed=1, **options):
    """With "+used" after the driver's name, the instrument starts as another program left it."""
    simulation = {"seed": seed, "instruments": {role: truth or {}}, "left_over": driver.endswith(USED)}
    return rig(f"{__name__}:KnownLoad", simulation, **{role: {"driver": driver.removesuffix(USED)} | options})


def fresh_and_used(interface):
    """Each driver of this kind, and each again for `known_rig` to start as another program left it."""
    return [name + state for name in drivers_of(interface) for state in ("", USED)]


def watch(world, method):
    """A list that gains the last argument of each call to this method of the world."""
    seen, original = [], getattr(world, method)
    setattr(world, method, lambda *arguments: (seen.append(arguments[-1]), original(*arguments)))
    return seen
