"""Text such as "200 MHz" to a number in the inside unit, and back.

The wanted unit is always known here, which settles what a general parser has to guess: "1 m" is a
metre and not a thousandth, "5 min" is no milli-inch, and "25 mT" is no tera-anything.
"""

import math
import re
from collections.abc import Mapping
from decimal import Decimal

_PREFIXES = {"": 0, "T": 12, "G": 9, "M": 6, "k": 3, "K": 3, "m": -3, "u": -6, "n": -9, "p": -12, "f": -15}
#: For showing, by the power of ten. Beyond these a value keeps its exponent.
_SHOWN_PREFIXES = {12: "T", 9: "G", 6: "M", 3: "k", 0: "", -3: "m", -6: "u", -9: "n", -12: "p", -15: "f", -18: "a"}
_PREFIXED = ("Hz", "s", "m", "V", "A", "W", "ohm", "H", "F", "S", "T", "K", "J", "W/m^3", "J/K", "W/K", "A/m", "Hz/A")

#: For each inside unit, its other spellings and their size.
_OTHERS: dict[str, dict[str, float]] = {
    # Millihertz is left out on purpose: on an RF bench "mhz" is megahertz.
    "Hz": {"hz": 1, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12},
    "s": {"sec": 1, "min": 60, "h": 3600, "d": 86400, "day": 86400, "days": 86400},
    "m": {"cm": 0.01, "in": 0.0254, "ft": 0.3048},
    "m^2": {"m^2": 1, "cm^2": 1e-4, "mm^2": 1e-6},
    "m^3": {"m^3": 1, "cm^3": 1e-6, "mm^3": 1e-9},
    "deg": {"deg": 1, "degree": 1, "degrees": 1, "°": 1, "rad": 180 / math.pi},
    "deg/s": {"deg/s": 1, "°/s": 1, "rpm": 6},
    "dB": {"db": 1, "np": 20 / math.log(10)},
    "dBm": {"dbm": 1},
    "degC": {"degc": 1, "°c": 1, "c": 1, "celsius": 1},
    "T": {"g": 1e-4, "gs": 1e-4, "gauss": 1e-4, "kg": 0.1, "tesla": 1},
    "V": {"volt": 1, "volts": 1},
    "A/m": {"oe": 1000 / (4 * math.pi)},
    "W/m^3": {"mw/cm^3": 1e3, "w/cm^3": 1e6},
    "hPa": {"hpa": 1, "mbar": 1, "mb": 1, "pa": 0.01, "kpa": 10, "bar": 1e3, "mmhg": 1.33322387, "inhg": 33.8638864},
    "mm/h": {"mm/h": 1, "mm/hr": 1, "mm/min": 60, "in/h": 25.4, "in/hr": 25.4},
    "": {"%": 0.01, "ppm": 1e-6},
}
#: For a metric's place, which comes without its units.
_AXIS_UNITS = {"frequency": "Hz", "flux_density": "T", "temperature": "degC", "angle": "deg"}
_NUMBER_AND_UNIT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*(.*?)\s*", re.DOTALL)
_SIGNS = str.maketrans({"µ": "u", "μ": "u", "Ω": "ohm", "\u2126": "ohm", "²": "^2", "³": "^3", "−": "-"})


def scale(written: str, unit: str) -> float | None:
    """How many of `unit` make one `written`; None if it is no multiple of `unit`."""
    written = re.sub(r"(?<=m)([23])$", r"^\1", written.strip().translate(_SIGNS))
    written = re.sub(r"(?i)ohms?$", "ohm", written)
    if written == unit:
        return 1.0
    if (size := _OTHERS.get(unit, {}).get(written.lower())) is not None and written != "H":
        return float(size)
    prefix = written.removesuffix(unit)
    if unit in _PREFIXED and written.endswith(unit) and prefix in _PREFIXES:
        return float(f"1e{_PREFIXES[prefix]}")
    return None


def parse(value: object, unit: str) -> float:
    """A bare number, or text with a unit, as a finite number in `unit`. Raises ValueError."""
    if isinstance(value, str):
        number = _parse_text(value, unit)
    elif isinstance(value, bool) or not hasattr(value, "__float__"):
        raise ValueError(f"expected {_example(unit)}, not {value!r}")
    else:
        number = float(value)
    if not math.isfinite(number):
        raise ValueError(f"{value!r} is not a finite number")
    return number


def _parse_text(text: str, unit: str) -> float:
    match = _NUMBER_AND_UNIT.fullmatch(text.translate(_SIGNS))
    if not match:
        raise ValueError(f"expected {_example(unit)}, not {text!r}")
    digits, written = match.groups()
    if re.match(r",\d", written):
        raise ValueError(f"{text!r} has a comma; write numbers with a decimal point")
    size = scale(written, unit) if written else 1.0
    if size is not None:
        # Decimal arithmetic makes "46.4 cm" the very number that 0.464 is.
        return float(Decimal(digits) * Decimal(repr(size)))
    if unit == "dBm" and (watts := scale(written, "W")) and float(digits) > 0:
        return 10 * math.log10(float(digits) * watts * 1e3)
    if unit == "W" and scale(written, "dBm") and abs(float(digits)) < 300:
        return 1e-3 * 10 ** (float(digits) / 10)
    if unit == "degC" and written == "K":
        return float(digits) - 273.15
    raise ValueError(f"{text!r} has the wrong unit; expected {_example(unit)}")


def _example(unit: str) -> str:
    return f"a value in {unit}" if unit else "a plain number"


def _takes_prefix(value: float, unit: str) -> bool:
    """Nobody says kiloseconds or kilokelvin."""
    return unit in _PREFIXED and not (unit in ("s", "K") and abs(value) >= 1)


def show(value: float, unit: str, digits: int = 6) -> str:
    """A value for people to read, with an SI prefix where the unit takes one."""
    if _takes_prefix(value, unit) and math.isfinite(value):
        return _with_prefix(value, unit, digits)
    return f"{value:.{digits}g} {unit}".rstrip()


def _with_prefix(value: float, unit: str, digits: int) -> str:
    # Rounding comes first, since it may carry 999.9996 kHz up to 1 MHz.
    rounded = Decimal(f"{value:.{digits - 1}e}")
    if not rounded:
        return f"0 {unit}"
    power = 3 * (rounded.adjusted() // 3)
    number = f"{rounded.scaleb(-power).normalize():f}"
    if power in _SHOWN_PREFIXES:
        return f"{number} {_SHOWN_PREFIXES[power]}{unit}"
    return f"{number}e{power} {unit}"


def show_uncertain(value: float, u: float | None, unit: str) -> str:
    """A value with its standard uncertainty, both rounded to two digits of the uncertainty."""
    if not u or not math.isfinite(u):
        return show(value, unit, 5)
    exponent = 3 * math.floor(math.log10(max(abs(value), u)) / 3)
    prefix = next((name for name, power in _PREFIXES.items() if power == exponent), None)
    if _takes_prefix(value, unit) and prefix is not None:
        value, u, unit = value / 10**exponent, u / 10**exponent, prefix + unit
    places = 1 - math.floor(math.log10(u))
    if abs(value) < 1e-3 and places > 6:
        return f"{value:.4e} +/- {u:.1e} {unit}".rstrip()
    return f"{value:.{max(places, 0)}f} +/- {u:.{max(places, 0)}f} {unit}".rstrip()


def show_place(at: Mapping[str, object], units: Mapping[str, str] = _AXIS_UNITS) -> str:
    """Where a value was taken, such as "horizontal, 200 MHz, 30 deg"."""
    return ", ".join(
        (show(value, units[name]) if units.get(name) else f"{name} {value:.6g}")
        if isinstance(value, float)
        else str(value)
        for name, value in at.items()
    )
