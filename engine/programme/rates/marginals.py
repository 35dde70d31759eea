"""The posterior marginals of each site's catch rate in the standard trap, year by year.

They start from the EP posterior, and are then corrected twice. `_MarginalCorrection` restores the
skew that zero counts give, and `mix_in_arrivals` gives a heavier tail where crabs have just come.
Neither result is normal, so each is kept as quantiles.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from engine.forecast.estimates import Estimate
from engine.programme.rates.kernel import SITE, TRAP, YEAR, Hyperparameters, walk_variance
from engine.programme.rates.likelihood import CountLikelihood, Noise, Saturation
from engine.programme.rates.model import RateModel
from engine.programme.survey import Survey

# A rate is kept as its quantiles at these normal scores. ±1.645 are the ends of the middle 90%.
SCORES = special.ndtri(0.95) * np.linspace(-2, 2, 9)
FINDING_CHANCE = 0.9
_MAX_TRAPS = 1_000_000
_POINTS_AT_ONCE = 400
_GRID = np.linspace(-7, 7, 113)  # in standard deviations
_NODES, _NODE_WEIGHTS = special.roots_hermitenorm(9)

_MEDIAN = len(SCORES) // 2

ARRIVAL_CHANCE = 0.02  # at any site in any season; our assumption
_ARRIVAL_SD = 2  # of its log rate
_MIN_ARRIVAL_PROBABILITY = 0.1  # below which it is ignored
_LOG_RATES = np.linspace(-14, 14, 561)  # latent, per trap-day


@dataclass(frozen=True, eq=False)
class CatchRates:
    """Every site's catch rate, in crabs per 100 trap-days, in the survey's years and the next."""

    standard: int  # the trap type
    log_quantiles: np.ndarray  # [site, year, score]
    rising: np.ndarray  # [site, year]: the chance of being above the year before
    gear: np.ndarray  # [trap, 2]: the mean and sd of its log rate less the standard's, at any site
    hyperparameters: Hyperparameters
    noise: Noise  # with no saturation, which these rates already allow for

    @cached_property
    def estimate(self) -> Estimate:
        """The median and the middle 90%, each [site, year]."""
        return Estimate(*np.exp(np.moveaxis(self.log_quantiles[..., [4, 2, 6]], -1, 0)))

    @property
    def last_season_median(self) -> np.ndarray:
        """The median in the last year of the records: [site]."""
        return self.estimate.median[:, -2]

    def chance_above(self, rate: float, year: int) -> np.ndarray:
        """The probability that each site is above a rate in one year, counted from 0: [site]."""
        scores = [np.interp(np.log(rate), row, SCORES) for row in self.log_quantiles[:, year]]
        return special.ndtr(np.negative(scores))

    def draws(self, site: int, year: int, normals: np.ndarray) -> np.ndarray:
        """Draws of one site's rate in one year: its quantiles at these standard `normals`."""
        return np.exp(np.interp(normals, SCORES, self.log_quantiles[site, year]))

    def chance_of_none(self, cells: pd.DataFrame, rate: float) -> pd.Series:
        """The probability, by site, that these cells would catch nothing if its rate were this."""
        likelihood = CountLikelihood(cells.assign(crabs=0), self.noise)
        log_rates = np.log(rate / 100) + self.gear[likelihood.totals[:, TRAP], :1]
        by_total = pd.Series(likelihood.log_likelihood(log_rates)[:, 0])
        return np.exp(by_total.groupby(likelihood.totals[:, SITE]).sum())

    def traps_to_find(self, rate: float) -> float:
        """How many standard traps, set for one night, would probably catch a crab at this rate."""
        traps = np.unique(np.geomspace(1, _MAX_TRAPS, 1500).round())
        cells = {"site": range(len(traps)), "year": 0, "trap": self.standard, "period": 0}
        visits = pd.DataFrame(
            cells | {"sets": traps, "trap_days": traps / np.exp(self.noise.season[0])}
        )
        enough = traps[self.chance_of_none(visits, rate) <= 1 - FINDING_CHANCE]
        return enough[0] if enough.size else np.nan


def site_rates(model: RateModel, survey: Survey, standard: int) -> CatchRates:
    """The rates in the `standard` trap type at every site in every year, trapped or not."""
    quantiles, rising = _latent_marginals(model, survey, standard)
    gear = _trap_effects(model, survey, standard)
    mix_in_arrivals(model, survey, gear, quantiles, rising)
    return CatchRates(
        standard=standard,
        log_quantiles=model.noise.saturation.log_rate(quantiles) + np.log(100),
        rising=rising,
        gear=gear * _mean_link_derivative(model, survey),
        hyperparameters=model.hyperparameters,
        noise=model.noise._replace(saturation=Saturation()),
    )


def _latent_marginals(
    model: RateModel, survey: Survey, standard: int
) -> tuple[np.ndarray, np.ndarray]:
    """The latent quantiles [site, year, score], and the probabilities of a rise [site, year]."""
    years = np.r_[survey.years, survey.years.stop]
    sites = np.arange(len(survey.sites))
    totals = model.likelihood.totals
    correction = _MarginalCorrection(model)
    quantiles = np.empty((len(sites), len(years), len(SCORES)))
    rising = np.full(quantiles.shape[:2], np.nan)

    chunks = min(1 + (len(sites) * len(years) + len(totals)) // _POINTS_AT_ONCE, len(sites))
    for chunk in np.array_split(sites, chunks):
        wanted = np.array([(site, year, standard) for site in chunk for year in years])
        observed = np.flatnonzero(np.isin(totals[:, SITE], chunk))
        mean, covariance = model.predict(np.r_[wanted, totals[observed]])
        for point, (site, year, _) in enumerate(wanted):
            own = np.flatnonzero(totals[observed, SITE] == site)
            joint = np.r_[point, len(wanted) + own]
            quantiles[site, year - years[0]] = correction.quantiles(
                mean[joint], covariance[np.ix_(joint, joint)], observed[own]
            )
            if year > years[0]:
                pair = slice(point - 1, point + 1)  # the year before, and this one
                rise = mean[point] - mean[point - 1]
                variance = [-1, 1] @ covariance[pair, pair] @ [-1, 1]
                rising[site, year - years[0]] = special.ndtr(rise / variance**0.5)
    return quantiles, rising


def _mean_link_derivative(model: RateModel, survey: Survey) -> float:
    """How much of a latent difference shows in the catch, over the totals that caught crabs."""
    latent, _ = model.posterior.marginals()
    derivatives = model.noise.saturation.derivative(latent)
    is_caught = survey.totals["crabs"].to_numpy() > 0
    return float(derivatives[is_caught].mean()) if is_caught.any() else 1.0


class _MarginalCorrection:
    """The factorised correction of EP's marginals, in which a site's counts replace their factors.

    A count of zero rules out high rates and says nothing of low ones, which no normal can show.
    See Cseke and Heskes, "Approximate marginals in latent Gaussian models".
    """

    def __init__(self, model: RateModel) -> None:
        mean, sd = model.posterior.marginals()
        x = mean[:, None] + 1.5 * sd[:, None] * _GRID
        precision = model.posterior.factors.precision[:, None]
        precision_mean = model.posterior.factors.precision_mean[:, None]
        self._grids = x
        # The log of each total's likelihood over its factor, on its grid.
        self._log_ratios = (
            model.likelihood.log_likelihood(x) - precision_mean * x + precision * x**2 / 2
        )

    def quantiles(self, mean: np.ndarray, covariance: np.ndarray, totals: np.ndarray) -> np.ndarray:
        """The corrected quantiles of the first of some jointly normal log rates: [score].

        The others are the log rates of these `totals`.
        """
        sd = np.sqrt(covariance[0, 0])
        if not len(totals):
            return mean[0] + sd * SCORES

        log_density = -(_GRID**2) / 2
        for index, total in enumerate(totals, 1):
            # The total's log rate, given the first, is integrated out by Gauss-Hermite quadrature.
            regression = covariance[0, index] / sd
            residual_sd = np.sqrt(max(covariance[index, index] - regression**2, 0))
            nodes = mean[index] + regression * _GRID[:, None] + residual_sd * _NODES
            log_ratios = np.interp(nodes, self._grids[total], self._log_ratios[total])
            peak = log_ratios.max(axis=1)
            scaled = np.exp(log_ratios - peak[:, None]) @ _NODE_WEIGHTS
            log_density = log_density + np.log(scaled) + peak

        mass = np.exp(log_density - log_density.max())
        cdf = (mass.cumsum() - mass / 2) / mass.sum()
        return mean[0] + sd * np.interp(SCORES, special.ndtri(cdf.clip(1e-12, 1 - 1e-12)), _GRID)


def _trap_effects(model: RateModel, survey: Survey, standard: int) -> np.ndarray:
    """The mean and sd of each type's latent log rate less the standard's, at any site: [trap, 2].

    It is a contrast averaged over up to 30 sites, with one site's own scatter added.
    """
    sites = np.unique(np.linspace(0, len(survey.sites) - 1, 30).astype(int))
    traps = np.arange(len(survey.traps))
    points = np.array([(site, survey.years[0], trap) for site in sites for trap in traps])
    mean, covariance = model.predict(points)
    contrasts = np.tile(np.eye(len(traps)) - (traps == standard), len(sites)) / len(sites)
    variance_of_mean = abs(np.vecdot(contrasts @ covariance, contrasts))
    variance_at_site = 2 * model.hyperparameters["site_trap_sd"] ** 2 * (traps != standard)
    return np.column_stack([contrasts @ mean, np.sqrt(variance_of_mean + variance_at_site)])


def mix_in_arrivals(
    model: RateModel, survey: Survey, gear: np.ndarray, quantiles: np.ndarray, rising: np.ndarray
) -> None:
    """Mix the latent `quantiles` and the chances of `rising` with an outlier model, in place.

    A normal model takes a first catch among empty sites for a fluke. So each season that caught
    crabs may instead be an arrival, whose log rate is independent of all others. The two are
    averaged by their posterior probabilities, in that season and until the site is next trapped.
    """
    is_caught = survey.crabs > 0
    if not is_caught.any():
        return
    hyper = model.hyperparameters
    totals = model.likelihood.totals
    typical = quantiles[:, :-1, _MEDIAN][is_caught].mean()
    log_prior = special.log_softmax(-(((_LOG_RATES - typical) / _ARRIVAL_SD) ** 2) / 2)
    step_sd = np.sqrt(model.kernel.innovation_covariance(hyper)[0, 0])

    for site, year in np.argwhere(is_caught):
        is_own = (totals[:, SITE] == site) & (totals[:, YEAR] == survey.years[year])
        own = model.likelihood.subset(is_own)
        log_rates = _LOG_RATES + gear[own.totals[:, TRAP], :1]
        log_joint = log_prior + own.log_likelihood(log_rates).sum(axis=0)
        log_bayes_factor = (
            special.logsumexp(log_joint) - model.posterior.loo_log_densities[is_own].sum()
        )
        probability = special.expit(log_bayes_factor + special.logit(ARRIVAL_CHANCE))
        arrival = special.softmax(log_joint)  # its posterior on `_LOG_RATES`
        is_lower = arrival @ _LOG_RATES < quantiles[site, year, _MEDIAN]
        if probability < _MIN_ARRIVAL_PROBABILITY or is_lower:
            continue

        if year:
            last_year_cdf = special.ndtr(np.interp(_LOG_RATES, quantiles[site, year - 1], SCORES))
            rising[site, year] += probability * (arrival @ last_year_cdf - rising[site, year])
        for later in range(year, quantiles.shape[1]):
            if year < later < len(survey.years) and survey.trap_days[site, later]:
                break
            drift_sd = 0.05 + step_sd * np.sqrt(walk_variance(hyper, later - year))
            grid = np.union1d(_LOG_RATES, quantiles[site, later])
            arrival_cdf = special.ndtr((grid[:, None] - _LOG_RATES) / drift_sd) @ arrival
            normal_cdf = special.ndtr(np.interp(grid, quantiles[site, later], SCORES, -9, 9))
            mixture_cdf = normal_cdf + probability * (arrival_cdf - normal_cdf)
            quantiles[site, later] = np.interp(special.ndtr(SCORES), mixture_cdf, grid)
