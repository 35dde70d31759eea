"""The covariance kernel of the latent log catch rates: a sum of variance components.

For points at sites s and s′, in years t and t′ (counted from the first), by trap types g and g′:

    k = σ_0² + σ_g²·[g = g′] + Σ_c σ_c² · S_c(s, s′) · T_c(t, t′)

S is 1 within one site, one region or the whole programme, or else the exponential kernel
exp(−km / range). T is 1 for a component that is fixed in time. For a yearly one it is the sum of a
stationary AR(1) process and a damped random walk:

    T = ρ_c^|t − t′| + λ² · ρ^|t − t′| · (1 − ρ^(2·min(t, t′))) / (1 − ρ²)

The hyperparameters call ρ_c a `carry`, λ `lasting` and ρ `lasting_carry`. The walk starts from 0 in
the first year, so that it does not pull a site's level toward the programme's. See Rasmussen and
Williams, "Gaussian Processes for Machine Learning", chapter 4.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.programme import geography
from engine.programme.survey import Survey

Hyperparameters = Mapping[str, float]  # by the names in `model.PRIORS`
SITE, YEAR, TRAP = range(3)  # the columns of an array of points
_NEGLIGIBLE = 1e-6  # of a correlation
_INTERCEPT_SD = 3  # σ_0
_TRAP_SD = 1.5  # σ_g


class Component(NamedTuple):
    """One variance component, with the names of its hyperparameters."""

    name: str
    among: str  # which sites share it: site, near, region or all
    range_km: str = ""
    carry: str = ""  # its autocorrelation from year to year, if it is yearly
    is_by_trap: bool = False

    @property
    def sd(self) -> str:
        return f"{self.name}_sd"

    @property
    def is_shared_yearly(self) -> bool:
        return bool(self.carry) and self.among != "site"


COMPONENTS = [
    Component("site_level", "site"),
    Component("near_level", "near", range_km="level_km"),
    Component("region_level", "region"),
    Component("site_trap", "site", is_by_trap=True),
    Component("site_year", "site", carry="site_carry"),
    Component("near_year", "near", range_km="year_km", carry="near_carry"),
    Component("region_year", "region", carry="near_carry"),
    Component("all_year", "all", carry="all_carry"),
]


class _Term(NamedTuple):
    """One component's covariance between two sets of points, in its two parts."""

    component: Component
    stationary: np.ndarray
    walk: np.ndarray | float = 0.0


def walk_variance(hyper: Hyperparameters, steps: np.ndarray | int) -> np.ndarray | float:
    """The variance of the damped random walk after so many steps, each of variance 1."""
    carry = hyper["lasting_carry"]
    return (1 - carry ** (2 * steps)) / (1 - carry**2)


class CovarianceKernel:
    """The kernel over one programme's sites. It leaves out components that they cannot inform.

    Points are arrays [point, 3] of a site's index, a calendar year and a trap type's index.
    """

    def __init__(self, survey: Survey) -> None:
        self._first_year = survey.years[0]
        self.km = geography.distances(survey.degrees, survey.degrees)
        np.fill_diagonal(self.km, 0)
        self._sites = np.arange(len(self.km))
        region_names = survey.sites["region"].to_numpy(object)
        alone = -1 - self._sites  # a site with no region is one of its own
        self.regions = np.where(region_names == "", alone, pd.factorize(region_names)[0])
        is_informed = {
            "near": np.isfinite(survey.degrees).all(axis=1).sum() > 1,
            "region": 1 < len(set(self.regions)) < len(self._sites),
        }
        self.components = [c for c in COMPONENTS if is_informed.get(c.among, True)]

    def covariance(
        self, hyper: Hyperparameters, these: np.ndarray, those: np.ndarray
    ) -> np.ndarray:
        """The prior covariance k between two sets of points: [these, those]."""
        is_same_trap = np.equal.outer(these[:, TRAP], those[:, TRAP])
        total = _INTERCEPT_SD**2 + _TRAP_SD**2 * is_same_trap
        for term in self._terms(hyper, these, those):
            total += term.stationary + term.walk
        return total

    def gradient(
        self, hyper: Hyperparameters, points: np.ndarray, d_covariance: np.ndarray
    ) -> dict[str, float]:
        """A function's gradient by the hyperparameters, from that by the points' covariance.

        Each is by the hyperparameter's log, or by the logit of a carry.
        """
        gradient: dict[str, float] = defaultdict(float)
        km = np.nan_to_num(self.km[np.ix_(points[:, SITE], points[:, SITE])], posinf=0)
        years = points[:, YEAR].astype(float)
        lags = abs(np.subtract.outer(years, years))
        d_lasting_carry = d_covariance * self._log_walk_gradient(hyper, points[:, YEAR])
        for component, stationary, walk in self._terms(hyper, points, points):
            if carry := component.carry:
                gradient[carry] += np.vdot(stationary, d_covariance * lags) * (1 - hyper[carry])
                gradient["lasting"] += 2 * np.vdot(walk, d_covariance)
                gradient["lasting_carry"] += np.vdot(walk, d_lasting_carry)
            d_log_term = (stationary + walk) * d_covariance
            gradient[component.sd] = 2 * d_log_term.sum()
            if range_km := component.range_km:
                gradient[range_km] = np.vdot(d_log_term, km) / hyper[range_km]
        return gradient

    def innovation_covariance(self, hyper: Hyperparameters) -> np.ndarray:
        """The covariance between sites of the yearly components: [site, site]."""
        return self._between_all_sites(hyper, [c for c in self.components if c.carry])

    def factor_loadings(self, hyper: Hyperparameters, max_factors: int) -> np.ndarray:
        """Loadings L [site, factor], where L·Lᵀ is about the sites' shared yearly correlation.

        It is a pivoted Cholesky factor. Eigenvectors would serve, but where eigenvalues repeat they
        differ from one processor to another.
        """
        shared = self._between_all_sites(hyper, [c for c in self.components if c.is_shared_yearly])
        residual = shared / self.innovation_covariance(hyper)[0, 0]
        loadings = []
        for _ in range(max_factors):
            variances = residual.diagonal()
            if variances.max() < _NEGLIGIBLE:
                break
            explained = np.square(residual).sum(axis=0) / variances.clip(_NEGLIGIBLE)
            # The first of those that tie, so that rounding cannot choose among them.
            pivot = np.argmax(explained >= (1 - _NEGLIGIBLE) * explained.max())
            column = residual[pivot] / np.sqrt(variances[pivot])
            loadings.append(column)
            residual = residual - np.outer(column, column)
        return np.reshape(loadings, (-1, len(self._sites))).T

    def shared_year_covariance(
        self, hyper: Hyperparameters, these: np.ndarray, those: np.ndarray
    ) -> np.ndarray:
        """The part of `covariance` that is from the yearly components which sites share."""
        terms = self._terms(hyper, these, those)
        shared = [t.stationary + t.walk for t in terms if t.component.is_shared_yearly]
        return np.sum(shared, axis=0)

    def _terms(
        self, hyper: Hyperparameters, these: np.ndarray, those: np.ndarray
    ) -> Iterator[_Term]:
        # Each distinct site and year is worked out once, and then repeated for its points.
        these_sites, rows = np.unique(these[:, SITE], return_inverse=True)
        those_sites, columns = np.unique(those[:, SITE], return_inverse=True)
        years, year_rows = np.unique(these[:, YEAR], return_inverse=True)
        steps = np.minimum.outer(years, those[:, YEAR]) - self._first_year
        lags = abs(years[:, None] - those[:, YEAR])
        damped = walk_variance(hyper, steps) * hyper["lasting_carry"] ** lags
        walk = (hyper["lasting"] ** 2 * damped)[year_rows]

        for component in self.components:
            by_site = self._between_sites(hyper, component, these_sites, those_sites)
            spatial = by_site.take(columns, 1)[rows]
            if component.carry:
                autocorrelation = (hyper[component.carry] ** lags)[year_rows]
                yield _Term(component, spatial * autocorrelation, spatial * walk)
            elif component.is_by_trap:
                yield _Term(component, spatial * np.equal.outer(these[:, TRAP], those[:, TRAP]))
            else:
                yield _Term(component, spatial)

    def _log_walk_gradient(self, hyper: Hyperparameters, years: np.ndarray) -> np.ndarray:
        """The derivative of the log of the walk's covariance by the logit of ρ: [point, point]."""
        carry = hyper["lasting_carry"]
        years, rows = np.unique(years, return_inverse=True)
        lags = abs(np.subtract.outer(years, years))
        # With no steps the covariance is 0, and any finite derivative will do.
        steps = np.maximum(np.minimum.outer(years, years) - self._first_year, 1)
        d_log_carry = lags + 2 / (carry**-2 - 1) - 2 * steps / (carry ** (-2 * steps) - 1)
        return ((1 - carry) * d_log_carry)[np.ix_(rows, rows)]

    def _between_all_sites(self, hyper: Hyperparameters, components: list[Component]) -> np.ndarray:
        each = [self._between_sites(hyper, c, self._sites, self._sites) for c in components]
        return np.sum(each, axis=0)

    def _between_sites(
        self, hyper: Hyperparameters, component: Component, these: np.ndarray, those: np.ndarray
    ) -> np.ndarray:
        """σ_c²·S_c between two lists of sites."""
        if component.among == "near":
            correlation = np.exp(self.km[np.ix_(these, those)] / -hyper[component.range_km])
        else:
            groups = {"site": self._sites, "region": self.regions, "all": 0 * self._sites}
            group = groups[component.among]
            correlation = np.equal.outer(group[these], group[those])
        return hyper[component.sd] ** 2 * correlation
