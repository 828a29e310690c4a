"""Touchstone 1 and 2, through scikit-rf's Touchstone reader. `skrf.Network(path)` may unpickle, and is never used."""

import gc
import io
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rflab.core.arrays import Array
from rflab.core.dataset import Dataset, Metric
from rflab.core.errors import InputError
from rflab.core.network import network_on_grid, renormalised
from rflab.formats.cut_off_files import check_ending
from rflab.formats.data.touchstone_export import NOISE, NOT_MEASURED, to_network
from rflab.formats.data.touchstone_parts import Parts, split
from rflab.formats.data.touchstone_records import Restated, restated
from rflab.formats.reading import Reader, Source

__all__ = ["READER", "to_network"]

#: A word of the option line:  MHz  S  RI  R  50  ohm
_OPTION = r"(?:[kmg]?hz|[syzgh]|ma|db|ri|r|r?[\d.,]+|ohms?)"
#: The first line that is no comment:  [Version] 2.0  or  # MHz S RI R 50  or a bare #
_FIRST_LINE = re.compile(rf"(?i)\[version\]\s*2.*|#\s*(?:{_OPTION}\s+)*{_OPTION}?")
#: What such a line has and a table's comment has not:  Version  or  MHz Z DB  or  RI
_SURE_SIGN = re.compile(r"(?i)version|hz\s+\w+\s+\w|\b(?:ma|ri|r|s)\b")
#: .s2p  .z16p  .snp  .ts
_SUFFIX = re.compile(r"\.(?:[syzgh](?:\d+|n)p|ts)")
_MATRICES_AT_ONCE = 10_000


class _Contents(NamedTuple):
    #: In Hz.
    frequencies: Array
    #: Shaped (frequency, port, port), of whichever parameters the file holds.
    matrices: Array
    #: Shaped (frequency, port).
    z0: Array
    #: "S", "D" or "C" for each port.
    modes: Array
    noise: Array | None


def recognises(source: Source) -> bool:
    try:
        lines = source.text[: 1 << 20].split("\n")
    except InputError:
        return False
    code = [text for line in lines if (text := line.partition("!")[0].strip())]
    named = bool(_SUFFIX.fullmatch(source.suffix))
    if not code or not _FIRST_LINE.fullmatch(code[0][:500]):
        # A header of names under such a suffix is a table that was misnamed.
        return named and not (code and code[0][0].isalpha() and re.search("[,;\t]", code[0]))
    # A bare "#", or "# dB", is as likely a comment above a table.
    return named or bool(_SURE_SIGN.search(code[0]))


def read(source: Source) -> Dataset:
    if source.columns:
        raise source.error("a Touchstone file has no columns to choose; leave out --columns")
    parts = split(source)
    check_ending(source)
    frequencies, matrices, z0, port_modes, noise = _contents(source, restated(source, parts))
    if not (np.isfinite(z0).all() and (z0.real >= 0).all() and (z0 != 0).all()):
        raise source.error("a reference impedance is not above zero; mend it")
    if not (np.isfinite(matrices).all() and np.isfinite(frequencies).all() and (frequencies >= 0).all()):
        raise source.error("a frequency is below zero, or a value is not finite; mend it")
    if (stalls := np.diff(frequencies) <= 0).any():
        source.warn(f"the frequency does not rise after {frequencies[stalls.argmax()]:g} Hz")
    if "mixed-mode order" in parts.keywords:
        modes = {"S": "single-ended", "D": "differential", "C": "common"}
        ports = ", ".join(f"{number} {modes[mode]}" for number, mode in enumerate(port_modes, 1))
        source.warn(f"these are mixed-mode parameters, whose ports are modes: {ports}")
    if noise is not None:
        source.metrics += _noise(source, parts, noise, z0[0, 0].real)
    if parts.options["unit"] != "hz":
        # Rounding makes 1.1 GHz the very number that 1100 MHz is.
        frequencies = np.fromiter((float(f"{f:.15g}") for f in frequencies), float, len(frequencies))
    if parts.options["parameter"] != "s":
        _convert_to_scattering(source, parts, matrices, z0)
    data = network_on_grid(matrices, frequencies, z0)
    if parts.impedances and parts.options["parameter"] == "s":
        data = _with_waves(source, data)
    return _measured(source, data)


READER = Reader("network", recognises, read)


def _contents(source: Source, restated: Restated) -> _Contents:
    ports, count, files = restated
    frequencies = np.empty(count)
    matrices, z0 = np.empty((count, ports, ports), dtype=complex), np.empty((count, ports), dtype=complex)
    done = 0
    for text in files:
        part = _parsed(source, text)
        rows = slice(done, done + len(part.frequencies))
        frequencies[rows], matrices[rows], z0[rows] = part.frequencies, part.matrices, part.z0
        done = rows.stop
        # scikit-rf's parser refers to itself, so only a collection frees its numbers. The young objects are enough.
        gc.collect(1)
    return _Contents(frequencies, matrices, z0, part.modes, part.noise)


def _parsed(source: Source, text: str) -> _Contents:
    from skrf.io.touchstone import Touchstone

    stream = io.StringIO(text)
    stream.name = "restated.ts"
    try:
        with np.errstate(all="ignore"):
            file = Touchstone(stream)
    except (ValueError, IndexError, TypeError) as error:
        raise source.error(f"scikit-rf cannot read this as Touchstone ({error!s:.80}); save it again") from None
    return _Contents(file.f, file.s, file.z0, file.port_modes, file.noise)


def _convert_to_scattering(source: Source, parts: Parts, matrices: Array, z0: Array) -> None:
    """In place. scikit-rf would scale all four kinds as if they were Z, and finds no S for a series element's H."""
    letter = parts.options["parameter"]
    if letter in "gh" and z0.shape[1] != 2:
        raise source.error(f"only a two-port has {letter.upper()}-parameters; mend the option line")
    source.assume(f"the {letter.upper()}-parameters are converted to S-parameters")
    for start in range(0, len(matrices), _MATRICES_AT_ONCE):
        rows = slice(start, start + _MATRICES_AT_ONCE)
        try:
            with np.errstate(all="ignore"):
                matrices[rows] = _scattering(letter, matrices[rows], z0[rows], "version" not in parts.keywords)
        except np.linalg.LinAlgError:
            matrices[rows] = np.nan
    if not np.isfinite(matrices).all():
        raise source.error(f"these {letter.upper()}-parameters cannot be converted; save the file as S-parameters")


def _scattering(letter: str, matrices: Array, z0: Array, is_normalised: bool) -> Array:
    """S = D (N + 1)^-1 (N - 1), where N is normalised to the references, as version 1 holds it.

    With normalised waves a = (v + i) / 2 and b = (v - i) / 2, a matrix that gives y = N x has a = (N + 1) x / 2
    and b = D (N - 1) x / 2. D is 1 for a port whose x is its current, and -1 for one whose x is its voltage.
    """
    signs, eye = np.array({"z": [1], "y": [-1], "h": [1, -1], "g": [-1, 1]}[letter]), np.eye(z0.shape[1])
    scale = np.ones(z0.shape) if is_normalised else z0.real ** (-signs / 2)
    normalised = scale[:, :, None] * matrices * scale[:, None, :]
    s = signs[:, None] * np.linalg.solve(normalised + eye, normalised - eye)
    return renormalised(s, z0.real, z0) if z0.imag.any() else np.asarray(s)


def _noise(source: Source, parts: Parts, rows: Array, port: float) -> list[Metric]:
    """The best source's reflection is kept against the reference of port 1, and the resistance in ohms."""
    stated = complex(parts.resistance[0]).real
    if not np.isfinite(rows).all() or min(stated, port) <= 0:
        raise source.error("the noise data are not finite, or have no reference above zero; mend them")
    frequency, figure, size, phase, resistance = rows.T
    if stated != port:
        source.assume(f"the noise data are against the option line's {stated:g} ohm, and converted to {port:g} ohm")
        best = renormalised((size * np.exp(1j * np.radians(phase)))[:, None, None], stated, port).ravel()
        size, phase = np.abs(best), np.angle(best, deg=True)
    columns = (figure, size, phase, resistance * (1.0 if "version" in parts.keywords else stated))
    return [
        Metric(name, float(column[row]), None, unit, {"frequency": float(f"{hertz:.15g}")})
        for row, hertz in enumerate(frequency)
        for (name, unit), column in zip(NOISE.items(), columns, strict=True)
    ]


def _with_waves(source: Source, data: Dataset) -> Dataset:
    """Against a complex reference the definition of the waves matters, and HFSS's is not ours."""
    source.assume("the reference impedances are those in the 'Port Impedance' comments")
    stated = re.search(r"S-parameter uses the (power|pseudo|traveling) definition", source.text)
    waves = stated[1] if stated else "traveling"
    if waves == "power" or not data["z0"].imag.any():
        return data
    source.assume(f"the values are of {waves} waves, and are kept as written")
    return _marked(data, np.full(len(data), waves))


def _marked(data: Dataset, waves: Array) -> Dataset:
    """Marks a network as one of travelling or pseudo waves, for which Z = Z0 (1 + S) / (1 - S)."""
    with np.errstate(all="ignore"):
        impedance = np.where(np.isnan(data["impedance"]), np.nan, data["z0"] * (1 + data["s"]) / (1 - data["s"]))
    columns = data.columns | {"impedance": impedance, "waves": waves}
    return replace(data, columns=columns, units=data.units | {"waves": ""})


def _measured(source: Source, data: Dataset) -> Dataset:
    """Without the zeros that our own export had to write."""
    if f"! {NOT_MEASURED}" not in source.text:
        return data
    found = re.search(rf"(?m)^! {NOT_MEASURED}(.*)", source.text)
    filler = np.isin(data["parameter"], found[1].split() if found else [])
    if not filler.any() or filler.all() or data["s"][filler].any():
        return data
    source.assume(f"{', '.join(np.unique(data['parameter'][filler]))}: marked as not measured, and left out")
    return data.take(~filler)
