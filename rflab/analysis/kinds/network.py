from functools import partial
from typing import ClassVar

import numpy as np

from rflab.analysis.comparison.quantities import ROUNDING, Quantity, View, by_difference, magnitude_of, turn_between
from rflab.analysis.kinds.base import Kind, Responding
from rflab.analysis.kinds.plots import Plots
from rflab.core.arrays import Array
from rflab.core.dataset import Dataset, Metric
from rflab.core.network import is_reflection, network_of


def _of_wave(name: str, data: Dataset) -> View:
    """A level or a phase, which means nothing where the wave is zero."""
    values, errors = data[name], data.errors(name)
    if "level_db" not in data:
        return View(values, errors, np.isfinite(values))
    magnitude = magnitude_of(data["level_db"], data.errors("level_db"))
    return View(values, errors, magnitude.values > ROUNDING, magnitude)


class Network(Kind):
    """S-parameters, against `parameter` (such as "S21") and `frequency`. `core/network.py` lists the columns."""

    name = "network"
    plots = Plots(panels=("level_db", "phase"), smith_chart=True)
    wave = "s"
    named_quantities: ClassVar = {
        "db": Quantity("db", "level_db", "dB", "level", partial(_of_wave, "level_db")),
        "phase": Quantity("phase", "phase", "deg", "phase", partial(_of_wave, "phase"), turn_between),
        "complex": by_difference("s", unit="", name="complex"),
    }

    def metrics(self, data: Dataset) -> list[Metric]:
        from rflab.analysis.networks.metrics import network_metrics

        return network_metrics(data)

    def two_port(self, data: Dataset) -> Dataset | None:
        s = network_of(data).s
        return data if s.shape[1] == 2 and np.isfinite(s).all() else None

    def look_up(self, table: Dataset, at: Dataset) -> Dataset:
        from rflab.analysis.networks.lookup import look_up_network

        if at.kind == self.name and "parameter" in at and "frequency" in at:
            return look_up_network(table, at)
        return super().look_up(table, at)

    def response_of(self, model: Responding, at: Dataset) -> Dataset:
        return model.s_parameters_at(at)

    def parts(self, data: Dataset) -> dict[str, Array]:
        """A wrong thru, or a winding that is reversed, changes what goes through and leaves the reflections alone."""
        through = np.array([not is_reflection(name) for name in data["parameter"]])
        return {"the transmission": through} if through.any() and not through.all() else {}

    def delay_paths(self, data: Dataset) -> dict[str, Array]:
        """A line at a port delays a wave each time that it passes; one within the device, only what goes through."""
        ports = np.array([[name[-2], name[-1]] for name in data["parameter"]])
        paths = {"in transmission": 1 * (ports[:, 0] != ports[:, 1])}
        for port in np.unique(ports):
            passes = (ports == port).sum(axis=1)
            if not any(np.array_equal(passes, other) for other in paths.values()):
                paths[f"at port {port}"] = passes
        return {place: passes for place, passes in paths.items() if passes.any()}
