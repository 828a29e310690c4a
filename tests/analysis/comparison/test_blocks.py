"""Large runs are judged block by block, which must give what the whole covariance gives."""

import numpy as np
import pytest
from support import example

from rflab.analysis.antennas.models.dipole import Dipole
from rflab.analysis.comparison import blocks, evidence
from rflab.analysis.comparison.blocks import weights_in_blocks
from rflab.analysis.comparison.compare import compare
from rflab.analysis.comparison.misfit import with_misfit
from rflab.analysis.modelling.models.table import Table
from rflab.analysis.uncertainty.chi_square import Weights
from rflab.core.uncertainty import Uncertainty, term

ROWS = np.arange(60)


def tangled(random):
    """Errors of one row, of a block of twenty, of every seventh row, and two of all the rows that act alike."""
    gain = random.uniform(0.5, 1, 60)
    terms = (
        term("noise", random.uniform(0.1, 0.3, 60), dof=9),
        term("peak", random.uniform(-1, 1, 60), ROWS // 20, dof=4),
        term("angle", random.uniform(-1, 1, 60), ROWS % 7),
        term("gain", gain, 0),
        term("probe", -2 * gain, 0),
    )
    return Uncertainty(terms), sum((each.effect @ each.effect.T).toarray() for each in terms)


@pytest.mark.parametrize("count", [1, 3, 4, 60])
def test_chi_square_is_that_of_the_inverted_covariance(count):
    random = np.random.default_rng(1)
    (errors, covariance), error = tangled(random), random.standard_normal(60)
    weights = weights_in_blocks(errors, np.split(ROWS, count))
    assert np.sum(weights.whiten(error) ** 2) == pytest.approx(error @ np.linalg.solve(covariance, error), rel=1e-9)
    assert weights.u == pytest.approx(np.sqrt(np.diag(covariance)))
    assert weights.own == pytest.approx(errors.budget()["noise"])
    assert weights.dof == pytest.approx(Weights(errors).dof, rel=1e-9)


def test_a_misfit_adds_the_scatter_that_brings_chi_square_down():
    random = np.random.default_rng(2)
    (errors, covariance), error = tangled(random), 3 * random.standard_normal(60)
    weights = with_misfit(errors, error, fitted=2)
    widened = covariance + np.mean(weights.u**2 - np.diag(covariance)) * np.eye(60)
    assert weights.solve(error) == pytest.approx(np.linalg.solve(widened, error))
    # The logarithm of the scatter is found to 0.02.
    assert error @ np.linalg.solve(widened, error) == pytest.approx(58, rel=0.04)


@pytest.mark.parametrize("quantity", ["field", "db", "phase"])
def test_a_pattern_comes_out_the_same_in_blocks(lab, monkeypatch, quantity):
    plan = {"procedure": "pattern", "parameters": {"frequencies": [1.8e8, 1.9e8, 2e8, 2.1e8], "step": 15}}
    run, again = (lab.run(plan, example("pattern", "bench"), sim=True).data for _ in range(2))
    models = Dipole(length=1.0), Table.of(again)
    at_once = [compare(run, model, quantity) for model in models]
    bars = [each.bars() for each in at_once]
    for module, name in ((blocks, "BLOCK_ROWS"), (evidence, "BLOCK_ROWS"), (blocks, "_PART")):
        monkeypatch.setattr(module, name, 30)
    for model, whole, whole_bars in zip(models, at_once, bars, strict=True):
        found = compare(run, model, quantity)
        assert type(found.pairing.evidence.judge) is not Weights or len(found.residuals) <= 30
        assert (found.verdict, found.warnings) == (whole.verdict, whole.warnings)
        assert vars(found.consistency) == pytest.approx(vars(whole.consistency), rel=1e-7, abs=1e-300)
        normalised = whole.residuals["normalised_error"]
        assert found.residuals["normalised_error"] == pytest.approx(normalised, nan_ok=True)
        assert found.bars(np.array([5, 2])).half_width == pytest.approx(whole_bars.half_width[[5, 2]])
