"""A dataset on a grid gives what the same table gives when it is written out in full."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from rflab.core import grid, uncertainty
from rflab.core.cut_label import CutLabel, is_cross, is_vertical
from rflab.core.dataset import Dataset
from rflab.core.grid import Axis, Cells, Computed
from rflab.core.uncertainty import LazyUncertainty, Uncertainty, term, term_on_grid

CUTS, FREQUENCIES = np.array(["b", "a", "b", "a cross", "a"]), np.array([3.0, np.nan, 1.0, 2.0])
LEVELS = np.random.default_rng(1).normal(size=(5, 4))
ROWS = [
    np.arange(20) % 4 == 2,
    np.arange(20) != 7,
    np.array([19, 0, 0, -3]),
    np.array([9, 11, 1, 3]),
    np.array([0, 1, 5, 4]),
    np.zeros(20, dtype=bool),
    slice(2, None, 3),
]


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(grid, "_CACHED_ROWS", 6)
    monkeypatch.setattr(uncertainty, "BLOCK_ROWS", 6)


def written_out():
    columns = {"cut": np.repeat(CUTS, 4), "frequency": np.tile(FREQUENCIES, 5), "level": LEVELS.ravel()}
    terms = term("noise", LEVELS / 10, dof=4), term("aim", LEVELS, np.repeat(np.arange(5), 4), limit=True)
    return Dataset("table", ("cut", "frequency"), columns, {}, {"level": Uncertainty(terms)})


def on_grid(asked=None):
    def levels(cells):
        if asked is not None:
            asked.append(len(cells))
        return cells.of(LEVELS)

    def errors(cells):
        noise = term_on_grid("noise", cells, levels(cells) / 10, 4 * cells.outer + cells.inner, 20, dof=4)
        return Uncertainty((noise, term_on_grid("aim", cells, cells.of(LEVELS), cells.outer, 5, limit=True)))

    cells = Cells.whole(LEVELS.shape)
    columns = {"cut": Axis(cells, CUTS, True), "frequency": Axis(cells, FREQUENCIES, False)}
    columns["level"] = Computed(cells, levels)
    return Dataset("table", ("cut", "frequency"), columns, {}, {"level": LazyUncertainty.on_grid(cells, errors)})


def assert_same_errors(got, expected):
    for one, other in zip(got.terms, expected.terms, strict=True):
        assert (one.source, one.rectangular, one.dof) == (other.source, other.rectangular, other.dof)
        np.testing.assert_allclose(one.effect.toarray(), other.effect.toarray(), atol=1e-15)
    np.testing.assert_allclose(got.standard(), expected.standard())
    np.testing.assert_allclose(got.expanded(), expected.expanded())
    np.testing.assert_allclose(got.budget()["aim"], expected.budget()["aim"])


@pytest.mark.parametrize("rows", [slice(None), *ROWS])
def test_any_rows_have_the_same_values_errors_and_groups(rows):
    got, expected = on_grid().take(rows), written_out().take(rows)
    np.testing.assert_equal(got.columns, expected.columns)
    assert_same_errors(got.errors("level"), expected.errors("level"))
    np.testing.assert_equal(got.distinct("cut"), np.unique(expected["cut"]))
    np.testing.assert_equal(got.apply(is_cross, "cut"), expected["cut"] == "a cross")
    for names in (["cut"], ["frequency", "cut"], ["cut", "frequency"], ["cut", "level"], ["absent"]):
        np.testing.assert_equal(list(got.groups(names)), list(expected.groups(names)))


def test_groups_come_in_order_and_leave_an_unknown_value_unnamed():
    groups = [(at, rows.tolist()) for at, rows in on_grid().groups(["cut", "frequency"])]
    assert groups[0] == ({"cut": "a", "frequency": 1.0}, [6, 18])
    assert groups[3] == ({"cut": "a"}, [5, 17])
    assert len(groups) == 12


def test_blocks_keep_each_frequency_whole():
    blocks = [rows.tolist() for rows in on_grid().blocks("frequency", 10)]
    assert blocks == [[2, 3, 6, 7, 10, 11, 14, 15, 18, 19], [0, 1, 4, 5, 8, 9, 12, 13, 16, 17]]


def test_linear_steps_give_the_same_errors():
    got, expected = on_grid().errors("level"), written_out().errors("level")
    matrix = sparse.random_array((9, 20), density=0.1, rng=np.random.default_rng(2))
    extra = Uncertainty((term("extra", np.arange(20.0)),))
    assert_same_errors(got.mapped(matrix), expected.mapped(matrix.toarray()))
    assert_same_errors(got.scaled(np.arange(20)), expected.scaled(np.arange(20)))
    assert_same_errors(extra + got + extra, extra + expected + extra)


def test_selecting_one_frequency_computes_only_its_rows():
    asked = []
    data = on_grid(asked)
    data = replace(data, columns=data.columns | {"other": np.zeros(20)})
    one = data.take(next(data.groups(["frequency"]))[1])
    assert (len(one), asked) == (5, [])
    assert one["level"].tolist() == LEVELS[:, 2].tolist()
    assert len(one.u("level")) == 5
    assert asked == [5, 5]


def test_its_columns_are_arrays_however_they_are_reached():
    data, expected = on_grid(), written_out().columns
    for columns in (dict(data.columns), {**data.columns}, {} | data.columns, pickle.loads(pickle.dumps(data)).columns):
        np.testing.assert_equal(dict(columns.items()), expected)


@pytest.mark.parametrize("rows", [[20], [-21], [0.5], [True, False]])
def test_rows_that_it_does_not_have_are_refused_at_once(rows):
    with pytest.raises(IndexError):
        on_grid().take(np.array(rows))


def test_a_cuts_label_is_read_and_written_back():
    labels = ["vertical", "vertical cross", "vertical 2", "vertical polarisation", "verticals", "across", "phi=-90"]
    assert [str(CutLabel.parse(label)) for label in labels] == labels
    assert CutLabel.parse("vertical cross") == CutLabel("vertical", cross=True)
    assert is_vertical(np.array(labels)).tolist() == [True, True, True, False, False, False, False]
    assert [CutLabel.parse(label).phi for label in labels[-2:]] == [None, 270]
