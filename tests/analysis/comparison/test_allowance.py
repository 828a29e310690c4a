"""Tolerances with units."""

from pathlib import Path

import numpy as np
import pytest
import verdicts as drawn
from small_tables import X, exact, readings

from rflab import InputError
from rflab.analysis.comparison.compare import compare
from rflab.analysis.modelling.models.table import Table

SIGNED = X - 3.5


@pytest.mark.parametrize(
    ("unit", "truth", "tolerance", "number", "inside", "outside"),
    [
        ("V", X, "10%", 0.1, 1.1 * X, 1.101 * X),
        ("V", X, "10 %", 0.1, 0.9 * X, 0.899 * X),
        ("V", X, 0.1, 0.1, 1.105 * X, 0.904 * X),
        ("V", X, "0.1", 0.1, 1.105 * X, 0.904 * X),
        ("V", X, "100 mV", 0.1, X + 0.099, X + 0.101 * (X == 8)),
        ("V", X, "6 dB", 6, 1.99 * X, 2 * X),
        ("W", X, "3 dB", 3, 1.99 * X, 2 * X),
        ("V", SIGNED, 0.1, 0.1, SIGNED + 0.099, 1.05 * SIGNED),
        ("V", SIGNED, "10%", 0.1, 1.099 * SIGNED, SIGNED + 0.06),
        ("dBm", X, "1 dB", 1, X - 0.99, X - 1.01),
        ("deg", X, "0.1 rad", 5.729578, X + 5.7, X + 5.8),
        ("degC", X, "500 mK", 0.5, X + 0.49, X + 0.51),
    ],
)
def test_what_a_tolerance_allows(unit, truth, tolerance, number, inside, outside):
    good, bad = (compare(readings(y, unit=unit), exact(truth, unit=unit), None, tolerance) for y in (inside, outside))
    assert (good.verdict, bad.verdict) == ("agrees", "disagrees") and good.tolerance == pytest.approx(number)
    assert np.abs(good.residuals["error"]).max() <= 1.0001 * number < 1.0002 * np.abs(bad.residuals["error"]).max()


@pytest.mark.parametrize("dataset", [drawn.pattern, drawn.network])
def test_the_unit_picks_the_quantity_of_a_wave(dataset):
    truth = np.ones(120 if dataset is drawn.pattern else 101, dtype=complex)
    run = dataset(truth * np.where(np.arange(len(truth)) == 3, 0.8 * np.exp(0.1j), 1))
    for tolerance, quantity, largest in (("1 dB", "db", 1.938), ("5 deg", "phase", 5.730), ("10%", None, 0.2)):
        found = compare(run, Table.of(dataset(truth)), tolerance=tolerance)
        assert found.verdict == "disagrees" and quantity in (found.quantity, None)
        assert np.abs(found.residuals["error"]).max() == pytest.approx(largest, abs=0.001)
    with pytest.raises(InputError, match="in deg does not suit the quantity 'db'; give it in dB or %"):
        compare(run, Table.of(dataset(truth)), "db", "5 deg")


def test_the_uncertainty_follows_the_unit():
    run = readings(2 * X, 0.02 * X)
    for tolerance, u in (("1 V", 0.02 * X), ("1%", 0.02), ("1 dB", 0.08686), (1, 0.01)):
        assert compare(run, exact(X), tolerance=tolerance).residuals.u("error") == pytest.approx(u, rel=1e-4)


@pytest.mark.parametrize("tolerance", [-1, "-1 V", float("nan"), "nan", "", "tight", "0,1", "1 A", "5 deg", [1]])
def test_a_bad_tolerance_is_refused(tolerance):
    with pytest.raises(InputError, match="tolerance"):
        compare(readings(X), exact(X), tolerance=tolerance)


def test_the_command_says_what_its_tolerance_means(cli, lab):
    for name, values in (("a.csv", 1.05 * X), ("b.csv", X), ("c.csv", SIGNED)):
        Path(name).write_text("x,y (V)\n" + "".join(f"{x},{y}\n" for x, y in zip(X, values, strict=True)))
        lab.import_file(name, kind="table")
    for run, tolerance, meaning in [
        (1, "0.1", "from 9.52 % below the model to 10.5 % above"),
        (1, "10%", "10 % is of the model's value"),
        (1, "0.1 V", "100 mV is on the difference"),
        (3, "0.1", "100 mV is on the difference"),
    ]:
        assert meaning in cli("compare", run, "run:2", "--tolerance", tolerance).out
    found = cli("compare", 1, "run:2", "--tolerance", "10%", "--json").json
    assert (found["tolerance"], found["unit"], found["tolerance_text"]) == (0.1, "relative", "10%")
    assert found["max_error"] == pytest.approx(0.05) and found["ratio"]["value"] == pytest.approx(1.05)
    assert cli("compare", 1, "run:2", "--tolerance", "1 kg").status == 2
    page = lab.report(1).read_text("utf-8")
    assert "10 % is of the model" in page and "100 mV is on the difference" in page and "No plot" not in page
