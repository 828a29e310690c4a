"""A kind of data is one file, and no other code asks which kind it has."""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import rflab
from rflab.analysis.kinds import kind_of, require_kind
from rflab.analysis.kinds.base import Kind
from rflab.core.dataset import Dataset

ROOT = Path(rflab.__file__).parent
NAMES = {path.stem.replace("_", "-") for path in (ROOT / "analysis/kinds").glob("*.py")} - {
    "--init--",
    "base",
    "metrics",
    "plots",
}
#: The kinds themselves; the reader of our own exports, which makes a dataset of whatever kind the file names; and the
#: list of what past releases got wrong, which must not change when a kind does.
EXCEPTIONS = ("analysis/kinds/", "formats/own_exports.py", "lab/upgrades/corrections.py")


def of_kind(name):
    return Dataset(name, ("x",), {"x": np.arange(3.0), "y": np.ones(3)}, {"x": "", "y": "V"})


def asks_for_a_kind(node):
    """`data.kind`, `kind.name` or `kind_of(data).name`, but not NumPy's `dtype.kind`."""
    if not isinstance(node, ast.Attribute):
        return isinstance(node, ast.Name) and node.id == "kind"
    holder = ast.unparse(node.value)
    return (node.attr == "kind" and not holder.endswith("dtype")) or (node.attr == "name" and "kind" in holder)


def lines_that_ask(source):
    """The lines that compare a kind with the name of one, or look something up by a dataset's kind."""
    lines = []
    for node in ast.walk(ast.parse(source)):
        parts = list(ast.walk(node)) if isinstance(node, ast.Compare | ast.Match) else []
        names_one = any(isinstance(part, ast.Constant) and part.value in NAMES for part in parts)
        keys = [node.slice] if isinstance(node, ast.Subscript) else []
        if isinstance(node, ast.Call) and ast.unparse(node.func).endswith(".get"):
            keys = node.args[:1]
        if isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.In | ast.NotIn):
            keys = [node.left]
        is_key = any(ast.unparse(key).endswith(("data.kind", "table.kind", "at.kind")) for key in keys)
        if is_key or (names_one and any(map(asks_for_a_kind, parts))):
            lines.append(node.lineno)
    return lines


@pytest.mark.parametrize(
    "line",
    [
        'data.kind == "pattern"',
        'x.kind in ("core-loss", "path-loss")',
        '(table.kind, name) == ("impedance", "reactance")',
        'kind_of(data).name != "network"',
        "SHOWN[data.kind]",
        "SHOWN.get(run.data.kind, ())",
        "data.kind in SHOWN",
        'match data.kind:\n case "waveform": pass',
    ],
)
def test_the_scan_sees_each_way_of_asking(line):
    assert lines_that_ask(line)


def test_no_code_outside_the_kinds_tests_for_one_by_name():
    found = []
    for path in ROOT.rglob("*.py"):
        name, source = path.relative_to(ROOT).as_posix(), path.read_text("utf-8")
        if "kind" in source and not name.startswith(EXCEPTIONS):
            found += [f"{name}:{line}" for line in lines_that_ask(source)]
            # With its class in hand, code could ask by isinstance.
            found += [name for kind in NAMES if f"kinds.{kind.replace('-', '_')} import" in source]
    assert found == []


@pytest.mark.parametrize("name", sorted(NAMES))
def test_each_file_holds_the_kind_of_its_name(name):
    kind = kind_of(of_kind(name))
    assert (kind.name, type(kind).__module__) == (name, f"rflab.analysis.kinds.{name.replace('-', '_')}")


@pytest.mark.parametrize("name", ["my own", "base", "os:system", ""])
def test_any_other_name_is_a_plain_kind(name):
    kind = kind_of(of_kind(name))
    assert (type(kind), kind.name, kind.metrics(of_kind(name))) == (Kind, name, [])


def test_a_requirement_names_the_kind_that_it_met():
    require_kind(of_kind("pattern"), "pattern", "no {kind}")
    with pytest.raises(rflab.InputError, match=r"^no \{odd\} one$"):
        require_kind(of_kind("{odd}"), "pattern", "no {kind} one")


DECAY = """
from rflab.analysis.kinds.base import Kind
from rflab.analysis.kinds.plots import Plots
from rflab.analysis.tables.laws import Geometric, Rule
from rflab.core.dataset import Metric


class RingDown(Kind):
    name = "ring-down"
    plots = Plots(panels=("envelope",))

    def metrics(self, data):
        return [Metric("start", float(data["envelope"][0]))]

    def rule(self, table, name, axes):
        return Rule(Geometric())
"""
USE = """
import sys
import numpy as np
from rflab.analysis.kinds.metrics import metrics_of
from rflab.analysis.tables.selection import select
from rflab.core.dataset import Dataset

def decay(time):
    columns = {"time": time, "gate": np.ones(len(time)), "envelope": 8 * 2.0**-time}
    return Dataset("ring-down", ("time",), columns, {"time": "s", "gate": "", "envelope": "V"})

coarse, fine = decay(np.array([0.0, 3.0])), decay(np.arange(4.0))
assert metrics_of(select(fine, {"time": "1.."}))[0].value == 4
others = ("rflab.analysis.antennas", "rflab.analysis.networks", "rflab.analysis.cores", "rflab.analysis.signals")
assert not [name for name in sys.modules if name.startswith(others)], "one kind must not load the other families"

from rflab.analysis.comparison.compare import compare
from rflab.analysis.modelling.models.table import Table
from rflab.reports.run_plot import run_figure

assert compare(fine, Table.of(coarse), "envelope", 1e-9).verdict == "agrees"
assert [axes.get_ylabel() for axes in run_figure(fine, "").axes] == ["envelope (V)"]
"""


def test_a_new_kind_is_one_file(tmp_path):
    shutil.copytree(ROOT, tmp_path / "rflab")
    (tmp_path / "rflab/analysis/kinds/ring_down.py").write_text(DECAY)
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", USE], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
