"""A run with too many rows to store, and too many metrics to list."""

import zlib
from unittest import mock

import numpy as np
import pytest

import rflab
from rflab.core.dataset import Dataset, Metric, Result
from rflab.core.packing import Damaged, pack, unpack
from rflab.lab.runs.stored_results import Kept, stored_form, stored_result

PLAN = {
    "procedure": "pattern",
    "parameters": {"frequencies": {"start": 175e6, "stop": 225e6, "points": 150}, "step": 30, "reflectivity": -40},
}
ODD_METRICS = [
    Metric("none", None),
    Metric("bare", -0.5, None, "dB", {"cut": "a", "frequency": 1e9}),
    Metric("whole", 1 / 3, 0.5, "deg", {"cut": "a"}, {"noise": 0.3, "drift": 0.4}),
    Metric("whole", np.inf, 0.0, "deg", {"cut": "b"}, {"drift": 0.4, "noise": 0.3}),
]


def stored(metrics):
    return stored_form(Kept(Result(Dataset("table", ("x",), {"x": np.zeros(1)}, {}), metrics), {}), 1)


@pytest.mark.parametrize("more", [[], [Metric("count", 2**60 + 1)]])
def test_many_metrics_come_back_exactly(more):
    metrics = ODD_METRICS * 300 + more
    assert repr(stored_result(stored(metrics)).result.metrics) == repr(metrics)


@pytest.mark.parametrize(
    "change",
    [{"figures": np.zeros(7)}, {"places": []}, {"forms": [1]}, {"indices": np.full((3, 2), -1)}, {"indices": "text"}],
)
def test_a_table_of_metrics_that_does_not_add_up_is_damaged(change):
    whole = stored(ODD_METRICS * 300)
    summary = unpack(zlib.decompress(whole.summary))
    summary["metric_table"] |= change
    with pytest.raises(Damaged):
        stored_result(whole._replace(summary=zlib.compress(pack(summary))))


def test_its_levels_come_without_its_metrics_or_errors_and_are_those_of_a_run_stored_whole(tmp_path):
    with rflab.Lab(tmp_path / "lab.db") as lab:
        whole = lab.run(PLAN, sim=True)
        with mock.patch("rflab.lab.runs.stored_results._MAX_STORED_ROWS", 200):
            large = lab.run(PLAN, sim=True)
        with (
            mock.patch("rflab.procedures.antennas.pattern_readings.read_cuts", side_effect=AssertionError),
            mock.patch("rflab.analysis.antennas.patterns.scan.sweep_noise", side_effect=AssertionError),
        ):
            data = lab.get_run(large.id).data
            np.testing.assert_equal(data.columns, whole.data.columns)
            assert lab.get_run(large.id).metrics == whole.metrics
        np.testing.assert_allclose(data.u95("level_db"), whole.data.u95("level_db"), rtol=1e-12)
        assert lab.replay(large).identical
