"""A directional coupler's figures, from sweeps between two of its ports at a time."""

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
        errors["vswr"] += _echo(termination * coupled**2 * 2 / (1 - np.abs(reflected["s"])) ** 2)
    if "reverse" in sweeps:
        isolation, own = _loss(sweeps["reverse"], sweeps["leak"])
        columns["directivity"] = isolation - columns["coupling"]
        # The load's echo runs back along the main line, and is coupled as a wave of that direction is.
        echo, ratio = termination * np.abs(through["s"]), from_db(columns["directivity"])
        errors["directivity"] = own + errors["coupling"] + _echo(DB_PER_NEPER * echo * ratio)
        errors["coupling"] += _echo(DB_PER_NEPER * echo / ratio)
        errors["insertion_loss"] += _echo(DB_PER_NEPER * termination * coupled**2 / ratio / np.abs(through["s"]))
        warnings = _doubts(columns["directivity"], own, echo * ratio)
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
