"""Datasets and results as dictionaries of numbers, text and arrays, which `packing` can store."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from rflab.core.dataset import Dataset, Metric, Result
from rflab.core.uncertainty import Term, Uncertainty


def dataset_to_plain(data: Dataset) -> dict[str, Any]:
    return {
        "kind": data.kind,
        "axes": list(data.axes),
        "columns": dict(data.columns),
        "units": data.units,
        "uncertainty": {name: [_term_to_plain(t) for t in errors.terms] for name, errors in data.uncertainty.items()},
    }


def dataset_from_plain(plain: dict[str, Any]) -> Dataset:
    uncertainty = {name: Uncertainty(tuple(map(_term, terms))) for name, terms in plain["uncertainty"].items()}
    columns = {name: np.asarray(column) for name, column in plain["columns"].items()}
    return Dataset(plain["kind"], tuple(plain["axes"]), columns, plain["units"], uncertainty)


def summary_to_plain(result: Result) -> dict[str, Any]:
    """All of a result but its data."""
    return {
        "metrics": [vars(metric) for metric in result.metrics],
        "warnings": result.warnings,
        "assumptions": result.assumptions,
        "calibration": result.calibration,
    }


def result_from_plain(summary: dict[str, Any], data: Dataset) -> Result:
    rest = {name: value for name, value in summary.items() if name != "metrics"}
    return Result(data, [Metric(**metric) for metric in summary["metrics"]], **rest)


def _term_to_plain(term: Term) -> dict[str, Any]:
    effect = term.effect
    return {
        "source": term.source,
        "rectangular": term.rectangular,
        "dof": None if math.isinf(term.dof) else term.dof,
        "effect": [effect.data, effect.indices.astype(np.int32), effect.indptr.astype(np.int32)],
        "shape": list(effect.shape),
    }


def _term(plain: dict[str, Any]) -> Term:
    effect = sparse.csr_array(tuple(np.array(part) for part in plain["effect"]), tuple(plain["shape"]))
    # SciPy trusts its indices, and these may come from someone else's file.
    effect.check_format()
    return Term(plain["source"], effect, plain["rectangular"], plain["dof"] or math.inf)
