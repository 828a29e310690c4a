"""The ASCII export of the Agilent 4294A impedance analyser: settings, then trace A and trace B."""

import re

import numpy as np

from rflab.core.arrays import Array
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError
from rflab.formats.cut_off_files import check_ending
from rflab.formats.data.impedance_pairs import from_pair, pair_among
from rflab.formats.reading import Reader, Source

#: What the traces hold, by the analyser's code for the mode.
_MODES = {"IMPH": "z phase", "IRIM": "r x", "AMPH": "y phase", "ARIM": "g b", "LSR": "ls r", "CSR": "cs r"}
_MODES |= {f"{part}{loss}": f"{part} {loss}".lower() for part in ("LS", "CS", "LP", "CP") for loss in "QD"}
_MODES |= {"LPG": "lp g", "CPG": "cp g", "LPR": "lp rp", "CPR": "cp rp"}
#: The same in words, each with its letters. A longer phrase goes before its parts.
_PHRASES = {
    r"IMPEDANCE MAG\w* PHASE|Z (?:THETA|PHASE)": "IMPH",
    r"ADMITTANCE MAG\w* PHASE|Y (?:THETA|PHASE)": "AMPH",
    r"IMPEDANCE REAL IMAG\w*|RESISTANCE REACTANCE|R X": "IRIM",
    r"ADMITTANCE REAL IMAG\w*|CONDUCTANCE SUSCEPTANCE|G B": "ARIM",
    r"SERIES INDUCTANCE": "LS",
    r"SERIES CAPACITANCE": "CS",
    r"PARALLEL INDUCTANCE": "LP",
    r"PARALLEL CAPACITANCE": "CP",
    r"(?:SERIES |PARALLEL )?RESISTANCE|R[SP]": "R",
    r"(?:PARALLEL )?CONDUCTANCE": "G",
    r"DISSIPATION(?: FACTOR)?": "D",
    r"Q(?:UALITY)? FACTOR": "Q",
    r"DEG|RAD|EQUIVALENT|AND": "",
}
#: "4294A REV1.11"  or  "MEASURE PARAMETER: ..."
_SIGN_OF_4294A = re.compile(r'(?im)^"?(?:4294A REV|MEASURE PARAMETER:)')
#: These three are for lines in lower case:  "trace: a"
_TRACE = re.compile(r"\W*trace: *(\w)")
#: "frequency"  "data trace real"  "data trace imag"
_HEADER = re.compile(r"\W*frequency")
#: One heading of that line, quoted or not:  data trace real
_HEADING = re.compile(r"frequency|(?:[\w\[\]]+ )+?(?:real|imag)")
#: A cell, whatever parts it from the next:  4.0e+01
_CELL = re.compile(r'[^\s;,"]+')


def recognises(source: Source) -> bool:
    try:
        top = source.text[:2000]
    except InputError:
        return False
    return bool(_SIGN_OF_4294A.search(top))


def read(source: Source) -> Dataset:
    check_ending(source)
    sweep = _setting(source, "SWEEP TYPE")
    if "FREQ" not in sweep and "LIST" not in sweep:
        raise source.error(f"the sweep is '{sweep:.40}', and only one of frequency gives an impedance run")
    mode, traces = _setting(source, "MEASURE PARAMETER"), _traces(source)
    a = _trace(source, traces, "A")
    if "COMP" in mode:
        source.assume("trace A is the complex impedance")
        return from_pair(source, a[:, 1], {"r": a[:, 2], "x": a[:, 3]}, a[:, 0])
    b = _trace(source, traces, "B")
    if not np.array_equal(a[:, 1], b[:, 1]):
        raise source.error("traces A and B have different frequencies; save the file again")
    first, second = _roles(source, mode)
    source.assume(f"trace A is {first.capitalize()} and trace B is {second.capitalize()}, as '{mode}' says")
    figures = {first: a[:, 2], second: np.degrees(b[:, 2]) if re.search(r"\bRAD", mode) else b[:, 2]}
    return from_pair(source, a[:, 1], figures, a[:, 0])


READER = Reader("impedance", recognises, read)


def _setting(source: Source, name: str) -> str:
    """The rest of a line such as "SWEEP TYPE: LOG FREQ"."""
    if not (found := re.search(rf'(?im)^"*{name}:([^"\n]*)', source.text)):
        raise source.error(f"this 4294A file has no '{name}', so it may be cut short; copy it again")
    return found[1].strip(" \t,;").upper()


def _roles(source: Source, mode: str) -> tuple[str, str]:
    words = " ".join(re.findall("[A-Z]+", mode))
    spelt = words
    for phrase, letters in _PHRASES.items():
        spelt = re.sub(rf"\b(?:{phrase})\b", letters, spelt)
    for code in (spelt.replace(" ", ""), *words.split()):
        if code in _MODES and (pair := pair_among(dict.fromkeys(_MODES[code].split()))):
            return pair
    raise source.error(f"'{mode:.60}' does not settle a complex impedance; save it as |Z| and phase, or as R and X")


def _traces(source: Source) -> dict[str, list[list[float]]]:
    """Rows of the line's number, the frequency and the two parts of the data trace, which is what was on screen."""
    traces: dict[str, list[list[float]]] = {}
    name, headings = "", list[str]()
    for number, line in enumerate(source.text.lower().split("\n"), 1):
        if found := _TRACE.match(line):
            name, headings = found[1].upper(), []
        elif _HEADER.match(line):
            headings = _HEADING.findall(line)
        elif name and "data trace real" in headings and line.strip(' \t,;"'):
            at = headings.index("data trace real")
            values = _row(source, number, line, max(len(headings), at + 2))
            traces.setdefault(name, []).append([number, values[0], *values[at : at + 2]])
    return traces


def _row(source: Source, number: int, line: str, width: int) -> list[float]:
    cells = _CELL.findall(line if "." in line else line.replace(",", "."))
    try:
        if len(cells) == width:
            return [float(cell) for cell in cells]
    except ValueError:
        pass
    raise source.error(f"expected {width} numbers; mend the row, or copy the file again", number)


def _trace(source: Source, traces: dict[str, list[list[float]]], name: str) -> Array:
    stated, count = _setting(source, "NUMBER of POINTS"), len(traces.get(name, []))
    if not count or str(count) != stated:
        raise source.error(f"trace {name} has {count} of {stated:.10} data points; copy it again, or save both traces")
    return np.array(traces[name])
