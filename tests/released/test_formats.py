"""Every released format opens, whole. Each folder here was written by the release that introduced its format.

These hold the stored readings and numbers. What a driver sends may change, with a correction that says so.
"""

import json
import runpy
import shutil
from pathlib import Path

import pytest

import rflab
from rflab.db import schema
from rflab.formats import run_file

HERE = Path(__file__).parent
contents = runpy.run_path(str(HERE / "make.py"))["contents"]
every_format = pytest.mark.parametrize("folder", sorted(HERE.glob("format-*")), ids=lambda folder: folder.name)


def within(now, then):
    """A later release may add keys."""
    if isinstance(then, dict):
        return {key: within(now.get(key), item) for key, item in then.items()}
    return [within(*pair) for pair in zip(now, then, strict=True)] if isinstance(then, list) else now


def without_upgrade_warnings(now):
    """They follow the stored ones, and grow with each release."""
    for run in now["runs"].values():
        run["warnings"] = [warning for warning in run["warnings"] if "from before a correction" not in warning]
    return json.loads(json.dumps(now))


def test_the_present_formats_have_fixtures():
    assert (HERE / f"format-{max(int(schema.VERSION), run_file.FORMAT)}").is_dir()


@every_format
def test_the_database_opens_whole(folder):
    then = json.loads((folder / "contents.json").read_text())
    with rflab.Lab(shutil.copy(folder / "lab.db", "lab.db")) as lab:
        assert within(without_upgrade_warnings(contents(lab)), then) == then
        assert all(lab.replay(run, analysis=True).identical for run in lab.runs())
        assert lab.get_model("pair").evaluate(frequency=2e8, angle=40)["field"] == pytest.approx([0.57])
        assert "agrees" in lab.report(4).read_text("utf-8")


@every_format
def test_the_run_file_opens_whole(folder, lab):
    then = json.loads((folder / "contents.json").read_text())
    assert lab.replay(folder / "pattern.rflab", analysis=True).identical
    lab.import_file(folder / "pattern.rflab")
    now = without_upgrade_warnings(contents(lab))
    assert all(within(now[part]["1"], then[part]["1"]) == then[part]["1"] for part in ("runs", "columns"))
