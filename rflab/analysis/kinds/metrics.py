"""The metrics that follow from a dataset alone, whether it was measured or imported."""

from dataclasses import replace

from rflab.analysis.kinds import kind_of
from rflab.core import units
from rflab.core.dataset import Dataset, Metric

#: Gains are commonly stated to a tenth of a decibel.
_GAIN_ROUNDING = 0.05


def metrics_of(data: Dataset) -> list[Metric]:
    return kind_of(data).metrics(data)


def warnings_of(data: Dataset) -> list[str]:
    """Reasons to doubt what `metrics_of` gives for this dataset, which may be of any kind."""
    return kind_of(data).metrics_and_warnings(data)[1]


def with_stated(computed: list[Metric], stated: list[Metric]) -> list[Metric]:
    """A file's own directivity gives way to one integrated from its pattern."""
    if any(metric.name == "directivity" for metric in computed):
        stated = [replace(m, name="stated_directivity") if m.name == "directivity" else m for m in stated]
    return computed + stated


def gain_doubts(metrics: list[Metric]) -> list[str]:
    """No antenna has more gain than directivity, so a file that says so contradicts its own pattern."""
    integrated = {m.at.get("frequency"): m for m in metrics if m.name == "directivity" and "method" in m.at}
    excesses = [
        (gain.value - found.value, gain.value, found)
        for gain in metrics
        if gain.name == "gain" and gain.value is not None
        if (found := integrated.get(gain.at.get("frequency"))) and found.value is not None
        if gain.value - found.value > 2 * (found.u or 0.0) + _GAIN_ROUNDING
    ]
    if not excesses:
        return []
    excess, stated, worst = max(excesses, key=lambda each: each[0])
    where = f" at {units.show(worst.at['frequency'], 'Hz')}" if "frequency" in worst.at else ""
    where += f" (the worst of {len(excesses)} frequencies)" if len(excesses) > 1 else ""
    return [
        f"the stated gain{where}, {stated:.2f} dBi, is {excess:.2f} dB above the pattern's directivity of "
        f"{worst.value:.2f} +/- {worst.u:.2f} dBi, which cannot be; check the gain, its unit (dBd or dBi), "
        "and that the pattern is this antenna's and passes through its peak"
    ]
