"""The usual headings of weather tables, under the names that models ask for."""

import re
from collections.abc import Sequence

from rflab.formats.tables.column_units import DEW_POINT, Titled, inside

#: What a station adds to a name:  temperature_2m  or  rh_avg
_SENSOR = r"(?:_?\d+_?m|_avg|_mean)?"
#: For each name, its unit and its spellings. A pressure reduced to sea level is left out: it is not the air's.
_WEATHER = {
    "temperature": ("degC", r"t|ta|t_?air|(?:air_?|outdoor_|dry_bulb_)?temp(?:erature)?|dry_bulb"),
    "pressure": ("hPa", r"p|qfe|(?:air_|station_|surface_|atmospheric_|barometric_|abs_|absolute_)?pres(?:s|sure)?"),
    "dew_point": ("degC", DEW_POINT),
    "humidity": ("", r"rh|rhum|relh|hum|(?:rel_?|relative_?|outdoor_)?humidity"),
    "vapour_pressure": ("hPa", r"e|vp|vpact|(?:water_)?vapou?r_pressure"),
    "rain_rate": ("mm/h", r"i|r|rate|rain|(?:rain|rainfall|precip|precipitation)_?(?:rate|intensity)"),
    "height": ("m", r"height|hght|altitude|elevation"),
    "refractivity": ("", r"n|refractivity"),
}


def weather_names(titles: Sequence[Titled]) -> dict[Titled, tuple[str, str]]:
    """The name and the inside unit of each weather column; nothing unless the table is plainly of weather."""
    found: dict[Titled, tuple[str, str]] = {}
    for name, (unit, spellings) in _WEATHER.items():
        for each in titles:
            # One letter without a unit could be anything.
            fits = (inside(each.unit, name) or "?")[0] == unit if each.unit else len(each.name) > 1 or not unit
            if fits and re.fullmatch(f"(?:{spellings}){_SENSOR}", each.name) and (each.unit or unit != "mm/h"):
                found[each] = name, unit
                break
    names = {name for name, _ in found.values()}
    moist = names & {"dew_point", "humidity", "vapour_pressure"}
    return found if "rain_rate" in names or (moist and "pressure" in names) else {}
