"""A stored model, as users see it."""

from typing import Any

from rflab.core.arrays import Array
from rflab.core.dataset import Dataset
from rflab.lab.public import Facade
from rflab.lab.theory.stored_model import StoredModel


class Model(Facade[StoredModel]):
    """One revision of a model."""

    def __init__(self, stored: StoredModel) -> None:
        super().__init__(stored)
        self.name = stored.name
        self.revision = stored.revision
        self.kind = stored.kind
        self.credit = stored.credit
        #: In SI units, with angles in degrees.
        self.parameters = stored.parameters
        self.valid = stored.valid
        self.tolerances = stored.tolerances

    def evaluate(self, **at: Any) -> Dataset:
        """The model at every combination of the values given.

        Args:
            at: For each input, one value or several: numbers in SI units and degrees, or text with a unit.

        >>> table = model.evaluate(frequency="200 MHz", angle=[0, 30, 60])
        >>> table["angle"].tolist()
        [0.0, 30.0, 60.0]
        """
        return self._inner.evaluate(at)

    def simulate(self, trials: int = 1000, seed: int = 0, **at: Any) -> dict[str, Array]:
        """As `evaluate`, for devices drawn within the model's tolerances. Gives each output, shaped (trial, row).

        Args:
            trials: How many devices to draw.
            seed: The same seed draws the same devices.
            at: As for `evaluate`.

        >>> parameters = {"k": 1.5, "alpha": 1.4, "beta": 2.5}
        >>> core = lab.add_model(
        ...     {"name": "core", "kind": "steinmetz", "parameters": parameters, "tolerances": {"k": "10 %"}}
        ... )
        >>> core.simulate(trials=20, frequency="100 kHz", flux_density=["50 mT", "100 mT"])["loss"].shape
        (20, 2)
        """
        return self._inner.simulate(trials, seed, at)

    @property
    def assumptions(self) -> list[str]:
        """What the model takes for granted that its file does not say, such as the half of a table that is mirrored."""
        return self._inner.assumptions

    @property
    def warnings(self) -> list[str]:
        """What has been corrected since in the runs and files that were copied into it."""
        return self._inner.warnings

    @property
    def remarks(self) -> dict[str, str]:
        """What follows from its parameters, such as a circuit's network function. Empty if it cannot be built here."""
        return self._inner.remarks

    def to_dict(self) -> dict[str, Any]:
        """What `rflab model show --json` prints.

        >>> model.to_dict()["kind"]
        'dipole-panel'
        """
        return self._inner.to_dict()

    def __repr__(self) -> str:
        return repr(self._inner)
