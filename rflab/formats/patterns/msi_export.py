"""A pattern as an MSI (Planet) file: attenuations at each whole degree of its horizontal and vertical circles."""

import unicodedata
from pathlib import Path

import numpy as np

from rflab.core import units
from rflab.core.arrays import Array, from_db, to_db, wrap_degrees
from rflab.core.circle import opening_of
from rflab.core.cut_label import is_cross
from rflab.core.dataset import Dataset
from rflab.core.directions import NEAR
from rflab.core.errors import InputError
from rflab.core.output import replacing
from rflab.formats.about import About
from rflab.formats.fields import PATTERN_COLUMNS
from rflab.formats.tables.cells import guard

_DEGREES = np.arange(360)


def write(data: Dataset, path: Path, about: About) -> None:
    if not all(name in data for name in PATTERN_COLUMNS):
        raise InputError(f"an MSI file holds a pattern, and this run is of the kind {data.kind}; export it as .csv")
    data = data.take(np.isfinite(data["level_db"]) & np.isfinite(data["angle"]))
    frequency = _frequency(data)
    circles = {name: _resampled(name, *cut) for name, cut in _circles(data).items()}
    gain = _gain(about, frequency)
    # Beside a stated gain, a planning file's levels are already relative to it, and a solver's are in dBi.
    reference = float(data["level_db"].max()) if gain is None else gain if "azimuth" in data else 0.0
    lines = [f"NAME {_text(about.device) or 'antenna'}"]
    lines += [] if frequency is None else [f"FREQUENCY {frequency / 1e6:.12g}"]
    lines += [] if gain is None else [f"GAIN {gain:.10g} dBi"]
    lines.append(f"COMMENT {_comment(data, about, reference, set(circles))}")
    for name in ("horizontal", "vertical"):
        losses = np.round(reference - circles.get(name, np.zeros(0)), 4) + 0.0
        lines.append(f"{name.upper()} {len(losses)}")
        lines += [f"{angle} {loss:.4f}" for angle, loss in enumerate(np.minimum(losses, 999))]
    with replacing(path) as scratch:
        scratch.write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\r\n")


def _frequency(data: Dataset) -> float | None:
    found = data.distinct("frequency")
    if len(found) > 1:
        raise InputError(
            f"an MSI file holds one frequency, and this run has {len(found)}; "
            f"choose one, as in --where 'frequency={units.show(float(found[0]), 'Hz')}'"
        )
    return float(found[0]) if len(found) and np.isfinite(found[0]) else None


def _gain(about: About, frequency: float | None) -> float | None:
    return next((m.value for m in about.metrics if m.name == "gain" and m.at.get("frequency") == frequency), None)


def _circles(data: Dataset) -> dict[str, tuple[Array, Array]]:
    """Angles in MSI's own sense, and levels."""
    names = list(dict.fromkeys(data["cut"].tolist()))
    angle, planes = data["angle"], {name: data["cut"] == name for name in ("horizontal", "vertical")}
    angles = {"horizontal": angle, "vertical": -angle}
    if "azimuth" in data and not any("#" in name for name in names):
        planes, angles = _principal_planes(data)
        # A plane that the cuts only cross is not held.
        planes = {name: rows for name, rows in planes.items() if len(np.unique(angles[name][rows])) > 2}
    elif len(names) == 1 and "azimuth" not in data:
        planes = {"vertical" if _names_vertical(names[0]) else "horizontal": data["cut"] != ""}
    elif set(names) - set(planes):
        planes = {}
    circles = {name: (angles[name][rows], data["level_db"][rows]) for name, rows in planes.items() if rows.any()}
    if not circles:
        raise InputError(
            f"an MSI file holds a horizontal and a vertical cut, and this run has {', '.join(names[:4]) or 'none'}; "
            "choose one with --where cut=NAME, or export it as .csv"
        )
    return circles


def _names_vertical(label: str) -> bool:
    return label.startswith("vertical") and not label.startswith("vertical polarisation")


def _principal_planes(data: Dataset) -> tuple[dict[str, Array], dict[str, Array]]:
    """For rows that state their directions: those in each of the two planes, and their angles in MSI's sense."""
    cut, azimuth, elevation = data["cut"], data["azimuth"] % 360, data["elevation"]
    crossed = is_cross(cut)
    usable = ~crossed | crossed.all()
    level = np.char.startswith(cut, "horizontal") & usable
    in_front, behind = (np.abs(wrap_degrees(azimuth - bearing)) <= NEAR for bearing in (0, 180))
    # A solver's rings only cross the vertical plane. A measured sphere has nothing but rings.
    upright = usable & (in_front | behind) & ~np.char.startswith(cut, "theta=")
    planes = {"horizontal": level if level.any() else usable & (np.abs(elevation) <= NEAR), "vertical": upright}
    return planes, {"horizontal": azimuth, "vertical": np.where(in_front, -elevation, 180 + elevation)}


def _resampled(name: str, angle: Array, level: Array) -> Array:
    """Repeats are averaged in dB and the rest is linear in field, as in a comparison."""
    distinct, places = np.unique(np.round(angle % 360, 6) % 360, return_inverse=True)
    seam = np.argmin(angle) if name == "vertical" else np.argmax(angle)
    gaps = np.diff(distinct, append=distinct[0] + 360)
    if (opening := opening_of(distinct, int(places[seam] - (name == "vertical")) % len(distinct))) is not None:
        raise InputError(
            f"an MSI file holds whole circles, and the {name} cut has no values over {gaps[opening]:.4g} deg; "
            "measure the whole circle, or export it as .csv"
        )
    mean = np.bincount(places, level) / np.bincount(places)
    return to_db(np.interp(_DEGREES, distinct, from_db(mean - mean.max()), period=360)) + float(mean.max())


def _comment(data: Dataset, about: About, reference: float, held: set[str]) -> str:
    notes = ["Simulated, not measured"] if about.simulated else []
    notes.append(f"Written by rflab at whole degrees; 0 is a level of {reference:.6g} dB")
    notes += [f"No {name} cut is known" for name in sorted({"horizontal", "vertical"} - held)]
    names = set(data["cut"].tolist())
    if len(names) == 1 and not names <= held:
        notes.append(f"From the cut {_text(names.pop())}")
    return ". ".join(notes)


def _text(text: str) -> str:
    """On one line, so that it cannot start a record."""
    plain = "".join(" " if unicodedata.category(c)[0] in "CZ" else c for c in text)
    return guard(" ".join(plain.split())[:200])
