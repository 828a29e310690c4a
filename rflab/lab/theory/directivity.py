"""The directivity of runs or of a model."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rflab.analysis.antennas.patterns.directivity import COVERAGE, directivity_metrics, joined, model_directivity
from rflab.analysis.antennas.patterns.model import PATTERN_INPUTS, PatternModel
from rflab.analysis.kinds import require_kind
from rflab.core import units
from rflab.core.dataset import Dataset, Metric
from rflab.core.errors import InputError
from rflab.lab.runs.stored_run import StoredRun
from rflab.lab.setup.console import log
from rflab.lab.theory.stored_model import StoredModel, input_values


def directivity_of(patterns: Sequence[StoredRun | StoredModel], frequency: Any) -> list[Metric]:
    frequencies = [] if frequency is None else input_values("frequency", frequency, PATTERN_INPUTS).tolist()
    runs = [each for each in patterns if isinstance(each, StoredRun)]
    if len(patterns) == 1 and isinstance(patterns[0], StoredModel):
        metrics = _of_model(patterns[0], frequencies)
    elif len(runs) == len(patterns) in (1, 2):
        metrics = directivity_metrics(_pattern_of(runs, frequencies))
    else:
        raise InputError("name one run, two runs that hold a cut each, or one model")
    if not metrics:
        raise InputError(f"at no frequency does this cover enough for a directivity; {COVERAGE}")
    if simulated := [f"run {run.id}" for run in runs if run.simulated]:
        log.warning("This directivity is simulated: it comes from %s.", " and ".join(simulated))
    return metrics


def _of_model(model: StoredModel, frequencies: list[float]) -> list[Metric]:
    if not isinstance(kind := model.built, PatternModel):
        raise InputError(f"a {model.kind} model gives no field over the sphere; name a pattern model, or a run")
    if not frequencies or not all(frequencies):
        raise InputError("a model's directivity needs a frequency; give one, as in --frequency 200MHz")
    low, high = (kind.valid() | model.valid).get("frequency", (0.0, np.inf))
    for outside in (each for each in frequencies if not low <= each <= high):
        log.warning("%s lies outside the model's range of frequency.", units.show(outside, "Hz"))
    return [metric for each in frequencies for metric in model_directivity(kind, each)]


def _pattern_of(runs: Sequence[StoredRun], frequencies: list[float]) -> Dataset:
    for run in runs:
        require_kind(run.data, "pattern", f"run {run.id} is a {{kind}}; a directivity needs a pattern")
    data = runs[0].data
    if len(runs) == 2:
        if shared := sorted(set(data["cut"].tolist()) & set(runs[1].data["cut"].tolist())):
            raise InputError(f"both runs hold the cut '{shared[0]}'; name one horizontal and one vertical")
        data = joined([run.data for run in runs])
    matches = np.isclose(data["frequency"][:, None], frequencies, rtol=1e-9)
    for missing in np.array(frequencies)[~matches.any(axis=0)]:
        raise InputError(f"nothing was measured at {units.show(missing, 'Hz')}; leave out --frequency to see all")
    return data.take(np.flatnonzero(matches.any(axis=1))) if frequencies else data
