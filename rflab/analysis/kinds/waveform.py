from dataclasses import replace

import numpy as np

from rflab.analysis.kinds.base import Kind
from rflab.core.dataset import Dataset, Metric


class Waveform(Kind):
    """An oscilloscope's traces, against `channel` and `time`."""

    name = "waveform"

    def metrics(self, data: Dataset) -> list[Metric]:
        from rflab.analysis.signals.waveform import waveform_metrics

        return waveform_metrics(data)

    def goes_by_ratio(self, data: Dataset, name: str) -> bool:
        """A trace that happens to stay above zero is still judged by its difference."""
        return False

    def look_up(self, table: Dataset, at: Dataset) -> Dataset:
        """One trace against one trace needs no match of their names."""
        if "channel" in at and all(len(np.unique(side["channel"])) == 1 for side in (table, at)):
            table = replace(table, columns={**table.columns, "channel": np.full(len(table), at["channel"][0])})
        return super().look_up(table, at)
