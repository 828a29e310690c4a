"""Every public call says what each argument is, and shows an example, which is run here."""

import contextlib
import doctest
import inspect
import re
import shutil
from pathlib import Path

import pytest
from support import EXAMPLES, example, rig

import rflab
from rflab import extend

PAGE = (Path(__file__).resolve().parents[1] / "docs" / "api.md").read_text("utf-8")
#: The instruments that an example may use, each on a simulator.
DRIVERS = {
    "analyser": "keysight-pna",
    "generator": "rs-smb",
    "turntable": "rotctld",
    "bridge": "keysight-e4980a",
    "voltmeter": "keysight-34461a",
    "source": "keithley-2400",
    "function_generator": "keysight-33500",
    "oscilloscope": "keysight-infiniivision",
}


def public_calls():
    """Those of `Lab`, and in each of the manual's tables, those in the last column."""
    calls = {"Lab": rflab.Lab, "wait_until_stable": extend.wait_until_stable}
    calls |= {f"Lab.{name}": member for name, member in vars(rflab.Lab).items() if not name.startswith("_")}
    for owner, last_column in re.findall(r"(?m)^\| `(\w+)` \|.*\|(.*)\|$", PAGE):
        kind = getattr(rflab, owner, None) or getattr(extend, owner)
        members = {name: getattr(kind, name, None) for name in re.findall(r"`(\w+)[`(]", last_column)}
        calls |= {f"{owner}.{name}": member for name, member in members.items() if inspect.isfunction(member)}
    return calls


CALLS = public_calls()


@pytest.fixture(scope="module")
def first_lab(tmp_path_factory):
    """A database with a simulated pattern, and the model of its antenna."""
    path = tmp_path_factory.mktemp("examples") / "lab.db"
    with rflab.Lab(path) as lab:
        lab.run(example("pattern", "plan", parameters={"frequencies": ["200 MHz"], "step": "10 deg"}), sim=True)
        lab.add_model(example("pattern", "model"))
    return path


@pytest.mark.parametrize("name", CALLS)
def test_a_call_names_each_argument_and_its_example_runs(name, first_lab):
    text = inspect.getdoc(CALLS[name]) or ""
    arguments = set(inspect.signature(CALLS[name]).parameters) - {"self"}
    assert arguments == set(re.findall(r"(?m)^    (\w+): ", text))

    shutil.copytree(EXAMPLES / "pattern", ".", dirs_exist_ok=True)
    with rflab.Lab(shutil.copy(first_lab, "lab.db")) as lab, contextlib.ExitStack() as stack:
        names = {"rflab": rflab, "Path": Path, "lab": lab, "run": lab.get_run(1), "model": lab.get_model("panel-1961")}
        names["wait_until_stable"] = extend.wait_until_stable
        if "bench.calorimeter" in text:
            parts = {role: DRIVERS[role] for role in ("voltmeter", "source")}
            names["bench"] = stack.enter_context(rig("ferrite-core", **parts, calorimeter="thermistor-calorimeter"))
        elif roles := {role: driver for role, driver in DRIVERS.items() if f"bench.{role}" in text}:
            names["bench"] = stack.enter_context(rig("known_load:KnownLoad", **roles))
        examples = doctest.DocTestParser().get_doctest(text, names, name, None, None)
        failed, tried = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(examples)
    assert tried and not failed
