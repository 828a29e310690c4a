"""A design file, and what comes of it."""

from dataclasses import asdict
from typing import Any

from rflab.analysis.antennas.design.aid import Aid, Draft
from rflab.analysis.antennas.design.power import Power
from rflab.analysis.antennas.design.spacing import Spacing
from rflab.analysis.antennas.design.vertical import NullFill, Sway, Tilt
from rflab.analysis.antennas.models.array import AntennaArray
from rflab.core import units
from rflab.core.errors import InputError
from rflab.core.settings import Degrees, Hertz, Settings, validate
from rflab.lab.library import Library
from rflab.lab.setup.user_files import Document
from rflab.lab.theory.stored_model import StoredModel


class _Keys(Settings):
    model: str
    frequency: Hertz
    azimuth: Degrees = 0.0
    # The aids, in the order in which they work.
    spacing: Spacing | None = None
    tilt: Tilt | None = None
    null_fill: NullFill | None = None
    sway: Sway | None = None
    power: Power | None = None


class Design:
    """`metrics` are the figures, and `parameters` those of the array as designed."""

    def __init__(self, model: StoredModel, draft: Draft) -> None:
        self._model, self._draft = model, draft
        self.metrics = draft.metrics
        self.parameters = draft.array.model_dump(mode="json")
        self.assumptions = draft.array.assumptions()
        self.warnings = draft.warnings
        self.saved_revision: int | None = None

    def to_dict(self) -> dict[str, Any]:
        """What `rflab design --json` prints.

        >>> array = {"element": "panel-1961", "elements": [{}]}
        >>> _ = lab.add_model({"name": "one", "kind": "array", "parameters": array})
        >>> lab.design({"model": "one", "frequency": "200 MHz", "power": {"transmitter": "1 kW"}}).to_dict()["model"]
        'one'
        """
        names = ("parameters", "assumptions", "warnings", "saved_revision")
        metrics = [{key: value for key, value in asdict(each).items() if key != "budget"} for each in self.metrics]
        about = {"model": self._model.name, "revision": self._model.revision, "metrics": metrics}
        return about | {name: getattr(self, name) for name in names}

    def __str__(self) -> str:
        model, draft = self._model, self._draft
        lines = [f"Design from {model.name}, revision {model.revision}, at {units.show(draft.frequency, 'Hz')}"]
        for each in self.metrics:
            label = " ".join([each.name, *map(str, each.at.values())])
            lines.append(f"  {label:21}{'none' if each.value is None else units.show(each.value, each.unit, 4)}")
        if self.parameters != model.parameters:
            for i, element in enumerate(draft.array.elements, 1):
                place = ", ".join(f"{each:.4g}" for each in element.position)
                lines.append(f"  element {i}: position [{place}] m, phase {element.phase:.1f} deg")
        lines += [f"Assumed: {each}" for each in self.assumptions] + [f"Warning: {each}" for each in self.warnings]
        return "\n".join(lines + ([f"Saved as revision {self.saved_revision}"] if self.saved_revision else []))


def design(file: Document, library: Library, save: bool) -> Design:
    keys = validate(_Keys, file.values, file.name)
    aids = {name: aid for name, aid in keys if isinstance(aid, Aid)}
    if not aids:
        raise InputError(f"{file.name}: nothing is asked; add [spacing], [tilt], [null_fill], [sway] or [power]")
    model = library.model(keys.model)
    if not isinstance(array := model.built, AntennaArray):
        raise InputError(f"{file.name}: model: '{model.name}' is a {model.kind}; name a model of kind array")
    draft = Draft(array, keys.frequency, keys.azimuth)
    low, high = (array.valid() | model.valid).get("frequency", (keys.frequency, keys.frequency))
    if not low <= keys.frequency <= high:
        draft = draft.warning(f"the model holds only from {units.show(low, 'Hz')} to {units.show(high, 'Hz')}")
    for name, aid in aids.items():
        try:
            draft = aid.apply(draft)
        except InputError as error:
            raise InputError(f"{file.name}: {name}: {error}") from None
    designed = Design(model, draft)
    if save:
        designed.saved_revision = library.add_model(model.row_with(draft.array)).revision
    return designed
