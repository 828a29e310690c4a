import json

import numpy as np
import pytest

from rflab import InputError
from rflab.analysis.comparison.compare import compare
from rflab.analysis.modelling.model import MODEL_KINDS
from rflab.analysis.modelling.models.table import Table
from rflab.analysis.tables.lookup import look_up
from rflab.analysis.tables.selection import select
from rflab.core.dataset import Dataset
from rflab.core.uncertainty import Uncertainty, term
from rflab.lab.public.comparison import Comparison
from rflab.lab.theory.compared_run import ComparedRun

UNITS = {"frequency": "Hz", "flux_density": "T", "temperature": "degC", "loss": "W/m^3", "field_strength": "A/m"}


def model(kind, **parameters):
    return MODEL_KINDS.get(kind)(**parameters)


def law(f, b):
    return 3 * f**1.4 * b**2.6


def losses(f, b, loss=None, uncertainty=None, **more):
    f, b = np.broadcast_arrays(np.array(f, dtype=float), np.array(b, dtype=float))
    columns = {"frequency": f, "flux_density": b, "loss": law(f, b) if loss is None else loss} | more
    axes = tuple(name for name in ("frequency", "flux_density", "temperature") if name in columns)
    return Dataset("core-loss", axes, columns, {name: UNITS.get(name, "") for name in columns}, uncertainty or {})


def measured(random, frequencies=(1e5, 2e5, 5e5, 1e6), gain=1.0, common=0.02):
    """Levelled to 1 %. The flux density reads wrong by 2 % in common and 0.3 % alone, the loss by 1 % alone."""
    f, b = (axis.ravel() for axis in np.meshgrid(frequencies, [0.015, 0.03, 0.05]))
    b = b * random.uniform(0.99, 1.01, len(b))
    true = b * np.exp(common * random.normal() + 0.003 * random.normal(size=len(b)))
    loss = gain * law(f, true) * np.exp(0.01 * random.normal(size=len(b)))
    flux = Uncertainty((term("scale", 0.02 * b, 0), term("noise", 0.003 * b)))
    return losses(f, b, loss, {"flux_density": flux, "loss": Uncertainty((term("noise", 0.01 * loss),))})


def test_steinmetz_fits_to_every_real_table(lab, shared):
    ferrite = lab.add_model(shared / "examples/steinmetz.toml")
    expected = json.loads((shared / "data/expected.json").read_text())
    tables = sorted((shared / "data/coreloss").glob("magnet_*.csv"))
    assert len(tables) >= 7
    for path in tables:
        run, fits = lab.import_file(path), expected[f"coreloss/{path.name}"]["steinmetz_by_temperature_c"]
        for temperature, right in fits.items():
            found = lab.compare(run, ferrite, fit="k,alpha,beta", where={"temperature": temperature})
            assert found.points == right["n"] and not found.warnings
            for name in ("alpha", "beta"):
                assert found.parameters[name].value == pytest.approx(right[name], abs=0.005)
        pooled = lab.compare(run, ferrite, fit="k,alpha,beta")
        assert any("pools temperatures" in warning for warning in pooled.warnings) == (len(fits) > 1)
        assert np.diff(np.log([each["frequency"] for each in pooled.to_dict()["frequencies"]])).min() > 0.01
    pooled.plot("table.png")


@pytest.mark.parametrize("start", [0.0, 1e-15, 1.0, 1e6])
def test_sums_of_terms_fit_from_any_start(start):
    f, b = (axis.ravel() for axis in np.meshgrid([1e4, 3e4, 1e5], [0.002, 0.005, 0.01]))
    # Legg's loss by way of a winding: I^2 R over the volume, with L I^2 = B^2 V/(2 mu0 mu').
    tan_delta = 2000 * (2e-3 * b + 3e-10 * f + 1e-5) / (2 * np.pi)
    legg = 2 * np.pi * f * tan_delta * b**2 / (2 * 4e-7 * np.pi * 2000)
    bridge = losses(f, b, legg, permeability=np.full(9, 2000.0), tan_delta=tan_delta)
    rayleigh = losses(f, b, permeability=2000 + 40 * b * 400, field_strength=b * 400)
    for kind, data, quantity, right in [
        ("two-term", losses(f, b, 20 * b**1.6 * f + 1e-3 * b**2 * f**2), None, {"eta": 20, "e": 1e-3}),
        ("legg", bridge, None, {"a": 2e-3, "e": 3e-10, "c": 1e-5}),
        ("legg", bridge, "tan_delta", {"a": 2e-3, "e": 3e-10, "c": 1e-5}),
        ("rayleigh", rayleigh, None, {"mu_i": 2000, "nu": 40}),
    ]:
        rough = model(kind, **{name: start + (name == "mu_i") for name in right})
        found = compare(data, rough, quantity, free=list(right)).parameters
        assert {name: each.value for name, each in found.items()} == pytest.approx(right, rel=1e-6)


def test_the_2yzky_cable(lab):
    f, db = np.array([30e6, 100e6, 200e6, 300e6]), np.array([1.4, 2.9, 4.4, 5.4]) * 8.685889638
    data = Dataset("path-loss", ("frequency",), {"frequency": f, "loss": db}, {"frequency": "Hz", "loss": "dB"})
    found = compare(data, model("cable", length="1 km", a=1, b=1), tolerance=0.04, free=["a", "b"])
    assert found.verdict == "agrees" and found.residuals.units["error"] == "ln"
    Comparison(ComparedRun(found, 1, False, "cable", 1)).plot("cable.png")
    stored = lab.add_model({"name": "c", "kind": "cable", "parameters": found.model.model_dump()})
    assert stored.evaluate(frequency="100 MHz")["loss"] == pytest.approx([25.19], rel=0.03)
    with pytest.raises(InputError, match=r"is in W/m\^3, but the model's is in dB"):
        compare(losses(f, 0.01), found.model)


def test_a_common_error_of_flux_density_shows_in_k_and_not_in_beta():
    data, start = measured(np.random.default_rng(0)), model("steinmetz", k=1, alpha=1.4, beta=2.6)
    own = {"flux_density": Uncertainty(data.errors("flux_density").terms[1:])}
    without = losses(data["frequency"], data["flux_density"], data["loss"], data.uncertainty | own)
    both = [compare(each, start, free=["k", "beta"]).parameters for each in (data, without)]
    assert both[0]["beta"].u == pytest.approx(both[1]["beta"].u, rel=0.01)
    assert both[0]["k"].u > 1.5 * both[1]["k"].u


def test_fitted_uncertainties_match_the_scatter_between_worlds():
    random, truth = np.random.default_rng(1), {"k": 3, "alpha": 1.4, "beta": 2.6}
    fits = [compare(measured(random), model("steinmetz", k=1, alpha=1, beta=1), free=list(truth)) for _ in range(40)]
    assert all(fit.verdict == "agrees" for fit in fits)
    for name, right in truth.items():
        assert 0.65 < np.std([(fit.parameters[name].value - right) / fit.parameters[name].u for fit in fits]) < 1.25


def test_where_finds_levels_as_measured():
    data = measured(np.random.default_rng(2))
    assert len(select(data, {"flux_density": "30mT"})) == 4
    assert len(select(data, {"flux_density": "15mT..30mT", "temperature": 25})) == 8


def test_two_runs_show_their_ratio_where_they_overlap():
    random = np.random.default_rng(3)
    bridge, heat = measured(random, (1e4, 3e4, 1e5), gain=1.5, common=0), measured(random, common=0)
    for first, second, right in ((bridge, heat, 1.5), (heat, bridge, 1 / 1.5)):
        comparison = Comparison(ComparedRun(compare(first, Table.of(second)), 1, True, "run:2", None))
        ratio = comparison.to_dict()["ratio"]
        assert len(ratio["points"]) == 3 and "mean ratio of run 1 to run:2" in str(comparison)
        assert ratio["u"] / ratio["value"] == pytest.approx(2.6 * 0.02 * 2**0.5, rel=0.05)
        assert np.log(ratio["value"]) == pytest.approx(np.log(right), abs=0.03)


@pytest.mark.parametrize(
    ("f", "b", "inside", "outside"),
    [
        ([1e5, 1e5, 1e6, 1e6], [0.0101, 0.05, 0.01, 0.0497], [(3e5, 0.02), (1e5, 0.0099), (1e6, 0.0503)], (1e5, 0.053)),
        ([1e5, 100010, 1e5], [0.01, 0.02, 0.05], [(1e5, 0.03), (1e5, 0.0505)], (1.1e5, 0.02)),
        ([1e5, 2e5, 4e5], [0.04, 0.02, 0.01], [(2.5e5, 0.016)], (2e5, 0.03)),
        ([1e5, 2e5, 4e5], [0.0301, 0.0299, 0.03], [(1.5e5, 0.0303)], (2e5, 0.032)),
        ([1e5], [0.03], [(1e5, 0.0303)], (2e5, 0.03)),
    ],
)
def test_any_layout_gives_a_power_law_back_and_stops_at_its_edge(f, b, inside, outside):
    at = losses(*np.transpose([*inside, outside]))
    found = look_up(losses(f, b), at)["loss"]
    assert found[:-1] == pytest.approx(at["loss"][:-1], rel=0.002) and np.isnan(found[-1])


def test_an_axis_that_only_the_table_has():
    f, b, t = (axis.ravel() for axis in np.meshgrid([1e5, 1e6], [0.01, 0.1], [25.0, 75.0]))
    table, at = losses(f, b, law(f, b) * np.exp(t / 100), temperature=t), losses([3e5], [0.03])
    with pytest.raises(InputError, match="several temperatures"):
        look_up(table, at)
    assert look_up(table, select(at, {"temperature": 50}))["loss"] == pytest.approx(at["loss"] * np.exp(0.5))
    assert look_up(table.take(t == 25), at)["loss"] == pytest.approx(at["loss"] * np.exp(0.25))


def test_text_axes_match_and_complex_values_are_linear():
    def network(port, f, **values):
        columns = {"port": np.array(port), "frequency": np.array(f)} | values
        return Dataset("network", ("port", "frequency"), columns, {"port": "", "frequency": "Hz", "s": ""})

    table = network(["a", "a", "b", "b"], [1e9, 3e9, 1e9, 3e9], s=np.array([1, 1j, 2, 4]))
    found = look_up(table, network(["a", "b", "c", "a"], [2e9, 1.5e9, 2e9, 3.001e9]))["s"]
    assert found[:2] == pytest.approx([0.5 + 0.5j, 2.5]) and np.isnan(found[2:]).all()


def test_a_coarse_table_allows_for_its_curvature():
    def curved(frequencies):
        f, b = (axis.ravel() for axis in np.meshgrid(frequencies, [0.015, 0.03, 0.05]))
        loss = law(f, b) * np.exp(0.1 * np.log(f / 1e5) ** 2)
        return losses(f, b, loss, {"loss": Uncertainty((term("noise", 1e-4 * loss),))})

    fine, coarse = curved([2e5, 5e5]), curved([1e5, 3e5, 1e6])
    found = look_up(coarse, fine)
    assert found.errors("loss").budget()["interpolation"] == pytest.approx(found["loss"] - fine["loss"], rel=0.03)
    assert compare(fine, Table.of(coarse)).verdict == "agrees"
