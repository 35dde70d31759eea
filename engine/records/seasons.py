"""Which season a date is in. Catch rates use the whole year, and a fit only the model's season."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from engine.model.grid import FIRST_MONTH, PERIODS
from engine.records.settings import Settings

HALF_MONTHS = 24
OUT_OF_SEASON = "it is outside the season, 1 April to 15 November; only catch rates use it"
SOUTHERN_SEASONS = (
    "These records are from the southern hemisphere, so a season runs from July to June, and goes "
    "by the year in which it starts."
)
NO_SOUTHERN_FIT = (
    "The population model follows a northern year, and these records are from the southern "
    "hemisphere. A fit sees only April to mid-November, and takes their summer for a winter, so do "
    "not plan on it or on anything made from it. Their catch rates are sound."
)
_SOUTHERN_FIRST_MONTH = 7
_SOUTHERN_COASTS = -56, -20  # from Cape Horn to the tropics; other figures are slips


def period_of(when: pd.Series) -> pd.Series:
    """Half-months from 1 April of the same year, so that January's are negative."""
    return 2 * (when.dt.month - FIRST_MONTH) + (when.dt.day > 15)


def is_in_season(period: pd.Series) -> pd.Series:
    return period.between(0, PERIODS - 1)


def season_of(when: pd.Series, *, is_southern: bool) -> pd.Series:
    """The year by which each date's season goes."""
    began_last_year = is_southern & (when.dt.month < _SOUTHERN_FIRST_MONTH)
    return when.dt.year - began_last_year.astype(int)


def are_southern(latitudes: pd.Series | np.ndarray, settings: Settings) -> bool:
    """Whether the records are southern, by their median latitude or the user's answer."""
    latitudes = pd.Series(latitudes).dropna()
    found = len(latitudes) > 0 and _SOUTHERN_COASTS[0] < latitudes.median() < _SOUTHERN_COASTS[1]
    question = "In which hemisphere are these records?"
    hemisphere = "south" if found else "north"
    return settings.decide("hemisphere", question, ["north", "south"], hemisphere) == "south"


def gravest_first(cautions: Iterable[str]) -> list[str]:
    """The cautions, each once, with that of a fit of the wrong hemisphere first."""
    return sorted(dict.fromkeys(cautions), key=lambda caution: caution != NO_SOUTHERN_FIT)
