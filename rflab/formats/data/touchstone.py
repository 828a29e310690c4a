"""Touchstone 1 and 2, through scikit-rf's Touchstone reader. `skrf.Network(path)` may unpickle, and is never used."""

import io
import re
from dataclasses import replace
from typing import Any

import numpy as np

from rflab.core.arrays import Array
from rflab.core.dataset import Dataset, Metric
from rflab.core.errors import InputError
from rflab.core.network import network_dataset, renormalised
from rflab.formats.cut_off_files import check_ending
from rflab.formats.data import touchstone_text
from rflab.formats.data.touchstone_export import NOISE, NOT_MEASURED, to_network
from rflab.formats.data.touchstone_text import Parts
from rflab.formats.reading import Reader, Source

__all__ = ["READER", "to_network"]

_OPTION = r"(?:[kmg]?hz|[syzgh]|ma|db|ri|r|r?[\d.,]+|ohms?)"
_FIRST_LINE = re.compile(rf"(?i)\[version\]\s*2.*|#\s*(?:{_OPTION}\s+)*{_OPTION}?")


def recognises(source: Source) -> bool:
    try:
        lines = source.text[: 1 << 20].split("\n")
    except InputError:
        return False
    code = [text for line in lines if (text := line.partition("!")[0].strip())]
    named = bool(re.fullmatch(r"\.(?:[syzgh](?:\d+|n)p|ts)", source.suffix))
    if not code or not _FIRST_LINE.fullmatch(code[0][:500]):
        # A header of names under such a suffix is a table that was misnamed.
        return named and not (code and code[0][0].isalpha() and re.search("[,;\t]", code[0]))
    # A bare "#", or "# dB", is as likely a comment above a table.
    return named or bool(re.search(r"(?i)version|hz\s+\w+\s+\w|\b(?:ma|ri|r|s)\b", code[0]))


def read(source: Source) -> Dataset:
    if source.columns:
        raise source.error("a Touchstone file has no columns to choose; leave out --columns")
    parts = touchstone_text.split(source)
    check_ending(source)
    file = _parsed(source, touchstone_text.restated(source, parts, touchstone_text.count_ports(source, parts)))
    z0 = np.asarray(file.z0, dtype=complex)
    if not (np.isfinite(z0).all() and (z0.real >= 0).all() and (z0 != 0).all()):
        raise source.error("a reference impedance is not above zero; mend it")
    if not (np.isfinite(file.s).all() and np.isfinite(file.f).all() and (file.f >= 0).all()):
        raise source.error("a frequency is below zero, or a value is not finite; mend it")
    if (np.diff(file.f) <= 0).any():
        source.warn(f"the frequency does not rise after {file.f[np.argmax(np.diff(file.f) <= 0)]:g} Hz")
    if "mixed-mode order" in parts.keywords:
        modes = {"S": "single-ended", "D": "differential", "C": "common"}
        ports = ", ".join(f"{number} {modes[mode]}" for number, mode in enumerate(file.port_modes, 1))
        source.warn(f"these are mixed-mode parameters, whose ports are modes: {ports}")
    if file.noise is not None:
        source.metrics += _noise(source, parts, file.noise, z0[0, 0].real)
    # Rounding makes 1.1 GHz the very number that 1100 MHz is.
    frequencies = file.f if file.frequency_mult == 1 else [float(f"{f:.15g}") for f in file.f]
    data = network_dataset(_scattering(source, parts, file.s, z0), frequencies, z0)
    return _measured(
        source, _with_waves(source, data) if parts.impedances and parts.options["parameter"] == "s" else data
    )


READER = Reader("network", recognises, read)


def _parsed(source: Source, text: str) -> Any:
    from skrf.io.touchstone import Touchstone

    stream = io.StringIO(text)
    stream.name = "restated.ts"
    try:
        with np.errstate(all="ignore"):
            return Touchstone(stream)
    except (ValueError, IndexError, TypeError) as error:
        raise source.error(f"scikit-rf cannot read this as Touchstone ({error!s:.80}); save it again") from None


def _scattering(source: Source, parts: Parts, matrices: Array, z0: Array) -> Array:
    """By one formula, since scikit-rf scales all four as if they were Z, and finds no S for a series element's H."""
    if (letter := parts.options["parameter"]) == "s":
        return matrices
    if letter in "gh" and z0.shape[1] != 2:
        raise source.error(f"only a two-port has {letter.upper()}-parameters; mend the option line")
    source.assume(f"the {letter.upper()}-parameters are converted to S-parameters")
    # 1 where a port's current is the independent variable, and -1 where its voltage is.
    signs, eye = np.array({"z": [1], "y": [-1], "h": [1, -1], "g": [-1, 1]}[letter]), np.eye(z0.shape[1])
    try:
        with np.errstate(all="ignore"):
            # Version 1 holds them normalised already.
            scale = z0.real ** (-signs / 2) if "version" in parts.keywords else np.ones(z0.shape)
            normalised = scale[:, :, None] * matrices * scale[:, None, :]
            s = signs[:, None] * np.linalg.solve(normalised + eye, normalised - eye)
            s = renormalised(s, z0.real, z0) if z0.imag.any() else s
        if np.isfinite(s).all():
            return np.asarray(s)
    except np.linalg.LinAlgError:
        pass
    raise source.error(f"these {letter.upper()}-parameters cannot be converted; save the file as S-parameters")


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
    found = re.search(rf"(?m)^! {NOT_MEASURED}(.*)", source.text)
    filler = np.isin(data["parameter"], found[1].split() if found else [])
    if not filler.any() or filler.all() or data["s"][filler].any():
        return data
    source.assume(f"{', '.join(np.unique(data['parameter'][filler]))}: marked as not measured, and left out")
    return data.take(~filler)
