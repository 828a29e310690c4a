"""A dataset as columns of real numbers and text, which any format can hold, and back."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from rflab.core.arrays import Array
from rflab.core.dataset import Dataset
from rflab.core.uncertainty import Uncertainty, term
from rflab.formats.patterns.exported import note_exported_angles
from rflab.formats.reading import Source

SIMULATED = "the file says that its data are simulated"
#: The columns without which a kind cannot be analysed.
_NEEDED = {
    "pattern": ("cut", "frequency", "angle", "level_db"),
    "network": ("parameter", "frequency", "s"),
    "core-loss": ("frequency", "flux_density", "loss"),
}


class Field(NamedTuple):
    column: str
    #: "axis", "value", "re", "im", or "u" for the standard uncertainty.
    part: str
    unit: str

    @property
    def name(self) -> str:
        return {"re": "{}_re", "im": "{}_im", "u": "u_{}"}.get(self.part, "{}").format(self.column)

    @property
    def heading(self) -> str:
        """The name, ending in the unit: W/m^3 becomes _w_per_m3."""
        spelt = self.unit.lower().replace("/", " per ").replace("%", "percent").replace("^", "")
        suffix = "".join(f"_{word}" for word in re.findall(r"\w+", spelt))
        stem = self.column[: len(self.column) - len(suffix)] if self.column.lower().endswith(suffix) else self.column
        return self._replace(column=stem).name + suffix


def fields_of(data: Dataset, split_complex: bool = True) -> Iterator[tuple[Field, Array]]:
    for name, column in data.columns.items():
        unit = data.units.get(name, "")
        if column.dtype.kind == "c" and split_complex:
            yield Field(name, "re", unit), column.real
            yield Field(name, "im", unit), column.imag
        else:
            yield Field(name, "axis" if name in data.axes else "value", unit), column
        if (u := data.u(name)) is not None:
            yield Field(name, "u", unit), u


def dataset_of(source: Source, kind: str, fields: Mapping[Field, Array], axes: Sequence[str]) -> Dataset:
    """The inverse of `fields_of`, but for the correlations between uncertainties."""
    columns, units, errors = {}, {}, {}
    for field, values in fields.items():
        if field.part == "u":
            if (values < 0).any():
                raise source.error(f"{field.heading} has a negative value, which is no uncertainty; mend it")
            errors[field.column] = Uncertainty((term("stated in the file", values),))
        elif field.part != "im":
            columns[field.column], units[field.column] = values, field.unit
        if field.part == "re":
            if (imaginary := fields.get(field._replace(part="im"))) is None:
                raise source.error(f"{field.heading} has no imaginary part beside it; export the run again")
            # Adding 1j times an unknown or infinite part would spoil the other.
            columns[field.column] = values.astype(complex)
            columns[field.column].imag = imaginary
    if missing := [name for name in (*_NEEDED.get(kind, ()), *axes, *errors) if name not in columns]:
        raise source.error(f"the column '{missing[0]}' is missing; export the run again")
    if not any(map(len, columns.values())):
        raise source.error("it has no rows; export the run again")
    return Dataset(kind, tuple(axes), columns, units, errors)


def note_export(source: Source, data: Dataset, simulated: bool, independent: bool) -> None:
    source.assume("this is an export from rflab; metrics are not read, but computed again where the data allow")
    if independent:
        source.assume("the u_ columns hold standard uncertainties, independent from row to row")
    if simulated:
        source.warn(SIMULATED)
    if data.kind == "pattern":
        note_exported_angles(source, data, measured="s21" in data and not simulated)
