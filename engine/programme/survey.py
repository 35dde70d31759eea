"""A programme's sites, and the effort and catch at each."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from engine.model.grid import PERIODS
from engine.model.traps import TRAPS, OwnTraps
from engine.records.parsing.cells import site_key
from engine.support.errors import InputError

MAX_SITES = 2000
MAX_TOTALS = 8000  # the model holds a square table of them
TOTAL = ["site", "year", "trap"]  # what names one trap type's season at one site
CELL = [*TOTAL, "period"]
AMOUNTS = ["sets", "trap_days", "crabs"]
# What a table of sites may say of each, as numbers. Any may be NaN.
POSITION = ["latitude", "longitude"]
NUMBERS = ["area", "priority", "visit_cost", "cap", "floor", "fixed"]
ADULTS = ["adults_year", "adults_low", "adults_high"]
AS_LAST_SEASON = -1  # in `fixed`
PRIORITIES = {"high": 2.0, "medium": 1.0, "low": 0.5}  # our assumption


def priority_of(given: Any) -> Any:
    """The number that High, Medium or Low stands for. Anything else is given back as it is."""
    return PRIORITIES.get(given.strip().casefold(), given) if isinstance(given, str) else given


@dataclass(frozen=True, eq=False)
class Survey:
    """What a programme did and caught.

    `sites` has a row for each: site (its name), region, `POSITION`, `NUMBERS` and `ADULTS`.
    `cells` has a row for each trap type in each half-month at each site: the columns `CELL` and
    `AMOUNTS`. There a site is its place in `sites`, and periods run on from 1 April through the
    winter. A year is a calendar year, or in the south runs from July to June. Records that give
    only years are in one cell a season, and were `spread` over a range.
    """

    sites: pd.DataFrame
    cells: pd.DataFrame
    own_traps: OwnTraps = field(default_factory=dict)
    spread: range | None = None
    codes: Mapping[str, str] = field(default_factory=dict)  # the name of each code in the log
    is_southern: bool = False
    periods: int = PERIODS  # that the cells may lie in: the model's season, or the whole year

    def check_size(self) -> None:
        """Refuse, before any work, what would take too long or too much memory."""
        for count, most, what in [
            (len(self.sites), MAX_SITES, "sites"),
            (len(self.totals), MAX_TOTALS, "totals of one trap type at one site in one year"),
        ]:
            if count > most:
                raise InputError(
                    f"These records have {count:,} {what}, and a programme can have {most:,}. Fit "
                    "each region apart, or leave out the earliest years."
                )

    @property
    def traps(self) -> tuple[str, ...]:
        """The names of the trap types, as a fit of one site would list them."""
        return *TRAPS, *self.own_traps

    @cached_property
    def traps_set(self) -> list[int]:
        """The trap types in the records; first the one that was set in most sites' seasons."""
        return self.totals["trap"].value_counts().index.tolist()

    @cached_property
    def names(self) -> list[str]:
        return self.sites["site"].tolist()

    @cached_property
    def degrees(self) -> np.ndarray:
        """Each site's latitude and longitude: [site, 2]."""
        return self.sites[POSITION].to_numpy(float)

    @property
    def spellings(self) -> dict[str, str]:
        """Each site's name, by its code and by that name."""
        return {**self.codes, **dict(zip(self.names, self.names, strict=True))}

    def find(self, name: str, where: str = "The site") -> int:
        """A site's place in `sites`, by its code or by its name, however that is typed."""
        if name in self.names:
            return self.names.index(name)
        known = {site_key(spelling): own for spelling, own in self.spellings.items()}
        if own := known.get(site_key(str(name))):
            return self.names.index(own)
        near = get_close_matches(str(name), self.names, 1)
        advice = f" Is it “{near[0]}”?" if near else ""
        raise InputError(f"{where} “{name!s:.100}” is not one of this programme's sites.{advice}")

    @cached_property
    def years(self) -> range:
        return range(self.cells["year"].min(), self.cells["year"].max() + 1)

    @cached_property
    def in_season(self) -> "Survey":
        """The survey with only the cells that a population model can use."""
        return self.only(self.cells["period"] < PERIODS)

    @cached_property
    def totals(self) -> pd.DataFrame:
        """The cells added up over each season, in the order of `TOTAL`."""
        return self.cells.groupby(TOTAL, as_index=False)[AMOUNTS].sum()

    @cached_property
    def trap_days(self) -> np.ndarray:
        """The effort of all trap types together: [site, year]."""
        return self._by_year("trap_days")

    @cached_property
    def crabs(self) -> np.ndarray:
        """The catch of all trap types together: [site, year]."""
        return self._by_year("crabs")

    def by_half_month(self, site: int, amount: str = "trap_days") -> np.ndarray:
        """One site's effort or catch in the model's season: [year, period, trap]."""
        cells = self.in_season.cells[self.in_season.cells["site"] == site]
        tally = np.zeros((len(self.years), PERIODS, len(self.traps)))
        where = cells["year"] - self.years[0], cells["period"], cells["trap"]
        np.add.at(tally, where, cells[amount].to_numpy())
        if self.spread:
            shares = np.isin(range(PERIODS), self.spread)[:, None] / len(self.spread)
            return tally.sum(axis=1, keepdims=True) * shares
        return tally

    def only(self, kept: pd.Series | np.ndarray) -> "Survey":
        """The same sites, with just these cells."""
        return replace(self, cells=self.cells[kept])

    def _by_year(self, amount: str) -> np.ndarray:
        tally = np.zeros((len(self.sites), len(self.years)))
        totals = self.totals
        np.add.at(
            tally, (totals["site"], totals["year"] - self.years[0]), totals[amount].to_numpy()
        )
        return tally
