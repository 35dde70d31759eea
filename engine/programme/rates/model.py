"""Fitting the catch-rate model by empirical Bayes.

The hyperparameters θ, of the kernel and of the likelihood, are set at the mode of

    log p(θ) + log p(counts | θ),

where the second term is EP's marginal likelihood, and the search is L-BFGS-B with its analytic
gradient. The latent log rates then get their EP posterior at that θ. See Rasmussen and Williams,
"Gaussian Processes for Machine Learning", section 5.5.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import optimize
from threadpoolctl import threadpool_limits

from engine.programme import geography
from engine.programme.rates.expectation_propagation import EPPosterior, Factors
from engine.programme.rates.kernel import (
    COMPONENTS,
    SITE,
    Component,
    CovarianceKernel,
    Hyperparameters,
)
from engine.programme.rates.likelihood import CountLikelihood, Noise, Saturation
from engine.programme.survey import Survey
from engine.records.seasons import HALF_MONTHS

# name: (median, and the sd of its log or of a share's logit). Each is our assumption.
PRIORS = {
    "patchiness": (0.2, 1),
    "clumping": (1, 1),
    "grouping": (0.5, 1),
    "site_level_sd": (0.7, 0.7),
    "near_level_sd": (1, 0.7),
    "region_level_sd": (0.7, 0.7),
    "site_trap_sd": (0.4, 0.5),
    "site_year_sd": (0.4, 0.7),
    "near_year_sd": (0.8, 0.7),
    "region_year_sd": (0.5, 0.7),
    "all_year_sd": (0.5, 0.7),
    "lasting": (0.5, 0.7),
    "level_km": (30, 1),
    "year_km": (30, 1),
    "site_carry": (0.5, 1),
    "near_carry": (0.5, 1),
    "all_carry": (0.5, 1),
    "lasting_carry": (0.9, 1),
    "onset": (1, 1.5),
    "crowding": (0.5, 1),
}
_HEADROOM = 2  # a trap's capacity, over the highest rate in the records; our assumption
# Crabs per trap-day, about where the Pacific coast's traps begin to crowd. Records that never reach
# it show few crabs and not full traps, so they must not cap an invasion that is still growing.
_CROWDED = 20
_MAX_BATCH = 600  # totals
_MAX_STEPS = 60
_CHUNK = 500


def _seasonal_basis(periods: int) -> np.ndarray:
    """A basis [period, function] for a smooth seasonal curve, with standard normal coefficients.

    It is the leading eigenvectors of a squared-exponential kernel with sd 0.7.
    """
    gaps = abs(np.subtract.outer(np.arange(periods), np.arange(periods)))
    if periods == HALF_MONTHS:  # the curve then meets itself
        gaps = np.minimum(gaps, HALF_MONTHS - gaps)
    eigenvalues, eigenvectors = np.linalg.eigh(0.7**2 * np.exp(-0.5 * (gaps / 3) ** 2))
    kept = 1 + 2 * (periods // 6)  # whole pairs of waves, none shorter than three months
    return (eigenvectors * np.sqrt(abs(eigenvalues)))[:, -kept:]


@dataclass(frozen=True)
class RateModel:
    """The fitted Gaussian process of the latent log rates.

    Those are per trap-day, in the half-months in which the programme traps. `noise.saturation`
    turns one into what a trap would catch.
    """

    kernel: CovarianceKernel
    hyperparameters: Hyperparameters
    noise: Noise
    prior_mean: float
    likelihood: CountLikelihood
    posterior: EPPosterior

    def predict(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The posterior mean and covariance of the log rates at these points [point, 3]."""
        cross = self.kernel.covariance(self.hyperparameters, self.likelihood.totals, points)
        prior = self.kernel.covariance(self.hyperparameters, points, points)
        whitened = self.posterior.whitened(cross)
        return self.prior_mean + self.posterior.weights @ cross, prior - whitened.T @ whitened

    def shared_year_effects(self, site: int, years: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The year effects that a site shares with others, as the others' catch alone shows them.

        They are centred on the mean of these years, and scaled to a prior variance of 1. Returns
        their posterior means, and the share of each one's variance that is explained.
        """
        hyper = self.hyperparameters
        totals = self.likelihood.totals
        points = np.array([(site, year, 0) for year in years])
        centring = np.eye(len(years)) - 1 / len(years)
        prior = centring @ self.kernel.shared_year_covariance(hyper, points, points) @ centring
        cross = self.kernel.shared_year_covariance(hyper, totals, points) @ centring
        mean, explained = self.posterior.leaving_out(np.flatnonzero(totals[:, SITE] == site), cross)
        return mean / np.sqrt(prior.diagonal()), explained.diagonal() / prior.diagonal()


def fit_rates(survey: Survey, stepped: Callable[[float], None] = lambda share: None) -> RateModel:
    """Fit the model to a survey. `stepped` is told roughly what share of the work is done."""
    kernel = CovarianceKernel(survey)
    marginal = _MarginalLikelihood(survey, kernel, stepped)
    hyper, noise = marginal.unpack(_find_mode(marginal, survey))

    # One EP posterior of all the totals, which starts from the batches' factors.
    likelihood = CountLikelihood(survey.cells, noise)
    totals = likelihood.totals
    factors = np.empty((2, len(totals)))
    for batch, of_batch in zip(marginal.batches, marginal.factors, strict=True):
        factors[:, np.isin(totals[:, SITE], batch.totals[:, SITE])] = of_batch
    covariance = np.empty((len(totals), len(totals)))
    for first in range(0, len(totals), _CHUNK):  # which bounds the memory of the kernel's terms
        rows = slice(first, first + _CHUNK)
        covariance[rows] = kernel.covariance(hyper, totals[rows], totals)
    posterior = EPPosterior(likelihood, marginal.prior_mean, covariance, Factors(*factors), 0.003)
    return RateModel(kernel, hyper, noise, marginal.prior_mean, likelihood, posterior)


@threadpool_limits.wrap(1)
def _find_mode(marginal: "_MarginalLikelihood", survey: Survey) -> np.ndarray:
    # The first step is as long as the gradient, which grows with the records. Unscaled, it lands
    # where the priors are so wide that a full trap could explain any catch.
    scale = len(survey.totals)

    def scaled(z: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = marginal.objective(z)
        return value / scale, gradient / scale

    return optimize.minimize(
        scaled,
        np.zeros(marginal.dimension),
        jac=True,
        method="L-BFGS-B",
        bounds=[(-5, 5)] * marginal.dimension,
        options={
            "maxfun": _MAX_STEPS,
            "ftol": 0.01 / len(survey.cells),
            "gtol": 0.05 / scale,
            "maxcor": 30,
        },
    ).x


class _MarginalLikelihood:
    """The objective for the hyperparameters, as a function of z, whose prior is standard normal.

    z holds one value for each of `names`, and then the seasonal curve's coefficients. It is a
    composite likelihood: batches of neighbouring sites are taken to be independent, so that its
    time grows in proportion to the records.
    """

    def __init__(
        self, survey: Survey, kernel: CovarianceKernel, stepped: Callable[[float], None]
    ) -> None:
        cells = survey.cells
        self._kernel = kernel
        self._stepped = stepped
        self._steps = 0

        highest_rate = float((survey.totals["crabs"] / survey.totals["trap_days"]).max())
        self._capacity = _HEADROOM * max(highest_rate, _CROWDED)
        unused = _names_of(COMPONENTS) - _names_of(kernel.components)
        if highest_rate < _CROWDED:
            unused |= {"onset", "crowding"}
        self.names = [name for name in PRIORS if name not in unused]
        self._medians, self._sds = np.transpose([PRIORS[name] for name in self.names])
        self._is_logit = np.array([name.endswith(("carry", "crowding")) for name in self.names])

        basis = _seasonal_basis(survey.periods)
        self._basis = basis - basis[cells["period"]].mean(axis=0)
        self.dimension = len(self.names) + basis.shape[1]

        _, noise = self.unpack(np.zeros(self.dimension))
        batches = (cells[cells["site"].isin(sites)] for sites in _batches(survey, kernel))
        self.batches = [CountLikelihood(batch, noise) for batch in batches]
        self.factors = [Factors.initial(batch) for batch in self.batches]
        empirical = [batch.normal_approximation()[0] for batch in self.batches]
        self.prior_mean = float(np.mean(np.concatenate(empirical)))

    def unpack(self, z: np.ndarray) -> tuple[dict[str, float], Noise]:
        """The hyperparameters, and the likelihood's parameters, that z stands for."""
        scalars, coefficients = np.split(z, [len(self.names)])
        log_normal = self._medians * np.exp(self._sds * scalars)
        logit_normal = log_normal / (1 - self._medians + log_normal)
        values = np.where(self._is_logit, logit_normal, log_normal)
        hyper = dict(zip(self.names, values.tolist(), strict=True))
        hyper["capacity"] = self._capacity
        noise = Noise(
            patchiness=hyper["patchiness"],
            clumping=hyper["clumping"],
            grouping=hyper["grouping"],
            season=self._basis @ coefficients,
            saturation=Saturation(**{n: hyper[n] for n in Saturation._fields if n in hyper}),
        )
        return hyper, noise

    def objective(self, z: np.ndarray) -> tuple[float, np.ndarray]:
        """The negative log posterior of z, and its gradient."""
        hyper, noise = self.unpack(z)
        value = z @ z / 2
        gradient = z.copy()
        for index, batch in enumerate(self.batches):
            batch.set_noise(noise)
            covariance = self._kernel.covariance(hyper, batch.totals, batch.totals)
            posterior = EPPosterior(batch, self.prior_mean, covariance, self.factors[index], 0.01)
            if posterior.converged:  # or it would spoil the next step's start
                self.factors[index] = posterior.factors

            d_noise = posterior.noise_gradient()
            d_hyper = self._kernel.gradient(hyper, batch.totals, posterior.covariance_gradient())
            d_hyper |= d_noise.scalars
            d_scalars = self._sds * [d_hyper[name] for name in self.names]
            value -= posterior.log_evidence
            gradient -= np.r_[d_scalars, d_noise.season @ self._basis]
        self._steps += 1
        self._stepped(1 - np.exp(-self._steps / 15))  # the number of steps is not known ahead
        return value, gradient


def _names_of(components: list[Component]) -> set[str]:
    return {name for c in components for name in (c.sd, c.range_km, c.carry)}


def _batches(survey: Survey, kernel: CovarianceKernel) -> Iterator[np.ndarray]:
    """The trapped sites, split along their longest extent until each batch is small: a k-d tree."""
    totals = np.bincount(survey.totals["site"], minlength=len(survey.sites))
    points = np.nan_to_num(geography.cartesian(survey.degrees))
    waiting = [np.flatnonzero(totals)]
    while waiting:
        sites = waiting.pop()
        batches = math.ceil(totals[sites].sum() / _MAX_BATCH)
        if batches == 1:
            yield sites
            continue
        longest_axis = np.ptp(points[sites], axis=0).argmax()
        sites = sites[np.lexsort([kernel.regions[sites], points[sites, longest_axis]])]
        so_far = totals[sites].cumsum()
        cut = np.searchsorted(so_far, so_far[-1] * (batches // 2) / batches)
        waiting += np.split(sites, [cut])
