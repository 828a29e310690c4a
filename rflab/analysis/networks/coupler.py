"""A directional coupler's figures, from sweeps between two of its ports at a time.

Each connection gives an S21. The leak is what reaches the receiver with the coupler taken out. In dB,

    insertion loss = -20 log10 |main|
    coupling       = -20 log10 |forward - leak|
    directivity    = -20 log10 |reverse - leak| - coupling

A small wave e that adds to a wave w changes its level by up to 8.686 |e / w| dB. That gives the errors from the load on
the idle port, which reflects up to `termination` of what reaches it.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from rflab.analysis.antennas.patterns.scan import LEAST_SIGNAL
from rflab.analysis.networks.metrics import reference_of
from rflab.analysis.tables.row_metrics import sweep_metrics
from rflab.core.arrays import DB_PER_NEPER, Array, from_db, to_db
from rflab.core.dataset import Dataset, Result
from rflab.core.uncertainty import Uncertainty, term

FIGURES = {"coupling": "dB", "directivity": "dB", "insertion_loss": "dB", "vswr": ""}
#: Beyond this share of the reverse wave, the termination's echo is no small error.
_LARGE_ECHO = 0.5


def reduce_coupler(sweeps: Mapping[str, Dataset], termination: float) -> Result:
    """`sweeps` has "main", then as many as were taken of "leak", "forward" and "reverse".

    `termination` is the limit of the reflection of the load on the idle port.
    """
    through, reflected = (_rows(sweeps["main"], name) for name in ("S21", "S11"))
    columns = {"frequency": through["frequency"]} | {name: np.full(len(through), np.nan) for name in FIGURES}
    columns |= {"insertion_loss": -through["level_db"], "vswr": reflected["vswr"]}
    errors = {"insertion_loss": through.errors("level_db"), "vswr": reflected.errors("vswr")}
    warnings = []
    if "forward" in sweeps:
        columns["coupling"], errors["coupling"] = _loss(sweeps["forward"], sweeps["leak"])
        coupled = from_db(-columns["coupling"])
        # The echo from the coupled port is coupled twice, and d(VSWR)/d|S11| = 2 / (1 - |S11|)^2.
        errors["vswr"] += _echo(termination * coupled**2 * 2 / (1 - np.abs(reflected["s"])) ** 2)
    if "reverse" in sweeps:
        isolation, isolation_errors = _loss(sweeps["reverse"], sweeps["leak"])
        columns["directivity"] = isolation - columns["coupling"]
        # The load's echo runs back along the main line, and is coupled as a wave of that direction is.
        echo = termination * np.abs(through["s"])
        forward_over_reverse = from_db(columns["directivity"])
        echo_over_reverse = echo * forward_over_reverse
        errors["directivity"] = isolation_errors + errors["coupling"] + _echo(DB_PER_NEPER * echo_over_reverse)
        errors["coupling"] += _echo(DB_PER_NEPER * echo / forward_over_reverse)
        # The echo from the coupled port goes on to the output only as weakly as a reverse wave is coupled.
        at_output = termination * coupled**2 / forward_over_reverse
        errors["insertion_loss"] += _echo(DB_PER_NEPER * at_output / np.abs(through["s"]))
        warnings = _doubts(columns["directivity"], isolation_errors, echo_over_reverse)
    data = Dataset("coupler", ("frequency",), columns, {"frequency": "Hz"} | FIGURES, errors)
    reference = reference_of(reflected["z0"][0])
    metrics = [
        replace(metric, at=metric.at | reference) if metric.name == "vswr" else metric
        for metric in sweep_metrics(data, list(FIGURES))
    ]
    return Result(data, metrics, warnings)


def _rows(sweep: Dataset, parameter: str) -> Dataset:
    return sweep.take(sweep["parameter"] == parameter)


def _loss(sweep: Dataset, leak: Dataset) -> tuple[Array, Uncertainty]:
    """In dB, less what reaches the receiver without passing through the coupler."""
    sweep, leak = _rows(sweep, "S21"), _rows(leak, "S21")
    size = np.abs(sweep["s"] - leak["s"])
    errors = sweep.errors("level_db").scaled(np.abs(sweep["s"]) / size) + leak.errors("s").scaled(DB_PER_NEPER / size)
    return -to_db(size), errors


def _echo(limit: Array) -> Uncertainty:
    """A reflection anywhere within a circle has half its radius as the deviation of each part.

    One load serves the whole sweep, but its phase turns, so half of the variance is shared among the frequencies.
    """
    half = limit / 2 / np.sqrt(2)
    return Uncertainty((term("termination", half, shared_by=0), term("termination", half)))


def _doubts(directivity: Array, isolation: Uncertainty, echo: Array) -> list[str]:
    found = {
        "the directivity is negative at {} frequencies; the main line may have been connected the wrong way round": (
            directivity < 0
        ),
        "at {} frequencies the reverse wave is lost in the noise, so the directivity means little; "
        "raise the power or lower if_bandwidth": isolation.standard() > DB_PER_NEPER / LEAST_SIGNAL,
        "at {} frequencies the termination may reflect over half of the reverse wave, so the directivity may be far "
        "higher than shown; use a better load, and lower termination_match": echo > _LARGE_ECHO,
    }
    return [text.format(int(rows.sum())) for text, rows in found.items() if rows.any()]
