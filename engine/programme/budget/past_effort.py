"""A programme's past effort: what its crews did last season, and the most that they have done."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from engine.model.grid import PERIODS
from engine.programme.budget import schedules
from engine.programme.fitted import Programme
from engine.programme.survey import Survey
from engine.support.cache import Cache
from engine.support.errors import InputError

_OVERNIGHT = 0.5, 1.5  # days of a soak that counts as one night
_histories = Cache(megabytes=20)


@dataclass(frozen=True, eq=False)
class EffortHistory:
    """A programme's past effort, in whole traps set for one night.

    A trap that was left for several nights counts once for each. Where the records give only a
    season's total, it is taken as equal visits over the months that it was spread over.
    """

    latest: np.ndarray  # [site, period, trap]: in the last season in which the site was trapped
    seasons_since_trapped: np.ndarray  # [site]: 0 for last season, and infinite for never
    seasons_since_first_catch: np.ndarray  # [site]: infinite unless a season of none came before
    crabs_last_season: np.ndarray  # [site]
    has_used_month: np.ndarray  # [site, period]; the whole programme's at a site never trapped
    has_used_trap: np.ndarray  # [site, trap]; likewise
    most_traps: int  # at one site in one half-month
    most_of_each: np.ndarray  # [trap]: the same, of each type
    busiest_site: int  # where `most_traps` were set
    busiest_year: int

    @property
    def last_season(self) -> np.ndarray:
        """Last season's traps [site, period, trap], with none at a site that was not trapped."""
        return self.latest * (self.seasons_since_trapped == 0)[:, None, None]


def effort_history(programme: Programme) -> EffortHistory:
    """The programme's `EffortHistory`, which is worked out once."""
    return _histories.get(programme.key, lambda: _read(programme.survey))


def _read(survey: Survey) -> EffortHistory:
    if survey.in_season.cells.empty:
        raise InputError(
            "These records have no trapping from April to mid-November, which is all that a "
            "forecast follows, so no budget can be shared."
        )
    cells = _whole_traps(survey.in_season)
    sites = len(survey.sites)
    last_year = survey.in_season.years[-1]
    since_last_year = slice(last_year - survey.years[0], None)  # with any winter that followed

    last_trapped = cells.groupby("site")["year"].max().reindex(range(sites))
    newest = cells[cells["year"] == last_trapped[cells["site"]].to_numpy()]
    latest = np.zeros((sites, PERIODS, len(survey.traps)))
    np.add.at(latest, (newest["site"], newest["period"], newest["trap"]), newest["traps"])

    first_catch = (survey.crabs > 0).argmax(axis=1)
    first_trapped = (survey.trap_days > 0).argmax(axis=1)
    was_clear = first_trapped < first_catch
    since_first_catch = last_year - survey.years[0] - first_catch

    is_used = np.zeros(latest.shape, bool)
    is_used[cells["site"], cells["period"], cells["trap"]] = True
    is_used[last_trapped.isna().to_numpy()] = is_used.any(axis=0)
    month = np.arange(PERIODS) // 2
    has_used_month = is_used.any(axis=2) @ np.equal.outer(month, month)
    if survey.spread:
        has_used_month[:] = np.isin(range(PERIODS), survey.spread)

    visits = cells.groupby(["site", "year", "period"], as_index=False)["traps"].sum()
    busiest = visits.iloc[visits["traps"].argmax()]
    most_of_each = cells.groupby("trap")["traps"].max()
    return EffortHistory(
        latest=latest,
        seasons_since_trapped=(last_year - last_trapped).fillna(np.inf).to_numpy(float),
        seasons_since_first_catch=np.where(was_clear, since_first_catch.clip(0), np.inf),
        crabs_last_season=survey.crabs[:, since_last_year].sum(axis=1),
        has_used_month=has_used_month,
        has_used_trap=is_used.sum(axis=1) > 0,
        most_traps=int(busiest["traps"]),
        most_of_each=most_of_each.reindex(range(len(survey.traps)), fill_value=0).to_numpy(int),
        busiest_site=int(busiest["site"]),
        busiest_year=int(busiest["year"]),
    )


def _whole_traps(survey: Survey) -> pd.DataFrame:
    """A row for each site, year, period and trap type, with its number of `traps`."""
    cells = survey.totals if survey.spread else survey.cells
    is_overnight = (cells["trap_days"] / cells["sets"]).between(*_OVERNIGHT)
    traps = cells["sets"].where(is_overnight, cells["trap_days"]).round().clip(lower=1)
    cells = cells.assign(traps=traps)
    if not survey.spread:
        return cells
    rows = []
    for (site, year), season in cells.groupby(["site", "year"]):
        by_type = np.bincount(season["trap"], season["traps"], len(survey.traps))
        schedule = schedules.spread(by_type, survey.spread)
        rows += [(site, year, *cell, schedule[*cell]) for cell in np.argwhere(schedule)]
    return pd.DataFrame(rows, columns=["site", "year", "period", "trap", "traps"])
