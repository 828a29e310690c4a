from rflab.analysis.kinds.base import Kind
from rflab.core.dataset import Dataset


class TwoPortFigures(Kind):
    """An amplifier's four S-parameters, its stability and its gains, in a row for each `frequency`."""

    name = "two-port"

    def two_port(self, data: Dataset) -> Dataset:
        from rflab.analysis.networks.two_port_dataset import as_network

        return as_network(data)
