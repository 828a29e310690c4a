"""Axes on a grid answer as the same columns written out in full do."""

import numpy as np
import pytest

from rflab.analysis.tables.axes import highest_rows, once_per_line
from rflab.analysis.tables.selection import select
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError
from rflab.core.grid import Axis, Cells

CUTS, ANGLES = np.array(["b", "b", "a", "a", "b"]), np.array([0.0, 10, 0, 10, 20])
LEVELS = np.random.default_rng(0).standard_normal(15)


def on_grid(frequencies=(1e6, 1.001e6, 3e6)):
    cells = Cells.whole((5, 3))
    columns = {"cut": Axis(cells, CUTS, True), "angle": Axis(cells, ANGLES, True), "level_db": LEVELS}
    columns["frequency"] = Axis(cells, np.array(frequencies), False)
    return Dataset("pattern", ("cut", "frequency", "angle"), columns, {"frequency": "Hz", "angle": "deg"})


@pytest.mark.parametrize("frequencies", [(1.0, 2.0, 3.0), (1.0, 2.0, 1.0)])
@pytest.mark.parametrize("rows", [np.arange(15), np.arange(3, 12), np.array([14, 0, 3, 7, 4])])
def test_each_row_finds_the_peak_of_its_cut_and_its_direction(frequencies, rows):
    data = on_grid(frequencies).take(rows)
    cut, frequency, level = data["cut"], data["frequency"], data["level_db"]
    together = (cut[:, None] == cut) & (frequency[:, None] == frequency)
    assert np.array_equal(highest_rows(data, level, "cut", "frequency"), np.where(together, level, -9).argmax(axis=1))
    assert np.array_equal(once_per_line(lambda each: 2 * each["angle"], data, ["angle"]), 2 * ANGLES[rows // 3])


def test_a_selection_sees_only_the_values_that_are_left():
    assert select(on_grid(), {"cut": "A", "frequency": 1e6})["level_db"].tolist() == LEVELS[[6, 9]].tolist()
    upper = select(on_grid(), {"frequency": "1.0005MHz.."})
    assert select(upper, {"frequency": 1e6})["frequency"].tolist() == [1.001e6] * 5
    with pytest.raises(InputError, match=r"the run has 0 deg, 10 deg$"):
        select(on_grid(), {"cut": "a", "angle": 20})
