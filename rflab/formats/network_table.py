"""A network as our own export lays it out: a row for each S-parameter and frequency."""

from dataclasses import replace

import numpy as np

from rflab.core.dataset import Dataset
from rflab.core.network import network_rows
from rflab.formats.column_units import filled, peek, titled, uncertainties
from rflab.formats.ending import check_ending
from rflab.formats.plain_table import expected, named_columns
from rflab.formats.reading import Reader, Source
from rflab.formats.table import read_table
from rflab.formats.touchstone import of_waves


def recognises(source: Source) -> bool:
    table = peek(source, expected)
    return table is not None and {"parameter", "frequency", "s_re", "s_im"} <= {titled(c).name for c in table.columns}


def read(source: Source) -> Dataset:
    table = read_table(source, expected)
    check_ending(source, typed=True)
    columns, units, origins = named_columns(table)
    forms = {"parameter": "U", "frequency": "f", "s": "c"} | ({"z0": "c"} if "z0" in columns else {})
    if any(name not in columns or columns[name].dtype.kind != form for name, form in forms.items()):
        raise source.error(
            "a network's table needs the columns parameter, frequency_hz, s_re and s_im; export it again"
        )
    if "z0" not in columns:
        source.assume("the reference impedance is 50 ohm")
    z0 = columns.get("z0", np.full(len(table.lines), 50 + 0j))
    frequency = filled(table, origins["frequency"], columns["frequency"])
    data = network_rows(columns["parameter"], frequency, columns["s"], z0, {})
    data = of_waves(data, columns["waves"]) if "waves" in columns else data
    source.assume("levels, phases and impedances are computed again from s_re and s_im")
    units |= data.units
    return replace(
        data,
        columns=data.columns | {n: v for n, v in columns.items() if n not in data},
        units=units,
        uncertainty=uncertainties(table, units),
    )


READER = Reader("network", recognises, read)
