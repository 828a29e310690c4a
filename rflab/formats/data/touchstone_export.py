"""A network as a Touchstone file, version 1 (.sNp) or 2 (.ts), or as a scikit-rf Network."""

import logging
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from rflab.core.arrays import Array
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError
from rflab.core.network import Network, network_of, parameter_name
from rflab.core.output import replacing
from rflab.formats.about import About

#: The metrics that hold noise data, in the order of a file's columns.
NOISE = {"min_noise_figure": "dB", "noise_gamma_magnitude": "", "noise_gamma_phase": "deg", "noise_resistance": "ohm"}
NOT_MEASURED = "Not measured, and written as zero:"
_PAIRS_ON_A_LINE = 4
#: Data with these columns can be written as a network, whatever its kind is called.
_COLUMNS = ("parameter", "frequency", "s", "z0")
#: Control characters and line breaks, and the marks of a comment and of a keyword:  ! [ ]
_NOT_IN_A_COMMENT = re.compile(r"[\x00-\x1f\x7f\x85\u2028\u2029!\[\]]+")

log = logging.getLogger("rflab")


def to_network(data: Dataset) -> Any:
    """A `skrf.Network`, with NaN for what was not measured."""
    import skrf

    network = _matrices(data)
    if absent := _absent(network):
        log.warning("%s: not measured, so NaN in this network.", ", ".join(absent))
    frequency = skrf.Frequency.from_f(network.frequencies, unit="Hz")
    return skrf.Network(frequency=frequency, s=network.s, z0=network.z0, s_def=_waves(data))


def write(data: Dataset, path: Path, about: About) -> None:
    network, version_2 = _matrices(data), path.suffix.lower() == ".ts"
    ports, absent = network.s.shape[1], _absent(network)
    if not version_2 and path.suffix.lower() != f".s{ports}p":
        raise InputError(f"this run is a {ports}-port; end the name in .s{ports}p or .ts")
    network = _without_gaps(network)
    if absent:
        log.warning("%s: not measured, and written as zero, since Touchstone has no empty value.", ", ".join(absent))
    # The fixed words come first because readers act on comments that begin "Port" or "Gamma".
    lines = [f"! Written by rflab{', simulated' * about.simulated}. Device: {_plain(about.device)}"]
    lines += [f"! {NOT_MEASURED} {' '.join(absent)}"] * bool(absent)
    body = _body(network, _noise(about, network, version_2), version_2, _waves(data))
    with replacing(path) as scratch, scratch.open("w", encoding="ascii", errors="backslashreplace") as file:
        file.writelines(f"{line}\n" for line in chain(lines, body))


def _plain(text: str) -> str:
    """On one line, and without what a reader would take for a keyword or a statement of the waves."""
    return _NOT_IN_A_COMMENT.sub(" ", text).replace("S-parameter uses", "S-parameter, uses")


def _waves(data: Dataset) -> str:
    stated = str(data["waves"][0]) if "waves" in data else ""
    return stated if stated in ("pseudo", "traveling") else "power"


def _matrices(data: Dataset) -> Network:
    if not all(name in data for name in _COLUMNS):
        raise InputError(f"only a run of S-parameters is a network, and this is a {data.kind}; export it as .csv")
    if any(len(np.unique(data["frequency"][rows])) < len(rows) for _, rows in data.groups(["parameter"])):
        raise InputError("this run has a frequency more than once, which a network cannot; export it as .csv")
    frequencies, s, z0 = network_of(data)
    if not np.isfinite(s).any():
        raise InputError("this run has no value of any S-parameter; `rflab show` says why")
    # A port at which nothing was received has no reference on record.
    if np.isnan(z0).any() and len(known := np.unique(z0[~np.isnan(z0)])) != 1:
        raise InputError("the reference impedance of a port is not known; export the run as .csv")
    return Network(frequencies, s, np.where(np.isnan(z0), known[0], z0) if np.isnan(z0).any() else z0)


def _absent(network: Network) -> list[str]:
    return [parameter_name(i, j) for j, i in np.argwhere(np.isnan(network.s).all(axis=0).T)]


def _without_gaps(network: Network) -> Network:
    unknown = ~np.isfinite(network.s)
    whole = ~(unknown & ~unknown.all(axis=0)).any(axis=(1, 2))
    if not whole.any():
        raise InputError("no frequency has a value of every S-parameter; export the run as .csv")
    if not whole.all():
        log.warning("%d frequencies lack a value, and are left out of the file.", (~whole).sum())
    return Network(network.frequencies[whole], np.where(unknown, 0, network.s)[whole], network.z0[whole])


def _body(network: Network, noise: list[str], version_2: bool, waves: str) -> Iterator[str]:
    frequencies, s, z0 = network
    in_comments = bool(z0.imag.any() or (z0 != (z0[0] if version_2 else z0[0, 0])).any())
    if in_comments:
        log.warning("The reference impedances are in comments, as HFSS writes them; some programs ignore those.")
        yield f"! S-parameter uses the {waves} definition"
    yield from ["[Version] 2.0"] * version_2
    yield f"# Hz S RI R {_numbers(z0[0, :1].real)}"
    if version_2:
        yield f"[Number of Ports] {s.shape[1]}"
        yield from ["[Two-Port Data Order] 21_12"] * (s.shape[1] == 2)
        yield f"[Number of Frequencies] {len(s)}"
        yield from [f"[Number of Noise Frequencies] {len(noise)}"] * bool(noise)
        yield from (f"[Reference] {_numbers(z0[0].real)}", "[Network Data]")
    for frequency, matrix, references in zip(frequencies.tolist(), s, z0, strict=True):
        rows = [matrix.T.ravel()] if len(matrix) == 2 else matrix
        parts = [row[at : at + _PAIRS_ON_A_LINE] for row in rows for at in range(0, len(row), _PAIRS_ON_A_LINE)]
        yield f"{frequency!r} " + "\n  ".join(map(_numbers, parts))
        yield from [f"! Port Impedance {_numbers(references)}"] if in_comments else []
    yield from ["[Noise Data]"] * (version_2 and bool(noise)) + noise + ["[End]"] * version_2


def _numbers(values: Array) -> str:
    """Each with the digits that give it back exactly; a complex one as its two parts."""
    return " ".join(map(repr, np.ascontiguousarray(values).view(float).tolist()))


def _noise(about: About, network: Network, version_2: bool) -> list[str]:
    figures = {(m.at.get("frequency"), m.name): m.value for m in about.metrics if m.name in NOISE}
    frequencies = sorted({frequency for frequency, _ in figures if frequency is not None})
    rows = np.array([[f, *(figures.get((f, name)) for name in NOISE)] for f in frequencies], dtype=float)
    if not frequencies:
        return []
    if network.s.shape[1] != 2 or np.isnan(rows).any() or (not version_2 and rows[0, 0] >= network.frequencies[-1]):
        log.warning("The noise data are left out: they need a two-port, and at these frequencies a .ts file.")
        return []
    rows[:, -1] /= 1.0 if version_2 else network.z0[0, 0].real
    return [_numbers(row) for row in rows]
