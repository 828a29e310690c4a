"""The real `pattern` procedure on a simulated range whose analyser and tables answer at once."""

import numpy as np
from instant import InstantPort, connected_to

from rflab.extend import NetworkAnalyser, Turntable

LOWEST, HIGHEST = 175e6, 225e6
#: The antenna's width and height, and its distance from the far one, in metres.
_WIDTH, _HEIGHT, _DISTANCE = 3.2, 1.2, 65.0
#: As ratios of fields: S21 at boresight, then the noise and the cross-polar field against that.
_BORESIGHT, _NOISE, _CROSS = 1e-2, 1e-3, 0.03


class RangePort(InstantPort):
    """All the instruments share it. The antenna is a uniform aperture with a weak back lobe."""

    def __init__(self, frequencies):
        self._wavelengths = 299_792_458.0 / np.linspace(LOWEST, HIGHEST, frequencies)
        self._random = np.random.default_rng(1)
        self._angles = {"turntable": 0.0, "tilt": 0.0, "polariser": 0.0}
        self._ready, self._asked = {}, ""

    def prepare(self, angles):
        """Work out these sweeps of the horizontal cut beforehand, so that a timed run does not count the simulation."""
        self._ready = {(angle, 0.0, 0.0): [self._sweep(angle, 0.0, 0.0)] for angle in angles}
        self._ready[0.0, 0.0, 0.0] = [self._sweep(0.0, 0.0, 0.0) for _ in range(11)]

    def write(self, data):
        self._asked, *angle = data.decode().split()
        if angle:
            self._angles[self._asked] = float(angle[0])

    def read_until(self, ending, timeout):
        return b"%.2f\n" % self._angles[self._asked]

    def read_exactly(self, count, timeout):
        place = tuple(self._angles.values())
        return self._ready[place].pop() if self._ready.get(place) else self._sweep(*place)

    def _sweep(self, table, tilt, polariser):
        a, e = np.radians([-table, tilt])
        right, forward, up = np.sin(a) * np.cos(e), np.cos(a) * np.cos(e), np.sin(e)
        field = np.sinc(_WIDTH * right / self._wavelengths) * np.sinc(_HEIGHT * up / self._wavelengths)
        field = field * (0.55 + 0.45 * forward) * (_CROSS if polariser else 1.0)
        noise = _NOISE * self._random.standard_normal(2 * len(field)).view(complex)
        return (_BORESIGHT * (field * np.exp(-2j * np.pi * _DISTANCE / self._wavelengths) + noise)).tobytes()


class Analyser(NetworkAnalyser):
    max_points = 100_001

    def identify(self):
        return "instant"

    def set_up(self, bandwidth):
        pass

    def set_segment(self, segment):
        self._points = segment.points

    def measure(self, parameter):
        self.link.write("TRACE?")
        return np.frombuffer(self.link.read_bytes(16 * self._points), complex)

    def set_power(self, power):
        pass

    def power(self):
        return None

    def set_output(self, on):
        pass


class Table(Turntable):
    def identify(self):
        return "instant"

    def move_to(self, angle, overshoot=0.0):
        """It is there at once, so there is no move to watch."""
        self.start_move(angle)
        return True

    def start_move(self, position):
        self.link.write(f"{self.role} {position}")

    def position(self):
        return self.link.number(self.link.query(self.role))

    def stop(self):
        pass


def circle(frequencies, step=1.0):
    """A function that measures a horizontal cut, all the way round, in the lab that it is given."""
    port = RangePort(frequencies)
    port.prepare(np.arange(-180.0, 180.0, step).tolist())
    return lambda lab: _run(lab, port, ["turntable"], frequencies, step)


def sphere(frequencies, step=2.0):
    """The same for the whole sphere, in both polarisations."""
    port, tables = RangePort(frequencies), ["turntable", "tilt", "polariser"]
    elevations = np.arange(-90.0, 90.1, step).tolist()
    return lambda lab: _run(lab, port, tables, frequencies, step, elevations=elevations, cross_polar=True)


def _run(lab, port, tables, frequencies, step, **more):
    parameters = {"frequencies": {"start": LOWEST, "stop": HIGHEST, "points": frequencies}, "settling_time": 0}
    parameters |= {"start": -180, "stop": 180 - step, "step": step, **more}
    drivers = {"analyser": "Analyser"} | dict.fromkeys(tables, "Table")
    instruments = {role: {"driver": f"instant_range:{name}", "address": role} for role, name in drivers.items()}
    with connected_to(port):
        return lab.run({"procedure": "pattern", "parameters": parameters}, {"instruments": instruments})
