"""Whatever is in the catalogue is documented, has an example, and works."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import rflab
from rflab.analysis.modelling.model import MODEL_KINDS
from rflab.demos.base import DEMOS
from rflab.lab.setup.job import stored_procedure
from rflab.lab.setup.user_files import example_names
from rflab.procedures.base import PROCEDURES

DOCS = Path(__file__).resolve().parents[1] / "docs"


def test_the_catalogue_page_is_up_to_date():
    written = runpy.run_path(str(DOCS / "write_catalogue.py"))["page"]()
    assert (DOCS / "catalogue.md").read_text("utf-8") == written, "run python docs/write_catalogue.py"


def test_every_procedure_has_an_example_and_every_model_says_where_it_holds():
    assert set(PROCEDURES.names()) <= set(example_names())
    assert all(MODEL_KINDS.get(name).holds for name in MODEL_KINDS.names())


def assert_as_long_as_forecast(run):
    if run.listed.measured:
        seconds = stored_procedure(run.header, "", allow_code=False).forecast().seconds
        assert run.bench_seconds / 2 - 2 < seconds < run.bench_seconds * 2 + 2, run.procedure


@pytest.mark.parametrize("name", DEMOS.names())
def test_each_demo_ends_as_expected_and_its_csv_comes_back(cli, name):
    done = cli("demo", name, "--json")
    assert done.status == 0 and done.json["demos"][0]["outcomes"]
    assert all(Path(plot).stat().st_size > 5000 for plot in done.json["demos"][0]["plots"])
    with rflab.Lab("rflab-demo/rflab.db") as lab:
        for each in lab.runs():
            assert_as_long_as_forecast(each._inner)
        run = lab.runs()[-1]
        lab.export(run, "run.csv")
        back = lab.import_file("run.csv").data
    for column, values in run.data.columns.items():
        assert np.array_equal(back[column], values, equal_nan=values.dtype.kind != "U"), column
