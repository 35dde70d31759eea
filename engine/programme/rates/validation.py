"""Rolling-origin cross-validation of the catch rates.

The model is refitted before each held-out season. A site's catch is then predicted "ahead", from
earlier years alone, and "with_neighbours", given also the other sites' catch in that season. The
score is the mean absolute error of log(1 + catch), over that of the naive forecast "the same rate
as last year". See Hyndman and Athanasopoulos, "Forecasting: Principles and Practice".
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from engine.fit.recipe import Progress
from engine.model.conditions import stream
from engine.programme.rates.expectation_propagation import EPPosterior, Factors
from engine.programme.rates.kernel import SITE, TRAP
from engine.programme.rates.likelihood import CountLikelihood
from engine.programme.rates.model import fit_rates
from engine.programme.survey import TOTAL, Survey
from engine.support.errors import InputError, check_whole
from engine.support.notebook_display import Tabular

DEFAULT_SEASONS = 5
MIN_CRABS_TO_SCORE = 10
MIN_SEASONS_TO_SCORE = 2
MIN_SETS = 6
WAYS = ("ahead", "with_neighbours")
QUANTILES = {"median": 0.5, "low": 0.05, "high": 0.95, "low_50": 0.25, "high_50": 0.75}
RIVAL = "naive_with_neighbours"
# Scripts may read these by position, so new ones go last.
RANGES_50 = [f"{way}_{end}" for way in WAYS for end in ("low_50", "high_50")]
COLUMNS = [
    *("site", "year", "observed", "naive"),
    *(f"{way}_{end}" for way in WAYS for end in ("median", "low", "high")),
    *RANGES_50,
    RIVAL,
]
_DRAWS = 4000
_MAX_NEIGHBOURS = 250  # totals; the rest of a large programme adds nothing but time


class _Normal(NamedTuple):
    mean: np.ndarray
    covariance: np.ndarray


class Score(NamedTuple):
    """How well one way of predicting did, over all the scored seasons."""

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
        """The error ratio and coverage of the predictions `"ahead"`, or `"with_neighbours"`."""
        coverage = self._coverage(f"{way}_low", f"{way}_high")
        return Score(self._error_ratio(f"{way}_median"), coverage)

    def coverage_50(self, way: str) -> float:
        """The share of catches inside the 50% ranges. It is NaN if a file did not keep them."""
        return self._coverage(f"{way}_low_50", f"{way}_high_50")

    @property
    def rival_error_ratio(self) -> float:
        """The error ratio of "last year's rate, times the other sites' average change"."""
        return self._error_ratio(RIVAL)

    def _error_ratio(self, column: str) -> float:
        observed = np.log1p(self.rows["observed"])
        error = abs(np.log1p(self.rows[column]) - observed).mean()
        naive = abs(np.log1p(self.rows["naive"]) - observed).mean()
        return float(error / naive) if naive else np.nan

    def _coverage(self, low: str, high: str) -> float:
        rows = self.rows
        if rows[low].isna().any():
            return np.nan
        return float(rows["observed"].between(rows[low], rows[high]).mean())


@threadpool_limits.wrap(1)
def validate(
    survey: Survey, seasons: int | None = None, progress: Progress = lambda *_: None
) -> ProgrammeSkill:
    """Refit before each of the last seasons, and predict the catch at each site that has a past."""
    survey.check_size()
    years = sorted(set(survey.cells["year"]))[MIN_SEASONS_TO_SCORE:]
    if not years:
        raise InputError(f"A test needs records of {MIN_SEASONS_TO_SCORE + 1} seasons or more.")
    count = DEFAULT_SEASONS if seasons is None else check_whole("seasons", seasons, 1, len(years))
    rows: list[dict[str, Any]] = []
    years = years[-count:]
    for done, year in enumerate(years):
        progress("Testing", done, len(years))
        rows += _held_out(survey, year)
    progress("Testing", len(years), len(years))
    if not rows:
        raise InputError(
            f"No site can be tested. One needs {MIN_CRABS_TO_SCORE} crabs in "
            f"{MIN_SEASONS_TO_SCORE} or more earlier seasons, and then {MIN_SETS} or more sets of "
            "a trap type that it had used."
        )
    table = pd.DataFrame(rows)
    table[RIVAL] = naive_with_neighbours(table)
    return ProgrammeSkill(table[COLUMNS])


def naive_with_neighbours(rows: pd.DataFrame) -> pd.Series:
    """Each `naive` forecast, times the geometric mean change at its year's other scored sites.

    As in the error, 1 is added to each catch first.
    """
    changes = np.log1p(rows["observed"]) - np.log1p(rows["naive"])
    others = pd.Series(0.0, rows.index)
    for _, season in changes.groupby(rows["year"]):
        if len(season) > 1:
            others[season.index] = [season.drop(row).mean() for row in season.index]
    return (rows["naive"] + (rows["naive"] + 1) * np.expm1(others)).clip(lower=0)


def scored_totals(survey: Survey, year: int) -> pd.DataFrame:
    """The year's totals that are scored, with their `naive` forecasts. Its catch has no say."""
    totals = survey.totals[survey.totals["sets"] >= MIN_SETS]
    past = totals[totals["year"] < year]
    by_site = past.groupby("site").agg(crabs=("crabs", "sum"), seasons=("year", "nunique"))
    known = by_site.index[
        (by_site["crabs"] >= MIN_CRABS_TO_SCORE) & (by_site["seasons"] >= MIN_SEASONS_TO_SCORE)
    ]
    latest = past.groupby(["site", "trap"]).last()
    rates = (latest["crabs"] / latest["trap_days"]).rename("rate")
    now = totals[(totals["year"] == year) & totals["site"].isin(known)]
    now = now.join(rates, on=["site", "trap"], how="inner")
    return now.assign(naive=now["rate"] * now["trap_days"])


def _held_out(survey: Survey, year: int) -> Iterator[dict[str, Any]]:
    """A row of `COLUMNS` for each site that is scored in this year."""
    scored = scored_totals(survey, year)
    if scored.empty:
        return
    model = fit_rates(survey.only(survey.cells["year"] < year))
    cells = survey.cells[survey.cells["year"] == year]
    points = CountLikelihood(cells, model.noise).totals
    mean, covariance = model.predict(points)

    def given_neighbours(own: np.ndarray, others: np.ndarray) -> _Normal:
        """The posterior of the `own` points, given the catch of the most correlated `others`."""
        closeness = abs(covariance[own[0], others]) / np.sqrt(covariance.diagonal()[others])
        near = np.sort(others[np.argsort(-closeness, kind="stable")[:_MAX_NEIGHBOURS]])
        their_cells = cells.merge(pd.DataFrame(points[near], columns=TOTAL))
        likelihood = CountLikelihood(their_cells, model.noise)
        posterior = EPPosterior(
            likelihood,
            mean[near],
            covariance[np.ix_(near, near)],
            Factors.initial(likelihood),
            0.01,
        )
        cross = covariance[np.ix_(near, own)]
        whitened = posterior.whitened(cross)
        return _Normal(
            mean[own] + posterior.weights @ cross,
            covariance[np.ix_(own, own)] - whitened.T @ whitened,
        )

    for site, totals in scored.groupby("site"):
        is_here = points[:, SITE] == site
        own = np.flatnonzero(is_here & np.isin(points[:, TRAP], totals["trap"]))
        others = np.flatnonzero(~is_here)
        ahead = _Normal(mean[own], covariance[np.ix_(own, own)])
        with_neighbours = given_neighbours(own, others) if len(others) else ahead

        likelihood = CountLikelihood(cells.merge(totals[TOTAL]), model.noise)
        row = {
            "site": survey.names[site],
            "year": year,
            "observed": totals["crabs"].sum(),
            "naive": totals["naive"].sum(),
        }
        for way, normal in zip(WAYS, (ahead, with_neighbours), strict=True):
            rng = stream(year, row["site"])
            log_rates = rng.multivariate_normal(normal.mean, normal.covariance, _DRAWS).T
            crabs = likelihood.simulate(log_rates, rng)
            for end, share in QUANTILES.items():
                row[f"{way}_{end}"] = int(np.quantile(crabs, share, method="inverted_cdf"))
        yield row
