"""Testing the catch rates on seasons that the model has not seen."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from engine.errors import InputError, check_whole
from engine.fit.recipe import Progress
from engine.model.conditions import stream
from engine.notebook_display import Tabular
from engine.programme.counts import Counts
from engine.programme.propagation import Approximation, Factors
from engine.programme.rate_model import fit_rates
from engine.programme.survey import TOTAL, Survey

DEFAULT_SEASONS = 5
LEAST_CRABS, LEAST_SEASONS, LEAST_SETS = 10, 2, 6
WAYS = ("ahead", "with_neighbours")
ENDS = ("median", "low", "high")
COLUMNS = ["site", "year", "observed", "naive", *(f"{w}_{end}" for w in WAYS for end in ENDS)]
_DRAWS = 4000
_MOST_NEIGHBOURS = 250  # totals; the rest of a large programme adds nothing but time


class Score(NamedTuple):
    error_ratio: float  # the mean error, over that of "same as last year"
    coverage_90: float


@dataclass(frozen=True, repr=False)
class ProgrammeSkill(Tabular):
    """Each scored season's catch beside its predictions, in the columns `COLUMNS`."""

    rows: pd.DataFrame

    def __repr__(self) -> str:
        ratios = ", ".join(f"{self.score(way).error_ratio:.2f} {way}" for way in WAYS)
        return f"<ProgrammeSkill on {len(self.rows)} seasons: error ratios of {ratios}>"

    def to_frame(self) -> pd.DataFrame:
        return self.rows.copy()

    def score(self, way: str) -> Score:
        """Of the predictions made `"ahead"`, or `"with_neighbours"`."""
        rows, observed = self.rows, self.rows["observed"]
        ours, naive = (
            abs(np.log1p(rows[column]) - np.log1p(observed)).mean()
            for column in (f"{way}_median", "naive")
        )
        inside = observed.between(rows[f"{way}_low"], rows[f"{way}_high"])
        return Score(float(ours / naive) if naive else np.nan, float(inside.mean()))


@threadpool_limits.wrap(1)
def validate(
    survey: Survey, seasons: int | None = None, progress: Progress = lambda *_: None
) -> ProgrammeSkill:
    """Refit before each of the last seasons, and predict the catch at each site that has a past."""
    survey.check_size()
    years = sorted(set(survey.cells["year"]))[LEAST_SEASONS:]
    if not years:
        raise InputError(f"A test needs records of {LEAST_SEASONS + 1} seasons or more.")
    count = DEFAULT_SEASONS if seasons is None else check_whole("seasons", seasons, 1, len(years))
    rows: list[list[Any]] = []
    for done, year in enumerate(years := years[-count:]):
        progress("Testing", done, len(years))
        rows += _held_out(survey, year)
    progress("Testing", len(years), len(years))
    if not rows:
        raise InputError(
            f"No site can be tested. One needs {LEAST_CRABS} crabs in {LEAST_SEASONS} or more "
            f"earlier seasons, and then {LEAST_SETS} or more sets of a trap type that it had used."
        )
    return ProgrammeSkill(pd.DataFrame(rows, columns=COLUMNS))


def scored_totals(survey: Survey, year: int) -> pd.DataFrame:
    """The year's totals that are scored, with their `naive` forecasts. Its catch has no say."""
    totals = survey.totals[survey.totals["sets"] >= LEAST_SETS]
    past = totals[totals["year"] < year]
    by_site = past.groupby("site").agg(crabs=("crabs", "sum"), seasons=("year", "nunique"))
    known = by_site.index[(by_site["crabs"] >= LEAST_CRABS) & (by_site["seasons"] >= LEAST_SEASONS)]
    latest = past.groupby(["site", "trap"]).last()
    rates = (latest["crabs"] / latest["trap_days"]).rename("rate")
    now = totals[(totals["year"] == year) & totals["site"].isin(known)]
    now = now.join(rates, on=["site", "trap"], how="inner")
    return now.assign(naive=now["rate"] * now["trap_days"])


def _held_out(survey: Survey, year: int) -> Iterator[list[Any]]:
    if (scored := scored_totals(survey, year)).empty:
        return
    model = fit_rates(survey.only(survey.cells["year"] < year))
    cells = survey.cells[survey.cells["year"] == year]
    season = Counts(cells, model.noise)
    mean, covariance = model.predict(season.totals)
    for site, totals in scored.groupby("site"):
        own = Counts(cells.merge(totals[TOTAL]), model.noise)
        is_here = season.totals[:, 0] == site
        at = np.flatnonzero(is_here & np.isin(season.totals[:, 2], totals["trap"]))
        ahead = mean[at], covariance[np.ix_(at, at)]
        others = np.flatnonzero(~is_here)
        closeness = abs(covariance[at[0], others]) / np.sqrt(covariance.diagonal()[others])
        others = np.sort(others[np.argsort(-closeness, kind="stable")[:_MOST_NEIGHBOURS]])
        informed = ahead
        if len(others):
            theirs = cells.merge(pd.DataFrame(season.totals[others], columns=TOTAL))
            linked, among = covariance[np.ix_(others, at)], covariance[np.ix_(others, others)]
            counts = Counts(theirs, model.noise)
            found = Approximation(counts, mean[others], among, Factors.rough(counts), 0.01)
            explained = found.whitened(linked)
            informed = ahead[0] + found.weights @ linked, ahead[1] - explained.T @ explained
        row = [name := survey.names[site], year, totals["crabs"].sum(), totals["naive"].sum()]
        for normal in ahead, informed:
            random = stream(year, name)
            crabs = own.simulate(random.multivariate_normal(*normal, _DRAWS).T, random)
            row += np.quantile(crabs, [0.5, 0.05, 0.95], method="inverted_cdf").tolist()
        yield row
