"""Each law of interpolation is exact for the curve that it stands for."""

import numpy as np
import pytest

from rflab.analysis.tables.lookup import look_up
from rflab.core.dataset import Dataset
from rflab.core.uncertainty import Uncertainty, term


def read(kind, axis, name, known, given, wanted, u=None):
    (axis, axis_unit), (name, unit) = axis, name
    errors = {} if u is None else {name: Uncertainty((term("noise", u),))}
    columns = {axis: np.array(known, dtype=float), name: np.array(given)}
    table = Dataset(kind, (axis,), columns, {axis: axis_unit, name: unit}, errors)
    return look_up(table, Dataset(kind, (axis,), {axis: np.array([wanted], dtype=float)}, {axis: axis_unit}))


def ntc(celsius):
    return 1e4 * np.exp(3950 / (celsius + 273.15) - 3950 / 298.15)


FREQUENCY = ("frequency", "Hz")


@pytest.mark.parametrize(
    ("kind", "axis", "column", "known", "given", "wanted", "expected"),
    [
        ("table", FREQUENCY, ("level", "dB"), [1, 5], [2.0, 10.0], 2, 4),
        ("table", FREQUENCY, ("y", "V"), [1, 4], [1.0, 64.0], 2, 8),
        ("waveform", ("time", "s"), ("y", "V"), [1, 4], [1.0, 64.0], 2, 22),
        ("table", FREQUENCY, ("phase", "deg"), [1, 5], [170.0, -170.0], 4, -175),
        ("table", FREQUENCY, ("phase", "deg"), [1, 5], [190.0, -170.0], 4, -80),
        ("impedance", FREQUENCY, ("impedance", "ohm"), [1, 100], [-100j, -1j], 10, -10j),
        ("thermistor", ("temperature", "degC"), ("resistance", "ohm"), [-20, 80], [ntc(-20), ntc(80)], 25, 1e4),
        ("core-loss", ("flux_density", "T"), ("loss", "W/m^3"), [0.1], [1000.0], 0.102, 1000 * 1.02**2.5),
        ("core-loss", FREQUENCY, ("loss", "W/m^3"), [1, 4], [-1.0, 3.0], 2, 1),
    ],
)
def test_a_law_gives_its_curve(kind, axis, column, known, given, wanted, expected):
    assert read(kind, axis, column, known, given, wanted)[column[0]] == pytest.approx([expected])


def test_a_geometric_mean_has_half_of_each_relative_error():
    found = read("table", FREQUENCY, ("y", "V"), [1, 4], [1.0, 64.0], 2, u=[0.06, 0.08 * 64])
    assert found.u("y") == pytest.approx([8 * 0.05])
