from pathlib import Path

import numpy as np
import pytest
from support import example, pattern_bench, pattern_plan

from rflab import InputError
from rflab.analysis.antennas.models.array import AntennaArray
from rflab.analysis.modelling.parameters import numbers_named

LAW = {"name": "law", "kind": "steinmetz", "parameters": {"k": 2.0, "alpha": 1.5, "beta": 2.5}}
GRID = [(f, b) for f in (1e5, 3e5, 1e6) for b in (0.02, 0.05)]


def device(lab, k, beta=2.5):
    rows = "".join(f"{f},{b},{k * f**1.5 * b**beta!r}\n" for f, b in GRID)
    Path("loss.csv").write_text("frequency_hz,flux_density_peak_t,loss_w_per_m3\n" + rows)
    return lab.import_file("loss.csv")


@pytest.mark.parametrize(
    ("tolerance", "reach"), [("10 %", 0.099), ({"limit": 0.3, "distribution": "normal"}, 0.05 * 2.576)]
)
def test_the_band_is_that_of_the_closed_form(lab, tolerance, reach):
    comparison = lab.compare(device(lab, 2.0), lab.add_model(LAW | {"tolerances": {"k": tolerance}}))
    assert np.exp(comparison.residuals["band_high"]) - 1 == pytest.approx([reach] * 6, rel=0.15)
    assert 1 - np.exp(comparison.residuals["band_low"]) == pytest.approx([reach] * 6, rel=0.15)


def test_the_band_gives_the_verdict(lab):
    model = lab.add_model(LAW | {"tolerances": {"k": "10 %", "b*": 0.01}})
    good, bad = lab.compare(device(lab, 2.15, 2.505), model), lab.compare(device(lab, 2.0, 2.56), model)
    assert (good.verdict, good.outside_band, bad.verdict, bad.outside_band) == ("agrees", 0, "disagrees", 6)
    assert lab.compare(device(lab, 2.15), model, tolerance=0.01).verdict == "disagrees"
    bad.plot("band.png")
    assert "6 points lie outside the band" in str(bad) and len(bad.to_dict()["band"]["low"]) == 6


def test_the_band_allows_for_the_measurement(lab):
    run = lab.run(pattern_plan(cut="vertical", start=-40, stop=40, step=4), pattern_bench(), sim=True)
    for spacing, verdict in (("81 cm", "agrees"), ("86 cm", "disagrees")):
        model = example(
            "pattern", "model", parameters={"dipole_spacing": spacing}, tolerances={"dipole_spacing": "2 cm"}
        )
        comparison = lab.compare(run, lab.add_model(model), where={"frequency": 2e8})
        assert comparison.verdict == verdict
    comparison.plot("band.png")


def test_simulate_gives_seeded_draws(lab):
    model = lab.add_model(LAW | {"tolerances": {"k": "10 %"}})
    draws = model.simulate(2000, seed=3, frequency=1, flux_density=1)["loss"]
    assert draws.shape == (2000, 1) and draws.std() == pytest.approx(0.2 / 3**0.5, rel=0.05)
    assert np.array_equal(draws, model.simulate(2000, seed=3, frequency=1, flux_density=1)["loss"])


@pytest.mark.parametrize(
    ("tolerances", "told"),
    [({"kk": "1 %"}, "did you mean 'k'"), ({"k": "2 cm"}, "wrong unit"), ({"k": {"limt": 1}}, "limt")],
)
def test_a_bad_tolerance_is_named(lab, tolerances, told):
    with pytest.raises(InputError, match=f"tolerances.*{told}"):
        lab.add_model(LAW | {"tolerances": tolerances})


def test_a_list_within_each_element_is_named_by_its_key():
    array = AntennaArray(element="isotropic", elements=[{"position": [0, 0, 0]}, {"position": [1, 0, 0]}])
    assert list(numbers_named(array, "position", "given a tolerance")) == [
        f"elements[{element}].position[{part}]" for element in (1, 2) for part in (1, 2, 3)
    ]
