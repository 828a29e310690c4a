import cmath
import math
import re

import numpy as np
import pytest
from support import EXAMPLES

from rflab.core.errors import InputError


def formula(lab, expression, tolerances=None, **keys):
    parameters = {"expression": expression, "variables": {"x": ""}, "output": "y"} | keys
    return lab.add_model({"name": "f", "kind": "formula", "parameters": parameters, "tolerances": tolerances or {}})


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("1 + 2*x - 8/x/2 - 1", 2),
        ("-x^2", -4),
        ("x**3**2", 512),
        ("x^-1*3", 1.5),
        ("7", 7),
        ("sqrt(-(x + 0j))", cmath.sqrt(-2)),
        ("exp(j*pi/x)", 1j),
        ("db(5*x) + ln(x) + log10(100)", 22 + math.log(2)),
        ("degrees(atan2(x, -x)) + max(x, 3)", 138),
        ("1/(1 + 1/(x - 2))", 0),
        ("c0^2 * mu0 * eps0", 1),
        ("+".join(["x"] * 1000), 2000),
    ],
    ids=lambda value: str(value)[:30],
)
def test_arithmetic(lab, expression, expected):
    assert formula(lab, expression).evaluate(x=2)["y"] == pytest.approx([expected])


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("9**9**9", "character 2, '9>>>**9**9': this has no finite value"),
        ("x.real", "'x>>>.real': expected an operator"),
        ("open(x)", "there is no function 'open'"),
        ("__name__", "character 1"),
        ("x[0]", "character 2"),
        ("2 x", "character 3"),
        ("(x + 1", "expected an operator or ')'"),
        ("", "expected a number"),
        ("x + gain", "'gain' is not in variables or values"),
        ("min(x)", "a second value"),
        ("max(x, j)", "takes real values"),
        ("(" * 50 + "x" + ")" * 50, "more than 40 deep"),
        ("-" * 1500 + "x", "more than 40 deep"),
        ("x+" * 1000 + "x", "shorten it to 2000"),
        ("1 + sqrt(1 - x)", "'1 + >>>sqrt(1 - x)': this has no finite value"),
    ],
    ids=lambda value: value[:20],
)
def test_a_fault_is_pointed_at(lab, expression, message):
    with pytest.raises(InputError, match=re.escape(message)):
        formula(lab, expression).evaluate(x=2)


def test_the_work_is_bounded(lab):
    model = formula(lab, "+".join(["x*z"] * 400), variables={"x": "", "z": ""})
    with pytest.raises(InputError, match="too many"):
        model.evaluate(x=np.arange(500), z=np.arange(500))


def test_degrees_are_not_taken_for_radians(lab):
    with pytest.raises(InputError, match=re.escape("write radians(angle)")):
        formula(lab, "cos(2*angle)", variables={"angle": "deg"})
    assert formula(lab, "cos(radians(angle))", variables={"angle": "deg"}).evaluate(angle=60)["y"] == pytest.approx(0.5)


def test_values_take_units(lab):
    values = {"a": "25 mT", "b": "3 cm", "c": "-10 dBm", "d": "2 %", "e": "2 ft"}
    assert list(formula(lab, "x", values=values).parameters["values"].values()) == [0.025, 0.03, -10, 0.02, 0.6096]
    with pytest.raises(InputError, match="values.a"):
        formula(lab, "x", values={"a": "1 kg"})


def test_a_fit_is_stored(lab, tmp_path):
    (path := tmp_path / "decay.csv").write_text("x,y\n" + "".join(f"{x},{3 * math.exp(-x / 4)}\n" for x in range(9)))
    run, model = lab.import_file(path, kind="table"), formula(lab, "a * exp(-x/tau)", values={"a": 1, "tau": 2})
    assert lab.compare(run, model, tolerance=0.01).verdict == "disagrees"
    assert lab.compare(run, model, tolerance=1e-6, fit="a,tau", save=True).verdict == "agrees"
    assert lab.get_model("f").parameters["values"] == pytest.approx({"a": 3, "tau": 4})
    with pytest.raises(InputError, match="is complex"):
        lab.compare(run, formula(lab, "j*x"))


def test_the_example_recovers_a_coil(lab, tmp_path):
    f = np.geomspace(1e5, 2e7, 20)
    z = 1 / (1 / (1.1e-3 * np.sqrt(f) + 2j * np.pi * f * 9e-6) + 2j * np.pi * f * 4e-12)
    np.savetxt(
        path := tmp_path / "coil.csv", np.c_[f, z.real, z.imag], delimiter=",", header="frequency,R,X", comments=""
    )
    model = lab.add_model(EXAMPLES / "formula/model.toml")
    fitted = lab.compare(lab.import_file(path, kind="impedance"), model, fit="R,L,C").parameters
    assert [fitted[name].value for name in "RLC"] == pytest.approx([1.1, 9e-6, 4e-12], rel=1e-6, abs=0)


def test_tolerances(lab):
    trials = formula(lab, "a*x", {"a": "10 %"}, values={"a": 5}).simulate(20_000, 1, x=[1, 2])["y"]
    assert trials.std(axis=0) == pytest.approx(np.array([0.5, 1]) / math.sqrt(3), rel=0.02)
