"""What the headings of a core-loss table mean."""

import re
import unicodedata
from dataclasses import dataclass

from rflab.core import units
from rflab.formats.tables.cells import WORD, Heading

UNITS = {"frequency": "Hz", "flux_density": "T", "temperature": "degC", "loss": "W/m^3"}
#: What may follow a role in --columns, to state its unit.
SUFFIXES = {
    "frequency": ("hz", "khz", "mhz"),
    "flux_density": ("t", "mt", "gauss"),
    "temperature": ("degc", "k"),
    "loss": ("w_per_m3", "kw_per_m3", "mw_per_cm3"),
}

#: The words that name each role:  Bpk  and  Pcv  are a flux density and a loss.
_NAMES = {
    "frequency": r"f|fs|fsw|freq|frequency|frequenz",
    "flux_density": r"b(?:m|max|p|pk|peak|ac|hat|pp|rms)?|flux|fluxdensity|induction|induktion|flussdichte",
    "temperature": r"t|temp|temperature|temperatur",
    "loss": r"p(?:v|c|cv|l|fe|core|loss)?|(?:core|power)?loss(?:es)?|power|verluste?|verlustleistung|verlustdichte",
}
#: Words that leave a name's meaning as it is. Any other, as in "copper loss" or "B dc", makes it something else.
_FILLER = re.compile(
    r"in|core|power|density|volumetric|volume|specific|per|unit|total|measured|magnetic|peak|pk|max|amplitude|ac"
    r"|switching|excitation|ambient|to|pp|rms|delta|δ|v|c|cv|m|p"
)
#: The unit at the end of a heading, after a gap or a bracket.
_UNIT = re.compile(
    r"(?i)(?<=[\s_/,(\[{])(?<!w/)("
    r"[km]?w(?:\s*/\s*|[ _]per[ _]|_)[cmd]?m\^?3"  # kW/m3  mw_per_cm3
    r"|[km]?w[ ·*.]?[cm]?m\^?-3"  # kW·m^-3
    r"|[kmg]?hz"
    r"|[muμ]?t|tesla|k?g|gs|gauss"  # mT  kG
    r"|(?:°|deg)[ _]?[cf]|celsius|c|k|kelvin"  # °C  deg F
    r")[\s)\]}]*$"
)
#: The space in  (k Hz)  or  [m T]
_SPACE_AFTER_PREFIX = re.compile(r"(?i)(?<=[(\[][kmg]) (?=hz|t\b|w)")
#: Where two words meet in  CoreLoss  and  ΔB
_WORD_JOINT = re.compile(r"(?<=[a-z]{2})(?=[A-Z])|(?<=Δ)")
#: bpp  or  peak to peak  or  p p  or  delta b
_PEAK_TO_PEAK = re.compile(r"\bb?pp\b|\b(?:peak|pk|p) (?:to )?(?:peak|pk|p)\b|delta|δ")
#: bpk  or  b hat  or  bm
_PEAK = re.compile(r"peak|pk|max|amplitude|hat|\bb ?[mp]\b")
#: °C  or  deg_f  or  K
_TEMPERATURE_UNIT = re.compile(r"(?i)(?:°|deg_?)?[cf]|°|deg|celsius|k|kelvin")
#: The watt's prefix, then the metre's in the second group for  mW/cm3  and in the third for  mW·cm^-3
_LOSS_UNIT = re.compile(r"(?i)([km]?)w(?:(?:/|_per_|_)([cmd]?)m\^?3|[·*.]?([cm]?)m\^?-3)")


@dataclass(frozen=True)
class Meaning:
    role: str
    #: As written; empty if the heading has none.
    unit: str
    #: How a flux density is given: "peak", "peak-to-peak" or "rms"; empty if it does not say.
    measure: str
    #: Whether it is the standard uncertainty of that role.
    uncertainty: bool


def meaning(heading: Heading) -> Meaning:
    """The role is empty if the heading is none that we know."""
    text = unicodedata.normalize("NFKC", heading.text[:200]).replace("−", "-").replace("\u0302", "")
    text = _SPACE_AFTER_PREFIX.sub("", text)
    found = _UNIT.search(text)
    name, unit = (text[: found.start()], found[1]) if found else (text, heading.unit)
    if not found and unit and unit in name:
        name = " ".join(name.rsplit(unit, 1))
    words = WORD.findall(_WORD_JOINT.sub(" ", name).lower())
    uncertainty = words[:1] == ["u"]
    words = words[uncertainty:]
    role = next((role for role, names in _NAMES.items() if _is_named(words, names)), "")
    if found and heading.unit and role and size(unit, role) is None:
        unit = heading.unit
    return Meaning(role, unit, _measure(f"{' '.join(words)} {unit}".lower()), uncertainty)


def _is_named(words: list[str], names: str) -> bool:
    named = [bool(re.fullmatch(names, word)) for word in words]
    return any(named) and all(hit or _FILLER.fullmatch(word) for hit, word in zip(named, words, strict=True))


def _measure(words: str) -> str:
    if _PEAK_TO_PEAK.search(words):
        return "peak-to-peak"
    return "rms" if "rms" in words else "peak" if _PEAK.search(words) else ""


def size(written: str, role: str) -> float | None:
    """How many of the role's inside unit make one `written`, in any letter case; None if it is no such unit."""
    plain = re.sub(r"[\s()\[\]]", "", unicodedata.normalize("NFKC", written).replace(" per ", "/"))
    if role == "temperature":
        return 1.0 if _TEMPERATURE_UNIT.fullmatch(plain) else None
    if role == "loss":
        found = _LOSS_UNIT.fullmatch(plain)
        if not found:
            return None
        volume = {"": 1.0, "d": 1e3, "c": 1e6, "m": 1e9}[(found[2] or found[3] or "").lower()]
        # Megawatts go with cubic metres, and milliwatts with anything smaller.
        if found[1].lower() == "m" and volume == 1:
            return 1e6 if plain.startswith("MW") else 1e-3 if plain.startswith("mW") else None
        return volume * {"": 1.0, "k": 1e3, "m": 1e-3}[found[1].lower()]
    return units.scale(re.sub(r"t$", "T", plain.lower()), UNITS[role])
