"""How alike two log catch rates are beforehand: the sum of some independent normal parts.

A part is shared by one site, by sites near each other, by a region, or by all. It is either fixed,
or changes each year. A yearly part is the sum of two AR(1) processes. One is stationary, and fades
by the part's carry-over. The other lasts: a damped random walk, whose variance is bounded. It
starts from 0 in the first year, so that it does not pull a site's level toward the programme's.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.programme import geography
from engine.programme.survey import Survey

Values = Mapping[str, float]
_NEGLIGIBLE = 1e-6  # of a correlation


class Part(NamedTuple):
    """It has the value `{name}_sd`; and it may have a reach in km and a carry-over, by name."""

    name: str
    among: str  # site, near, region or all
    reach: str = ""
    carry: str = ""
    is_by_trap: bool = False

    @property
    def sd(self) -> str:
        return f"{self.name}_sd"


PARTS = [
    Part("site_level", "site"),
    Part("near_level", "near", "level_km"),
    Part("region_level", "region"),
    Part("site_trap", "site", is_by_trap=True),
    Part("site_year", "site", carry="site_carry"),
    Part("near_year", "near", "year_km", "near_carry"),
    Part("region_year", "region", carry="near_carry"),
    Part("all_year", "all", carry="all_carry"),
]
_OVERALL_SD = 3
_TRAP_SD = 1.5  # of the whole programme's level, and of each trap type's


def walk_variance(values: Values, steps: np.ndarray | int) -> np.ndarray | float:
    """The variance of the damped random walk after so many steps, each of variance 1."""
    carry = values["lasting_carry"]
    return (1 - carry ** (2 * steps)) / (1 - carry**2)


class Kinship:
    """Of a programme's sites. Points are [point, 3]: a site, a year and a trap type."""

    def __init__(self, survey: Survey) -> None:
        sites = survey.sites
        self._first_year = survey.years[0]
        degrees = survey.degrees
        self.km = geography.distances(degrees, degrees)
        np.fill_diagonal(self.km, 0)
        named = sites["region"].to_numpy(object)
        self.regions = np.where(named == "", -1 - np.arange(len(sites)), pd.factorize(named)[0])
        has = {
            "near": np.isfinite(degrees).all(axis=1).sum() > 1,
            "region": 1 < len(set(self.regions)) < len(sites),
        }
        self.parts = [part for part in PARTS if has.get(part.among, True)]

    def covariance(self, values: Values, these: np.ndarray, those: np.ndarray) -> np.ndarray:
        total = _OVERALL_SD**2 + _TRAP_SD**2 * np.equal.outer(these[:, 2], those[:, 2])
        for _, *terms in self._terms(values, these, those):
            total += sum(terms)
        return total

    def slopes(
        self, values: Values, points: np.ndarray, by_covariance: np.ndarray
    ) -> dict[str, float]:
        """From the slope by each covariance, those by each value's log (a carry-over's logit)."""
        slopes: dict[str, float] = defaultdict(float)
        km = np.nan_to_num(self.km[np.ix_(points[:, 0], points[:, 0])], posinf=0)
        lags = abs(np.subtract.outer(*[points[:, 1].astype(float)] * 2))
        by_lasting_carry = by_covariance * self._log_walk_slopes(values, points[:, 1])
        for part, term, lasting in self._terms(values, points, points):
            if part.carry:
                slopes[part.carry] += np.vdot(term, by_covariance * lags) * (1 - values[part.carry])
                slopes["lasting"] += 2 * np.vdot(lasting, by_covariance)
                slopes["lasting_carry"] += np.vdot(lasting, by_lasting_carry)
            term = (term + lasting) * by_covariance
            slopes[part.sd] = 2 * term.sum()
            if part.reach:
                slopes[part.reach] = np.vdot(term, km) / values[part.reach]
        return slopes

    def yearly(self, values: Values) -> np.ndarray:
        """The covariance of the sites' changes from year to year: [site, site]."""
        sites = np.arange(len(self.km))
        return np.sum([self._among(p, values, sites, sites) for p in self.parts if p.carry], axis=0)

    def yearly_loadings(self, values: Values, most: int) -> np.ndarray:
        """Loadings L [site, factor], where L·Lᵀ is about the shared part of `yearly`'s correlation.

        It is a pivoted Cholesky factor. Eigenvectors would serve, but where eigenvalues repeat they
        differ from one processor to another.
        """
        sites = np.arange(len(self.km))
        shared = [p for p in self.parts if p.carry and p.among != "site"]
        residual = np.sum([self._among(p, values, sites, sites) for p in shared], axis=0)
        residual = residual / self.yearly(values)[0, 0]
        loadings = []
        for _ in range(most):
            variances = residual.diagonal()
            if variances.max() < _NEGLIGIBLE:
                break
            explained = np.square(residual).sum(axis=0) / variances.clip(_NEGLIGIBLE)
            # The first of those that tie, so that rounding cannot choose among them.
            pivot = np.argmax(explained >= (1 - _NEGLIGIBLE) * explained.max())
            loadings.append(column := residual[pivot] / np.sqrt(variances[pivot]))
            residual = residual - np.outer(column, column)
        return np.reshape(loadings, (-1, len(sites))).T

    def shared_years(self, values: Values, these: np.ndarray, those: np.ndarray) -> np.ndarray:
        """The covariance by only the yearly parts that sites share."""
        terms = self._terms(values, these, those)
        return np.sum(
            [a + b for part, a, b in terms if part.carry and part.among != "site"], axis=0
        )

    def _terms(
        self, values: Values, these: np.ndarray, those: np.ndarray
    ) -> Iterator[tuple[Part, np.ndarray, np.ndarray | float]]:
        """Each part's covariance, and apart from it that of its damped walk."""
        (ours, rows) = np.unique(these[:, 0], return_inverse=True)
        (theirs, columns) = np.unique(those[:, 0], return_inverse=True)
        years, by_year = np.unique(these[:, 1], return_inverse=True)
        steps = np.minimum.outer(years, those[:, 1]) - self._first_year
        lags = abs(years[:, None] - those[:, 1])
        damped = walk_variance(values, steps) * values["lasting_carry"] ** lags
        walk = (values["lasting"] ** 2 * damped)[by_year]
        for part in self.parts:
            term = self._among(part, values, ours, theirs).take(columns, 1)[rows]
            if part.carry:
                fading = values[part.carry] ** lags
                yield part, term * fading[by_year], term * walk
            elif part.is_by_trap:
                yield part, term * np.equal.outer(these[:, 2], those[:, 2]), 0.0
            else:
                yield part, term, 0.0

    def _log_walk_slopes(self, values: Values, years: np.ndarray) -> np.ndarray:
        """The slopes of the log of the walk's covariance, by the logit of its carry-over."""
        carry = values["lasting_carry"]
        years, by_year = np.unique(years, return_inverse=True)
        lags = abs(np.subtract.outer(years, years))
        # With no steps the covariance is 0, and any finite slope will do.
        steps = np.maximum(np.minimum.outer(years, years) - self._first_year, 1)
        by_log = lags + 2 / (carry**-2 - 1) - 2 * steps / (carry ** (-2 * steps) - 1)
        return ((1 - carry) * by_log)[np.ix_(by_year, by_year)]

    def _among(
        self, part: Part, values: Values, ours: np.ndarray, theirs: np.ndarray
    ) -> np.ndarray:
        if part.among == "near":
            alike = np.exp(self.km[np.ix_(ours, theirs)] / -values[part.reach])
        else:
            every = np.arange(len(self.km))
            group = {"site": every, "region": self.regions, "all": 0 * every}[part.among]
            alike = np.equal.outer(group[ours], group[theirs])
        return values[part.sd] ** 2 * alike
