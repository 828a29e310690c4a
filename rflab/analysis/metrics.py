"""The metrics that follow from a dataset alone, whether it was measured or imported."""

from collections.abc import Callable
from dataclasses import replace

from rflab.analysis.loss.thermistor import thermistor_metrics
from rflab.analysis.networks.impedance_metrics import impedance_metrics
from rflab.analysis.networks.metrics import network_metrics
from rflab.analysis.patterns.directivity import directivity_metrics
from rflab.analysis.patterns.metrics import pattern_metrics
from rflab.analysis.signals.waveform import waveform_metrics
from rflab.core.dataset import Dataset, Metric

_BY_KIND: dict[str, Callable[[Dataset], list[Metric]]] = {
    "thermistor": thermistor_metrics,
    "pattern": lambda data: pattern_metrics(data) + directivity_metrics(data),
    "network": network_metrics,
    "impedance": impedance_metrics,
    "waveform": waveform_metrics,
}


def metrics_of(data: Dataset) -> list[Metric]:
    return _BY_KIND[data.kind](data) if data.kind in _BY_KIND else []


def with_stated(computed: list[Metric], stated: list[Metric]) -> list[Metric]:
    """A file's own directivity gives way to one integrated from its pattern."""
    if any(metric.name == "directivity" for metric in computed):
        stated = [replace(m, name="stated_directivity") if m.name == "directivity" else m for m in stated]
    return computed + stated
