from collections.abc import Mapping
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import model_validator

from rflab.analysis.kinds import kind_of
from rflab.analysis.modelling.model import ModelKind
from rflab.analysis.networks.embedding import Embedding
from rflab.analysis.networks.lookup import look_up_network
from rflab.analysis.networks.stability import COLUMNS, Terminations
from rflab.analysis.networks.two_port_dataset import as_network, two_port_dataset
from rflab.core.arrays import Array
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError
from rflab.core.network import network_dataset
from rflab.core.settings import Count, Degrees, Hertz, NotNegative, Number, Settings

Polar = tuple[Annotated[Number, NotNegative], Degrees]


class Row(Settings):
    frequency: Hertz
    s11: Polar
    s21: Polar
    s12: Polar
    s22: Polar


class TwoPort(Terminations, Embedding, ModelKind):
    """K, MAG, Mason's U and Stern's factor of a two-port, with added feedback or another common lead."""

    name = "two-port"
    holds: ClassVar[str] = "Small signals at the bias of the data, within their frequencies, with lumped added parts."
    inputs: ClassVar = {"frequency": "Hz"}
    outputs: ClassVar = COLUMNS

    run: Count | None = None
    """A two-port run, or any measured or imported network with all four S-parameters."""
    file: str | None = None
    """Or a Touchstone file, relative to the model file."""
    data_sheet: list[Row] = []
    """Or rows of frequency, s11, s21, s12 and s22, each [magnitude, degrees] against 50 ohm."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.run is not None) + (self.file is not None) + bool(self.data_sheet) != 1:
            raise ValueError("give one of run, file and data_sheet")
        if len({row.frequency for row in self.data_sheet}) < len(self.data_sheet):
            raise ValueError("data_sheet gives a frequency twice; remove one")
        return self

    def needs(self) -> list[str]:
        return [] if self.data_sheet else [f"run:{self.run}" if self.run else f"file:{self.file}"]

    def supplied(self, given: Mapping[str, ModelKind | Dataset]) -> Self:
        for need, data in given.items():
            if not (isinstance(data, Dataset) and kind_of(data).two_port(data) is not None):
                raise InputError(
                    f"{need} is not a two-port with all four S-parameters; "
                    "name a two-port run, a sweep of all four, or an .s2p file"
                )
        return super().supplied(given)

    def compute(self, at: Mapping[str, Array]) -> Mapping[str, Array]:
        return self.predict(Dataset("table", ("frequency",), dict(at), self.inputs)).columns

    def predict(self, at: Dataset) -> Dataset:
        return kind_of(at).response_of(self, at)

    def columns_at(self, at: Dataset) -> Dataset:
        found, rows = self._at_each_frequency(at)
        found = found.take(rows)
        columns = {name: at[name] for name in at.axes} | {name: found[name] for name in COLUMNS}
        return Dataset(at.kind, at.axes, columns, at.units | COLUMNS, found.uncertainty)

    def impedance_at(self, at: Dataset) -> Dataset:
        return self.columns_at(at)

    def s_parameters_at(self, at: Dataset) -> Dataset:
        found, _ = self._at_each_frequency(at)
        return look_up_network(as_network(found.take(np.isfinite(found["s11"]))), at)

    def _at_each_frequency(self, at: Dataset) -> tuple[Dataset, Array]:
        """The figures at the run's distinct frequencies, and for each of its rows the one that it has."""
        if "frequency" not in at or not np.isfinite(at["frequency"]).all() or at.units["frequency"] != "Hz":
            raise InputError(f"a two-port model needs the frequency in Hz, which this {at.kind} does not have")
        frequencies, rows = np.unique(at["frequency"], return_inverse=True)
        bare = look_up_network(self._source(), network_dataset(np.zeros((len(frequencies), 2, 2)), frequencies))
        return two_port_dataset(bare, lambda s, f: self.figures(self.embedded(s, f), f)), rows

    def _source(self) -> Dataset:
        if self.data_sheet:
            polar = np.array([[[row.s11, row.s12], [row.s21, row.s22]] for row in self.data_sheet])
            s = polar[..., 0] * np.exp(1j * np.radians(polar[..., 1]))
            return network_dataset(s, [row.frequency for row in self.data_sheet])
        data = self.given(self.needs()[0])
        assert isinstance(data, Dataset)
        network = kind_of(data).two_port(data)
        assert network is not None
        return network
