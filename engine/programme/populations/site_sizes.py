"""A hierarchical prior that ties the sites' sizes together, applied by importance resampling.

Catches alone hardly settle a site's size, which its trap hazard h stands for. We assume

    log h_site = μ − log(relative area) + φ + ε_site,    ε_site ~ N(0, SCATTER²),

where φ is one factor that the whole programme shares. So marking crabs at one site informs φ, and
through it the others. Each site is fitted alone, with φ integrated out of its prior. Its draws are
then weighted by the ratio of the two priors, and φ's posterior is kept on a grid.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from engine.model.conditions import stream
from engine.programme.survey import Survey

SCATTER = 1.0  # the log sd of a hazard, given the area
_LOADING_WITHOUT_AREA = 0.5  # on the shared factor, of a site with no area; it widens only a total
_MAX_AREA_RATIO = 1000


def relative_areas(survey: Survey) -> np.ndarray:
    """Each site's area over the median site's, [site]. A site with none given has 1."""
    areas = survey.sites["area"]
    relative = areas / areas.median() if areas.notna().any() else areas
    return relative.fillna(1).clip(1 / _MAX_AREA_RATIO, _MAX_AREA_RATIO).to_numpy()


def stratified_normals(rng: np.random.Generator, count: int) -> np.ndarray:
    """A stratified sample of standard normals, in a random order."""
    return special.ndtri((rng.permutation(count) + 0.5) / count)


class MarkedFit(NamedTuple):
    """The fit of a site whose size was studied."""

    log_hazards: np.ndarray  # [draw]
    relative_area: float  # that its prior took


class SiteSizes:
    """Draws of each site's log hazard in the standard trap, correlated between sites.

    `prior` is the mean and sd of that at a site of typical area. Each `half` of a programme's
    draws has random numbers of its own, so that the two are independent.
    """

    def __init__(
        self, survey: Survey, prior: tuple[float, float], marked: Mapping[int, MarkedFit]
    ) -> None:
        self._mean, self._sd = prior
        self._names = survey.names
        self._areas = relative_areas(survey)
        self._has_area = survey.sites["area"].notna().to_numpy()
        self._marked = marked
        factor_sd = np.sqrt(self._sd**2 - SCATTER**2)
        self._factor_grid = factor_sd * np.linspace(-4, 4, 161)
        self._factor_prior = np.exp(_normal_log_density(self._factor_grid, factor_sd))
        # Each studied site's marginal likelihood of φ, on the grid.
        self._factor_likelihoods = {
            site: self._prior_ratios(site, *fit).mean(axis=0)
            for site, fit in marked.items()
            if self._has_area[site]
        }

    def is_informed_by_others(self, site: int) -> bool:
        """Whether crabs marked at another site inform this one."""
        return bool(self._has_area[site] and self._factor_likelihoods.keys() - {site})

    def draw_log_hazards(self, site: int, half: int, count: int) -> np.ndarray:
        """Draws [count] from the prior of a site with no fit, given the other sites' studies."""
        normals = self._copula_normals(site, half, count)
        typical = self._mean - np.log(self._areas[site])
        if not self.is_informed_by_others(site):
            return typical + self._sd * normals
        offsets = np.linspace(-6, 6, 400) * self._sd
        cdf_given_factor = special.ndtr((offsets[:, None] - self._factor_grid) / SCATTER)
        cdf = cdf_given_factor @ self._factor_posterior(site)
        return typical + np.interp(special.ndtr(normals), cdf, offsets)

    def resample(
        self, site: int, half: int, count: int, log_hazards: np.ndarray, fitted_area: float
    ) -> np.ndarray:
        """Indices [count] into a fit's draws, importance-resampled and ordered by the copula."""
        weights = np.ones(len(log_hazards))
        if self.is_informed_by_others(site) or fitted_area != self._areas[site]:
            ratios = self._prior_ratios(site, log_hazards, fitted_area)
            weights = ratios @ self._factor_posterior(site) + 1e-300
        order = np.argsort(log_hazards, kind="stable")
        cdf = np.cumsum(weights[order]) / weights.sum()
        uniforms = special.ndtr(self._copula_normals(site, half, count))
        return order[np.searchsorted(cdf, uniforms)]

    def _copula_normals(self, site: int, half: int, count: int) -> np.ndarray:
        """Stratified normals from a one-factor Gaussian copula of the sites' sizes."""
        if site in self._marked:
            loading = 0.0
        elif self._has_area[site]:
            posterior = self._factor_posterior(site)
            variance = posterior @ (self._factor_grid - posterior @ self._factor_grid) ** 2
            loading = np.sqrt(variance / (variance + SCATTER**2))
        else:
            loading = _LOADING_WITHOUT_AREA
        shared = stream(half, "size of ").standard_normal(count)
        own = stream(half, f"size of {self._names[site]}").standard_normal(count)
        ranks = np.argsort(np.argsort(loading * shared + np.sqrt(1 - loading**2) * own))
        return special.ndtri((ranks + 0.5) / count)

    def _factor_posterior(self, site: int) -> np.ndarray:
        """The posterior of φ on its grid, given the studies at every site but this."""
        terms = [self._factor_prior]
        if self._has_area[site]:
            terms += [of for other, of in self._factor_likelihoods.items() if other != site]
        return special.softmax(np.log(np.add(terms, 1e-300)).sum(axis=0))

    def _prior_ratios(self, site: int, log_hazards: np.ndarray, fitted_area: float) -> np.ndarray:
        """Each draw's prior density given each φ, over that in its own fit: [draw, grid]."""
        typical = self._mean - np.log(self._areas[site])
        scatter = log_hazards[:, None] - typical - self._factor_grid
        given_factor = _normal_log_density(scatter, SCATTER)
        as_fitted = _normal_log_density(log_hazards - self._mean + np.log(fitted_area), self._sd)
        return np.exp(given_factor - as_fitted[:, None])


def _normal_log_density(residuals: np.ndarray, sd: float) -> np.ndarray:
    """The log density of N(0, sd²), up to a constant."""
    return -((residuals / sd) ** 2) / 2 - np.log(sd)
