"""Made-up readings of y against x, and models to compare them with."""

import numpy as np

from rflab.analysis.modelling.models.formula import Formula
from rflab.analysis.modelling.models.table import Table
from rflab.core.dataset import Dataset
from rflab.core.uncertainty import Uncertainty, term

X = np.arange(1.0, 9.0)


def readings(values, u=None, unit="V", shared=None):
    values = np.asarray(values, dtype=float)
    terms = [] if u is None else [term("noise", np.broadcast_to(u, values.shape))]
    terms += [] if shared is None else [term("gain", shared * values, 0)]
    columns = {"x": np.arange(1.0, len(values) + 1), "y": values}
    return Dataset("table", ("x",), columns, {"x": "", "y": unit}, {"y": Uncertainty(tuple(terms))})


def exact(values, **keys):
    return Table.of(readings(values, **keys))


def formula(expression, **values):
    return Formula.model_validate(
        {"expression": expression, "variables": {"x": ""}, "output": "y", "unit": "V", "values": values}
    )


def noise(count, seed=0):
    return np.random.default_rng(seed).standard_normal(count)
