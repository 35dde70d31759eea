"""Each site's catch rate in the standard trap, year by year: crabs per 100 trap-days."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from engine.forecast.estimates import Estimate
from engine.programme.rates.kernel import Values, walk_variance
from engine.programme.rates.likelihood import Counts, Noise, Saturation
from engine.programme.rates.model import RateModel
from engine.programme.survey import Survey

# A rate is kept as its quantiles at these normal scores. ±1.645 are the ends of the middle 90%.
SCORES = special.ndtri(0.95) * np.linspace(-2, 2, 9)
FINDING_CHANCE = 0.9
_MAX_TRAPS = 1_000_000
_POINTS_AT_ONCE = 400
_GRID = np.linspace(-7, 7, 113)  # in standard deviations
_NODES, _NODE_WEIGHTS = special.roots_hermitenorm(9)


@dataclass(frozen=True, eq=False)
class Rates:
    """The years are the survey's, and then the next."""

    standard: int  # the trap type
    log_quantiles: np.ndarray  # [site, year, score]
    rising: np.ndarray  # [site, year]: the chance of being above the year before
    gear: np.ndarray  # [trap, 2]: the mean and sd of its log rate less the standard's, at any site
    values: Values
    noise: Noise  # with no saturation, which these rates already allow for

    @cached_property
    def estimate(self) -> Estimate:
        """The median and the middle 90%, each [site, year]."""
        return Estimate(*np.exp(np.moveaxis(self.log_quantiles[..., [4, 2, 6]], -1, 0)))

    def chance_above(self, rate: float, year: int) -> np.ndarray:
        """In one of its years, counted from 0: [site]."""
        scores = [np.interp(np.log(rate), row, SCORES) for row in self.log_quantiles[:, year]]
        return special.ndtr(np.negative(scores))

    def draws(self, site: int, year: int, normals: np.ndarray) -> np.ndarray:
        """The rates that some standard normals stand for."""
        return np.exp(np.interp(normals, SCORES, self.log_quantiles[site, year]))

    def chance_of_none(self, cells: pd.DataFrame, rate: float) -> pd.Series:
        """That these cells would catch nothing at each site, if its rate were this."""
        counts = Counts(cells.assign(crabs=0), self.noise)
        log_rates = np.log(rate / 100) + self.gear[counts.totals[:, 2], :1]
        logs = pd.Series(counts.log_chance(log_rates)[:, 0])
        return np.exp(logs.groupby(counts.totals[:, 0]).sum())

    def traps_to_find(self, rate: float) -> float:
        """How many standard traps, set for one night, would probably catch a crab at this rate."""
        traps = np.unique(np.geomspace(1, _MAX_TRAPS, 1500).round())
        cells = {"site": range(len(traps)), "year": 0, "trap": self.standard, "period": 0}
        visits = pd.DataFrame(
            cells | {"sets": traps, "trap_days": traps / np.exp(self.noise.season[0])}
        )
        enough = traps[self.chance_of_none(visits, rate) <= 1 - FINDING_CHANCE]
        return enough[0] if enough.size else np.nan


def site_rates(model: RateModel, survey: Survey, standard: int) -> Rates:
    """Every site in every year, whether it was trapped or not."""
    years = np.r_[survey.years, survey.years.stop]
    totals = model.counts.totals
    sites = np.arange(len(survey.sites))
    corrections = _Corrections(model)
    quantiles = np.empty((len(sites), len(years), len(SCORES)))
    rising = np.full(quantiles.shape[:2], np.nan)
    for some in np.array_split(
        sites, min(1 + (len(sites) * len(years) + len(totals)) // _POINTS_AT_ONCE, len(sites))
    ):
        wanted = np.array([(site, year, standard) for site in some for year in years])
        theirs = np.flatnonzero(np.isin(totals[:, 0], some))
        mean, covariance = model.predict(np.r_[wanted, totals[theirs]])
        for at, (site, year, _) in enumerate(wanted):
            own = np.flatnonzero(totals[theirs, 0] == site)
            joint = np.r_[at, len(wanted) + own]
            normal = mean[joint], covariance[np.ix_(joint, joint)]
            quantiles[site, year - years[0]] = corrections.quantiles(*normal, theirs[own])
            if year > years[0]:
                step = [-1, 1] @ covariance[at - 1 : at + 1, at - 1 : at + 1] @ [-1, 1]
                rising[site, year - years[0]] = special.ndtr((mean[at] - mean[at - 1]) / step**0.5)
    gear = _gear(model, survey, standard)
    allow_for_arrivals(model, survey, gear, SCORES, quantiles, rising)
    log_quantiles = model.noise.saturation.log_rate(quantiles) + np.log(100)
    noise = model.noise._replace(saturation=Saturation())
    return Rates(
        standard, log_quantiles, rising, gear * _mean_slope(model, survey), model.values, noise
    )


def _mean_slope(model: RateModel, survey: Survey) -> float:
    """How much of a latent difference shows in the catch, over the totals that caught crabs."""
    slopes = model.noise.saturation.slope(model.posterior.marginals()[0])
    is_caught = survey.totals["crabs"].to_numpy() > 0
    return float(slopes[is_caught].mean()) if is_caught.any() else 1.0


class _Corrections:
    """A count of zero rules out high rates and says nothing of low ones, which no normal can show.

    So a site's own counts take the place of their factors, as in Cseke and Heskes, "Approximate
    marginals in latent Gaussian models".
    """

    def __init__(self, model: RateModel) -> None:
        centre, sd = model.posterior.marginals()
        self._at = at = centre[:, None] + 1.5 * sd[:, None] * _GRID
        precision, pull = (part[:, None] for part in model.posterior.factors)
        self._logs = model.counts.log_chance(at) - pull * at + precision * at**2 / 2

    def quantiles(self, mean: np.ndarray, covariance: np.ndarray, totals: np.ndarray) -> np.ndarray:
        """Of the first of some jointly normal log rates. The rest are those of these totals."""
        sd = np.sqrt(covariance[0, 0])
        if not len(totals):
            return mean[0] + sd * SCORES
        logs = -(_GRID**2) / 2
        for index, total in enumerate(totals, 1):
            slope = covariance[0, index] / sd
            left = np.sqrt(max(covariance[index, index] - slope**2, 0))
            nodes = mean[index] + slope * _GRID[:, None] + left * _NODES
            found = np.interp(nodes, self._at[total], self._logs[total])
            logs = (
                logs
                + np.log(np.exp(found - (top := found.max(axis=1))[:, None]) @ _NODE_WEIGHTS)
                + top
            )
        mass = np.exp(logs - logs.max())
        below = (mass.cumsum() - mass / 2) / mass.sum()
        return mean[0] + sd * np.interp(SCORES, special.ndtri(below.clip(1e-12, 1 - 1e-12)), _GRID)


def _gear(model: RateModel, survey: Survey, standard: int) -> np.ndarray:
    """Found as the latent difference between two types, averaged over some of the sites."""
    sites = np.unique(np.linspace(0, len(survey.sites) - 1, 30).astype(int))
    traps = np.arange(len(survey.traps))
    mean, covariance = model.predict(
        np.array([(s, survey.years[0], t) for s in sites for t in traps])
    )
    less = np.tile(np.eye(len(traps)) - (traps == standard), len(sites)) / len(sites)
    own = 2 * model.values["site_trap_sd"] ** 2 * (traps != standard)
    return np.column_stack([less @ mean, np.sqrt(abs(np.vecdot(less @ covariance, less)) + own)])


ARRIVAL_CHANCE = 0.02  # at any site in any season; our assumption
_ARRIVAL_SD = 2  # of its log rate
_WORTH_BLENDING = 0.1
_LOG_RATES = np.linspace(-14, 14, 561)  # latent, per trap-day


def allow_for_arrivals(
    model: RateModel,
    survey: Survey,
    gear: np.ndarray,
    scores: np.ndarray,
    quantiles: np.ndarray,
    rising: np.ndarray,
) -> None:
    """Change the latent `quantiles` [site, year, score] and the chances of `rising`, in place."""
    if not (is_caught := survey.crabs > 0).any():
        return
    totals = model.counts.totals
    usual = quantiles[:, :-1, len(scores) // 2][is_caught].mean()
    before = special.log_softmax(-(((_LOG_RATES - usual) / _ARRIVAL_SD) ** 2) / 2)
    step_sd = np.sqrt(model.kinship.yearly(model.values)[0, 0])
    for site, year in np.argwhere(is_caught):
        own = (totals[:, :2] == [site, survey.years[year]]).all(axis=1)
        counts = model.counts.of(own)
        logs = before + counts.log_chance(_LOG_RATES + gear[counts.totals[:, 2], :1]).sum(axis=0)
        odds = special.logsumexp(logs) - model.posterior.log_chances[own].sum()
        share = special.expit(odds + special.logit(ARRIVAL_CHANCE))
        mass = special.softmax(logs)
        if share < _WORTH_BLENDING or mass @ _LOG_RATES < quantiles[site, year, len(scores) // 2]:
            continue
        if year:
            higher = mass @ special.ndtr(np.interp(_LOG_RATES, quantiles[site, year - 1], scores))
            rising[site, year] += share * (higher - rising[site, year])
        for later in range(year, quantiles.shape[1]):
            if year < later < len(survey.years) and survey.trap_days[site, later]:
                break
            rates = np.union1d(_LOG_RATES, quantiles[site, later])
            sd = 0.05 + step_sd * np.sqrt(walk_variance(model.values, later - year))
            arrived = special.ndtr((rates[:, None] - _LOG_RATES) / sd) @ mass
            below = special.ndtr(np.interp(rates, quantiles[site, later], scores, -9, 9))
            quantiles[site, later] = np.interp(
                special.ndtr(scores), below + share * (arrived - below), rates
            )
