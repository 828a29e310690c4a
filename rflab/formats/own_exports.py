"""What the readers of rflab's own CSV, workbook and netCDF exports share: making the dataset, and the notes."""

from collections.abc import Mapping, Sequence

from rflab.core.arrays import Array
from rflab.core.dataset import Dataset
from rflab.core.uncertainty import Uncertainty, term
from rflab.formats.fields import PATTERN_COLUMNS, Field
from rflab.formats.patterns.exported import note_exported_angles
from rflab.formats.reading import Source

SIMULATED = "the file says that its data are simulated"
#: The columns without which a kind cannot be analysed.
_NEEDED = {
    "pattern": PATTERN_COLUMNS,
    "network": ("parameter", "frequency", "s"),
    "core-loss": ("frequency", "flux_density", "loss"),
}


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
    if all(name in data for name in PATTERN_COLUMNS):
        note_exported_angles(source, data, measured="s21" in data and not simulated)
