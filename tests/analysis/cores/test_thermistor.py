import json

import pytest


def test_the_murata_table_gives_its_steinhart_hart_fit(lab, shared):
    expected = json.loads((shared / "data/expected.json").read_text())["others/ntc_murata_ncp18xh103.csv"]
    run = lab.import_file(shared / "data/others/ntc_murata_ncp18xh103.csv")
    assert run.points == expected["rows"]
    assert [run.metric(f"steinhart_hart_{n}").value for n in "abc"] == pytest.approx(expected["steinhart_hart_abc"])
    assert run.metric("max_residual").value == pytest.approx(expected["max_error_k"], abs=1e-4)
