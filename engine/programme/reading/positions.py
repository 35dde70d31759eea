"""Questions about positions that are swapped, have lost their sign, or lie far from the rest.

Green crabs live on sea coasts, so the shoreline says which reading of a position makes sense. It is
never offered as a guess, though, since some surveys do lie far up a river.
"""

from collections.abc import Sequence

import numpy as np

from engine.programme import geography
from engine.programme.geography import km_to_the_sea
from engine.records.settings import NONE, Settings

AS_WRITTEN = "as-written"
# name: (what it means, whether the two change places, and any sign that each must have)
_READINGS = {
    AS_WRITTEN: ("as written", False, (0, 0)),
    "west": ("as west of Greenwich", False, (0, -1)),
    "swapped": ("with latitude and longitude swapped", True, (0, 0)),
    "swapped-west": ("swapped, and west of Greenwich", True, (0, -1)),
    "east": ("as east of Greenwich", False, (0, 1)),
    "north": ("as north of the equator", False, (1, 0)),
    "south": ("as south of the equator", False, (-1, 0)),
    "south-west": ("as south and west", False, (-1, -1)),
}
# Our choices.
_COASTAL_KM = 60
_NEAR_KM = 150
_FAR_KM = 500
_MAX_QUESTIONS = 20


def checked(
    degrees: np.ndarray, names: Sequence[str], settings: Settings
) -> tuple[np.ndarray, list[str]]:
    """The positions [site, 2] as the user confirms them, and any warnings."""
    if not (placed := np.flatnonzero(np.isfinite(degrees).all(axis=1))).size:
        return np.full_like(degrees, np.nan), []
    found = np.full_like(degrees, np.nan)
    names = [names[site] for site in placed.tolist()]
    corrected = _correct_whole_file(degrees[placed], names, settings)
    found[placed] = _correct_single_sites(corrected, names, settings)
    is_inland = np.isfinite(found[placed, 0]) & (km_to_the_sea(found[placed]) > _COASTAL_KM)
    if not is_inland.any():
        return found, []
    return found, [
        f"{is_inland.sum():,} of the positions lie over {_COASTAL_KM} km from any sea coast, such "
        f"as that of “{names[is_inland.argmax()]}”. Check them."
    ]


def _readings(degrees: np.ndarray) -> dict[str, np.ndarray]:
    """The positions under each of `_READINGS`, with NaN where that puts one off the Earth."""
    found = {}
    for name, (_, is_swapped, signs) in _READINGS.items():
        north, east = (degrees[:, ::-1] if is_swapped else degrees).T
        east = np.where((east > 180) & (east <= 360), east - 360, east)
        read = np.column_stack([north, east])
        read = np.where(signs, abs(read) * signs, read)
        found[name] = np.where((abs(read) <= [90, 180]).all(axis=1, keepdims=True), read, np.nan)
    return found | {NONE: np.nan * degrees}


def _correct_whole_file(
    degrees: np.ndarray, names: Sequence[str], settings: Settings
) -> np.ndarray:
    """The positions, after asking about any slip that runs through the whole file."""
    readings = _readings(degrees)
    km = {name: km_to_the_sea(read) for name, read in readings.items()}
    typical = {name: np.quantile(away, 0.5, method="lower") for name, away in km.items()}
    likely = [name for name in readings if typical[name] < _COASTAL_KM / 3]
    is_possible = np.isfinite(typical[AS_WRITTEN])
    if not settings.answered("positions") and (
        typical[AS_WRITTEN] < _COASTAL_KM or (is_possible and not likely)
    ):
        return degrees
    site = int(np.argmax(km[AS_WRITTEN] >= typical[AS_WRITTEN]))
    fault = "are far from any sea coast" if is_possible else "are not on the Earth"
    question = (
        f"As written, most positions {fault}, such as {_written(degrees[site])} for "
        f"“{names[site]}”. How are they to be read?"
    )
    choices = _choices(readings, site, likely, settings.answered("positions"))
    return readings[settings.ask("positions", question, choices)]


def _correct_single_sites(
    degrees: np.ndarray, names: Sequence[str], settings: Settings
) -> np.ndarray:
    """The positions, after asking about each outlier among the sites that make sense."""
    readings = _readings(degrees)
    found = readings[AS_WRITTEN].copy()
    is_coastal = km_to_the_sea(found) < _COASTAL_KM
    is_trusted = is_coastal if is_coastal.mean() >= 0.5 else np.isfinite(found[:, 0])
    apart = geography.distances(found, found)
    neighbours = ((apart < _FAR_KM) & is_trusted).sum(axis=1)
    home = found[is_trusted & (apart[neighbours.argmax()] < _FAR_KM)]
    np.fill_diagonal(apart, np.inf)
    nearest = apart[:, is_trusted].min(axis=1, initial=np.inf)
    usual = np.quantile(nearest, 0.5, method="lower")
    to_home = {
        n: geography.distances(r, home).min(axis=1, initial=np.inf) for n, r in readings.items()
    }
    asked = 0
    for site in np.flatnonzero(np.isfinite(degrees).all(axis=1)).tolist():
        key = f"position:{names[site]}"
        away = to_home[AS_WRITTEN][site]
        likely = [name for name in readings if to_home[name][site] < _NEAR_KM]
        if np.isnan(found[site, 0]):
            fault = "is not on the Earth"
        elif (away > _FAR_KM and likely) or nearest[site] > max(_FAR_KM, 5 * usual):
            fault = f"is {away:,.0f} km from most other sites"
        elif is_coastal.mean() > 0.8 and not is_coastal[site]:
            fault = "is far from any sea coast"
        elif settings.answered(key):
            fault = "was corrected"
        else:
            continue
        if not settings.answered(key):
            asked += 1
        if settings.answered(key) or asked <= _MAX_QUESTIONS:
            question = (
                f"The position of “{names[site]}”, {_written(degrees[site])}, {fault}. How is it "
                "to be read?"
            )
            choices = _choices(readings, site, likely, settings.answered(key))
            found[site] = readings[settings.ask(key, question, choices)][site]
    return found


def _choices(
    readings: dict[str, np.ndarray], site: int, likely: list[str], every: bool
) -> dict[str, str]:
    """The readings to offer for a site, the likeliest first, each with where it puts the site."""
    choices = {}
    for name in [*likely, NONE, *(readings if every else [AS_WRITTEN])]:
        if name == NONE:
            choices[name] = "as no position"
        elif np.isfinite(readings[name][site, 0]):
            north, east = readings[name][site]
            place = (
                f"{abs(north):.2f}° {'NS'[int(north < 0)]}, {abs(east):.2f}° {'EW'[int(east < 0)]}"
            )
            if every or not any(place in label for label in choices.values()):
                choices[name] = f"{_READINGS[name][0]} ({place})"
    return choices


def _written(degrees: np.ndarray) -> str:
    return f"latitude {degrees[0]:.6g} and longitude {degrees[1]:.6g}"
