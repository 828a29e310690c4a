"""An export is written in blocks, and asks a result for no more than a block at a time."""

import numpy as np
import pytest
from scipy import sparse

from rflab.core.dataset import Dataset
from rflab.core.errors import InputError
from rflab.core.grid import Axis, Cells, Computed
from rflab.core.uncertainty import LazyUncertainty, Term, Uncertainty
from rflab.formats import exporting, fields, importing, netcdf_export
from rflab.formats.about import About

#: What three errors do to each of twelve values. The first five have none.
EFFECT = np.vstack([np.zeros((5, 3)), np.arange(21.0).reshape(7, 3) % 4])


@pytest.fixture
def lazy(monkeypatch):
    """Three labels by four frequencies, and the most rows whose values or errors were asked for at once."""
    monkeypatch.setattr(fields, "_ROWS_AT_ONCE", 5)
    monkeypatch.setattr(netcdf_export, "BLOCK_ROWS", 5)
    grid, most = Cells.whole((3, 4)), {"values": 0, "errors": 0}

    def values(cells):
        most["values"] = max(most["values"], len(cells))
        return 10.0 * cells.outer + cells.inner

    def errors(rows):
        most["errors"] = max(most["errors"], len(rows))
        return Uncertainty((Term("gain", sparse.csr_array(EFFECT[rows])),))

    columns = {"label": Axis(grid, np.array(list("cab")), True), "f": Axis(grid, np.arange(4.0), False)}
    columns["v"] = Computed(grid, values)
    return Dataset("table", ("label", "f"), columns, {"v": "V"}, {"v": LazyUncertainty(12, errors)}), most


def written_and_read(data, path):
    exporting.write(data, path, About())
    back = importing.read(path.read_bytes(), path.name).data
    assert back["label"].tolist() == list("ccccaaaabbbb")
    assert back["v"].tolist() == [0, 1, 2, 3, 10, 11, 12, 13, 20, 21, 22, 23]
    np.testing.assert_allclose(back.u("v"), np.linalg.norm(EFFECT, axis=1), rtol=1e-15)
    return back


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx"])
def test_a_table_is_written_a_block_at_a_time(lazy, tmp_path, name):
    data, most = lazy
    written_and_read(data, tmp_path / name)
    assert most == {"values": 5, "errors": 5}


def test_netcdf_joins_the_blocks_of_each_source_of_error(lazy, tmp_path):
    (term,) = written_and_read(lazy[0], tmp_path / "out.nc").errors("v").terms
    np.testing.assert_array_equal(term.effect.toarray(), EFFECT)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("out.msi", "holds a pattern, and this run is of the kind table"), ("out.s2p", "and this is a table")],
)
def test_a_writer_refuses_data_without_its_columns(lazy, tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        exporting.write(lazy[0], tmp_path / name, About())
