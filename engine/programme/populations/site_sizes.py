"""What sites share of their size, which catches alone hardly settle.

We assume that a trap's hazard is inversely proportional to a site's area, times a factor that the
whole programme shares, times wide scatter. So marking crabs at one site says something of the
others. Each site is fitted without that, and its draws are then weighted by it.
"""

from collections.abc import Mapping

import numpy as np
from scipy import special

from engine.model.conditions import stream
from engine.programme.survey import Survey

SCATTER = 1.0  # the log sd of a hazard, given the area
_WITHOUT_AREA = 0.5  # how far such a site's size goes with the others': it widens only their total
_MAX_AREA_RATIO = 1000


def relative_areas(survey: Survey) -> np.ndarray:
    """Each site's over the median one's, so that the unit is no matter. Without one it is 1."""
    areas = survey.sites["area"]
    relative = areas / areas.median() if areas.notna().any() else areas
    return relative.fillna(1).clip(1 / _MAX_AREA_RATIO, _MAX_AREA_RATIO).to_numpy()


def stratified_normals(rng: np.random.Generator, count: int) -> np.ndarray:
    """Evenly spread over their distribution, in a random order."""
    return special.ndtri((rng.permutation(count) + 0.5) / count)


class SiteSizes:
    """Log hazards are those of the standard trap, with this `prior` mean and sd at a typical site.

    `marked` has, for each site whose size was studied, its log hazards and the relative area that
    its fit took.
    """

    def __init__(
        self,
        survey: Survey,
        prior: tuple[float, float],
        marked: Mapping[int, tuple[np.ndarray, float]],
    ) -> None:
        self._mean, self._sd = prior
        self._names = survey.names
        self._areas = relative_areas(survey)
        self._has_area = survey.sites["area"].notna().to_numpy()
        self._marked = marked
        shared_sd = np.sqrt(self._sd**2 - SCATTER**2)
        self._grid = shared_sd * np.linspace(-4, 4, 161)  # of the log of the shared factor
        self._prior = np.exp(_log_normal(self._grid, shared_sd))
        self._told = {
            site: self._ratios(site, *fit).mean(axis=0)
            for site, fit in marked.items()
            if self._has_area[site]
        }

    def is_told(self, site: int) -> bool:
        """Whether crabs marked elsewhere inform this site."""
        return bool(self._has_area[site] and self._told.keys() - {site})

    def borrowed(self, site: int, half: int, count: int) -> np.ndarray:
        """Log hazards for a site with no fit. Each `half` of the draws is made apart."""
        normals = self._normals(site, half, count)
        typical = self._mean - np.log(self._areas[site])
        if not self.is_told(site):
            return typical + self._sd * normals
        logs = np.linspace(-6, 6, 400) * self._sd
        below = special.ndtr((logs[:, None] - self._grid) / SCATTER) @ self._shared(site)
        return typical + np.interp(special.ndtr(normals), below, logs)

    def picked(
        self, site: int, half: int, count: int, logs: np.ndarray, fitted_area: float
    ) -> np.ndarray:
        """Which of a fit's draws, with these log hazards, stand beside the other sites' draws."""
        weights = np.ones(len(logs))
        if self.is_told(site) or fitted_area != self._areas[site]:
            weights = self._ratios(site, logs, fitted_area) @ self._shared(site) + 1e-300
        order = np.argsort(logs, kind="stable")
        below = np.cumsum(weights[order]) / weights.sum()
        return order[np.searchsorted(below, special.ndtr(self._normals(site, half, count)))]

    def _normals(self, site: int, half: int, count: int) -> np.ndarray:
        """They go with other sites' as far as the shared factor is in doubt."""
        chances = self._shared(site)
        doubt = chances @ (self._grid - chances @ self._grid) ** 2
        together = np.sqrt(doubt / (doubt + SCATTER**2)) if self._has_area[site] else _WITHOUT_AREA
        together *= site not in self._marked
        shared, own = (
            stream(half, f"size of {of}").standard_normal(count) for of in ("", self._names[site])
        )
        ranks = np.argsort(np.argsort(together * shared + np.sqrt(1 - together**2) * own))
        return special.ndtri((ranks + 0.5) / count)

    def _shared(self, site: int) -> np.ndarray:
        """The chances of the shared factor's values, by the other sites' studies."""
        others = [told for at, told in self._told.items() if at != site and self._has_area[site]]
        return special.softmax(np.log(np.add([self._prior, *others], 1e-300)).sum(axis=0))

    def _ratios(self, site: int, logs: np.ndarray, fitted_area: float) -> np.ndarray:
        """The density of each draw given each shared factor, over that of the fit's own prior."""
        typical = self._mean - np.log(self._areas[site])
        given = _log_normal(logs[:, None] - typical - self._grid, SCATTER)
        before = _log_normal(logs - self._mean + np.log(fitted_area), self._sd)
        return np.exp(given - before[:, None])


def _log_normal(misses: np.ndarray, sd: float) -> np.ndarray:
    return -((misses / sd) ** 2) / 2 - np.log(sd)
