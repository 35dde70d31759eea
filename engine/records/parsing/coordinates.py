"""Positions as people write them: in degrees, or as eastings and northings in a UTM zone."""

import re

import numpy as np
import pandas as pd

from engine.records.settings import NONE, Settings
from engine.support.errors import InputError
from engine.support.text_tables import each, to_number

_ZONE = r"([1-9]|0[1-9]|[1-5]\d|60) ?([C-HJ-NP-X]|north|south)?"
_EASTINGS = 100_000, 900_000  # by the definition of UTM
_BAND_S = 3_540_000, 4_440_000  # the northings of 32° to 40° N
_MAX_NAMED = 8
_DECIMALS = 6  # of a degree, which is a tenth of a metre


def degrees(text: str) -> float:
    """A latitude or longitude: −124.62, 124.62 W, 124° 37.2' W or 124 37 12 W. Else NaN."""
    number = r"(\d+(?:[.,]\d+)?)"
    minutes = rf"(?:[°º˚d: ]+{number}?(?:['′’m: ]+{number}?[\"″”']*)?)?"
    form = rf"([NSEW])? ?([-−+])?{number}{minutes} ?([NSEW])?"
    text = re.sub(
        r"^[nsew](?=[ \d])|(?<![a-z])[new]$|(?<=[ '′’\"″”°])s$", lambda m: m[0].upper(), text
    )
    if not (match := re.fullmatch(form, re.sub(r"(?<=['′’m]) +(?=\d)", "", text))):
        return np.nan
    before, sign, *parts, after = match.groups("")
    whole, *sixtieths = (to_number(part or "0") for part in parts)
    size = whole + sixtieths[0] / 60 + sixtieths[1] / 3600 if max(sixtieths) <= 60 else np.nan
    return -size if set(before + sign + after) & set("-−SW") else size


def metres(text: str) -> float:
    """An easting or a northing: 517300, 517,300 mE or 10U 517300. Else NaN."""
    match = re.fullmatch(rf"(?i)(?:{_ZONE} )?(?P<metres>\d[\d.,]{{4,}}) ?m? ?[EN]?", text)
    number = to_number(re.sub(r",(?=\d{3}\b)", "", match["metres"])) if match else np.nan
    return number if _EASTINGS[0] <= number <= 10**7 else np.nan


def utm_zone(text: str) -> str:
    """The zone that a cell or a heading gives, such as 10U, or nothing."""
    text = re.sub(r"\.0$", "", text)
    alone = re.fullmatch(rf"(?i){_ZONE}(?: \d{{6}}.*)?", text)
    match = alone or re.search(rf"(?i)(?:zone|utm|\bz)[ _]?{_ZONE}(?![\da-z])", text)
    return f"{int(match[1])}{(match[2] or '').upper()}" if match else ""


def in_degrees(
    north: pd.Series, east: pd.Series, zones: pd.Series | None, settings: Settings
) -> pd.DataFrame:
    """Each row's latitude and longitude, whether it `lacks_zone`, and any cell that is `unread`.

    The series are named by their headings, which may give the zone.
    """
    found = pd.DataFrame({"latitude": north, "longitude": east})
    found = found.apply(each, args=(_degrees_or_nothing, float))
    northing = each(north, metres, float)
    easting = each(east, metres, float)
    is_swapped = (easting > _EASTINGS[1]) & (northing <= _EASTINGS[1])
    northing, easting = northing.mask(is_swapped, easting), easting.mask(is_swapped, northing)
    is_utm = easting.between(*_EASTINGS) & northing.notna()
    found["lacks_zone"] = False
    found["unread"] = ""
    for cells, read in (east, found["longitude"]), (north, found["latitude"]):
        is_blank = each(cells, lambda text: not text or to_number(text) == 0, bool)
        found["unread"] = found["unread"].mask(read.isna() & ~is_blank & ~is_utm, cells)
    if not is_utm.any():
        return found

    zone = pd.Series(utm_zone(f"{east.name} {north.name}"), north.index, object)
    for cells in north, east, zones:
        if cells is not None:
            zone = each(cells, utm_zone).replace("", None).fillna(zone)
    if answer := _answered_zone(settings):
        # It speaks for the rows with no zone, and gives a bare number its hemisphere.
        zone = zone.mask(zone.isin(["", re.sub(r"\D", "", answer)]), answer)
    found["lacks_zone"] = is_utm & zone.eq("")
    for name, rows in zone[is_utm & ~zone.isin(["", NONE])].groupby(zone):
        at = rows.index
        found.loc[at, ["latitude", "longitude"]] = _from_utm(easting[at], northing[at], str(name))
    return found


def unread_positions(cells: pd.Series, sites: pd.Series) -> str:
    """A warning that names each site, with one of its cells."""
    firsts = cells[~sites.duplicated()]
    named = [
        f"“{sites[line]:.60}” (“{cell:.30}”, line {line:.0f})" for line, cell in firsts.items()
    ]
    more = f" and {len(named) - _MAX_NAMED:,} more" if named[_MAX_NAMED:] else ""
    return (
        f"A position cannot be read, and is not used, at {', '.join(named[:_MAX_NAMED])}{more}. "
        "Write it in degrees, such as −123.5 or 123° 30' W, or in UTM."
    )


def _degrees_or_nothing(text: str) -> float:
    is_scientific = re.fullmatch(r"-?[\d.,]+[eE][-+]\d\d?", text)
    value = to_number(text) if is_scientific else degrees(text)
    return value if 0 < abs(value) <= 360 else np.nan  # a GPS with no fix writes 0


def ask_for_zone(settings: Settings) -> str:
    question = (
        "The positions are in metres, with no UTM zone. Which zone are they in? Give its number "
        "and hemisphere, or none if they are not UTM."
    )
    zones = [f"{number}{side}" for side in ("north", "south") for number in range(1, 61)]
    answer = settings.answer("utm-zone") or ""
    written = [answer] if utm_zone(answer) else []
    return settings.ask("utm-zone", question, list(dict.fromkeys([NONE, *zones, *written])))


def _answered_zone(settings: Settings) -> str:
    if not (answer := settings.answer("utm-zone")):
        return ""
    if answer.casefold() != NONE and not utm_zone(answer):
        raise InputError(f"--utm-zone takes a zone such as 10north or 10U, not {answer!r:.30}.")
    return utm_zone(ask_for_zone(settings)) or NONE


def _from_utm(easting: pd.Series, northing: pd.Series, zone: str) -> np.ndarray:
    """Latitudes and longitudes [row, 2]. A zone's S is a band, if the northing lies in that."""
    import utm

    number = int(re.sub(r"\D", "", zone))
    letters = re.sub(r"\d", "", zone)
    if letters == "S":
        is_north = _BAND_S[0] <= northing.median() <= _BAND_S[1]
    else:
        is_north = letters != "SOUTH" and (letters or "N") >= "N"
    found = utm.to_latlon(
        easting.to_numpy(), northing.to_numpy(), number, northern=is_north, strict=False
    )
    return np.column_stack(found).round(_DECIMALS)
