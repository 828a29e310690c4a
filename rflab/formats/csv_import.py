"""A CSV file that rflab wrote, read back with all its columns and uncertainties."""

from rflab.core.arrays import Array
from rflab.core.dataset import Dataset
from rflab.formats.fields import Field
from rflab.formats.own_exports import dataset_of, note_export
from rflab.formats.reading import Reader, Source
from rflab.formats.tables.table import Column, Table, read_table

#: The kind, its axes, and headings that together occur only in our export of it. A plainer file may be anyone's,
#: and is left to its kind's table reader, which checks more and loses nothing of it.
_KINDS = (
    ("network", ("parameter", "frequency"), {"parameter", "frequency_hz", "s_re", "s_im", "z0_re_ohm"}),
    ("error-terms", ("term", "frequency"), {"term", "frequency_hz", "level_db", "phase_deg"}),
    ("path-loss", ("frequency",), {"frequency_hz", "loss_db", "u_loss_db"}),
    ("pattern", ("cut", "frequency", "angle"), {"cut", "frequency_hz", "angle_deg", "level_db", "s21_re", "spread"}),
    ("core-loss", ("frequency", "flux_density", "temperature"), {"flux_density_t", "loss_w_per_m3", "u_power_w"}),
    ("thermistor", ("temperature",), {"temperature_degc", "u_temperature_degc", "resistance_ohm", "u_resistance_ohm"}),
)
#: A longer ending comes before any that it ends in.
_UNITS = (
    "W/m^3",
    "A/m",
    "K/s",
    "Hz/A",
    "J/K",
    "S/m",
    "H/m",
    "F/m",
    "Hz",
    "dBm",
    "dBi",
    "dB",
    "degC",
    "deg",
    "ohm",
    "%",
    "T",
    "W",
    "H",
    "V",
    "A",
    "K",
    "F",
    "m",
    "s",
)
_OF_PLAINER_KINDS = ("angle_deg", "loss_w_per_m3")
_TEXT = ("parameter", "term", "cut")


def _kind(source: Source) -> tuple[str, tuple[str, ...]] | None:
    listed = source.content[:10_000].split(b"\n")[0].decode("utf-8-sig", "replace").strip().split(",")
    headings = set(listed)
    if known := next(((kind, axes) for kind, axes, marks in _KINDS if marks <= headings), None):
        return known
    # Any other procedure's table shows by its uncertainties. It runs along its leading labels and its first number.
    if any(f"u_{each}" in headings for each in listed) and headings.isdisjoint(_OF_PLAINER_KINDS):
        return "table", ()
    return None


def recognises(source: Source) -> bool:
    return not source.columns and _kind(source) is not None


def read(source: Source) -> Dataset:
    kind, axes = _kind(source) or ("table", ())
    table = read_table(source, lambda heading: "_" in heading.text)
    fields = {}
    for column in table.columns:
        if (field := _field(column.heading.text)) in fields:
            raise source.error(f"{column} repeats a heading; rename or remove it")
        fields[field] = _values(table, column, field)
    if not axes:
        first = next((i for i, values in enumerate(fields.values()) if values.dtype.kind != "U"), 0)
        axes = tuple(field.name for field in list(fields)[: first + 1])
        source.assume(f"it is a table along {' and '.join(axes)}")
    data = dataset_of(source, kind, fields, [field.column for field in fields if field.name in axes])
    note_export(source, data, simulated=False, independent=bool(data.uncertainty))
    return data


READER = Reader("", recognises, read)


def _field(heading: str) -> Field:
    """The inverse of `Field.heading`."""
    endings = {Field("", "value", unit).heading: unit for unit in _UNITS}
    ending = next((ending for ending in endings if heading.endswith(ending) and heading != "u_s"), "")
    name, part = heading.removesuffix(ending), "value"
    if name.startswith("u_"):
        name, part = name[2:], "u"
    elif name.endswith(("_re", "_im")):
        name, part = name[:-3], name[-2:]
    return Field("level_db" if (name, ending) == ("level", "_db") else name, part, endings.get(ending, ""))


def _values(table: Table, column: Column, field: Field) -> Array:
    if field.column in _TEXT or (column.sample and not column.numeric):
        return table.texts(column)
    values, units = table.numbers(column)
    if (other := units != column.unit).any():
        raise table.error(int(other.argmax()), f"a cell in {column} has a unit of its own; give the bare number")
    return values
