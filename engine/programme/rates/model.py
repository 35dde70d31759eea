"""Fitting the catch rates' model: how large each part is, and then every total's log rate."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import optimize
from threadpoolctl import threadpool_limits

from engine.programme import geography
from engine.programme.rates.expectation_propagation import Approximation, Factors
from engine.programme.rates.kernel import PARTS, Kinship, Part, Values
from engine.programme.rates.likelihood import Counts, Noise, Saturation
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
_LARGEST_BATCH = 600  # totals
_MAX_STEPS = 60
_CHUNK = 500


def _season_shapes(periods: int) -> np.ndarray:
    """Standard normals times these give a smooth curve with sd 0.7: [period, shape]."""
    gaps = abs(np.subtract.outer(*[np.arange(periods)] * 2))
    if periods == HALF_MONTHS:  # the curve then meets itself
        gaps = np.minimum(gaps, HALF_MONTHS - gaps)
    sizes, shapes = np.linalg.eigh(0.7**2 * np.exp(-0.5 * (gaps / 3) ** 2))
    kept = 1 + 2 * (periods // 6)  # whole pairs of waves, none shorter than three months
    return (shapes * np.sqrt(abs(sizes)))[:, -kept:]


@dataclass(frozen=True)
class RateModel:
    """Log rates are per trap-day, in the half-months in which the programme traps.

    They are latent: `noise.saturation` gives what a trap would catch.
    """

    kinship: Kinship
    values: Values
    noise: Noise
    centre: float  # of every log rate, beforehand
    counts: Counts
    posterior: Approximation

    def predict(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and covariance of the log rates at these points."""
        linked = self.kinship.covariance(self.values, self.counts.totals, points)
        explained = self.posterior.whitened(linked)
        before = self.kinship.covariance(self.values, points, points)
        return self.centre + self.posterior.weights @ linked, before - explained.T @ explained

    def neighbours_years(self, site: int, years: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How good each of these years was around a site, by the other sites' catch alone.

        Each is a standard normal beforehand, about the mean of them all. Returns the means, and
        the shares of the variance that the other sites account for.
        """
        points = np.array([(site, year, 0) for year in years])
        totals = self.counts.totals
        centring = np.eye(len(years)) - 1 / len(years)
        before = centring @ self.kinship.shared_years(self.values, points, points) @ centring
        linked = self.kinship.shared_years(self.values, totals, points) @ centring
        mean, explained = self.posterior.without(np.flatnonzero(totals[:, 0] == site), linked)
        return mean / np.sqrt(before.diagonal()), explained.diagonal() / before.diagonal()


def fit_rates(survey: Survey, stepped: Callable[[float], None] = lambda share: None) -> RateModel:
    """The parts' sizes are the most probable. `stepped` is told about how much is done."""
    cells = survey.cells
    kinship = Kinship(survey)
    search = _Search(survey, kinship, stepped)
    start = np.zeros(len(search.names) + search.shapes.shape[1])
    # The first step is as long as the gradient, which grows with the records. Unscaled, it lands
    # where the priors are so wide that a full trap could explain any catch.
    scale = len(survey.totals)
    best = threadpool_limits.wrap(1)(optimize.minimize)(
        lambda normals: [part / scale for part in search.energy(normals)],
        start,
        jac=True,
        method="L-BFGS-B",
        bounds=[(-5, 5)] * len(start),
        options={
            "maxfun": _MAX_STEPS,
            "ftol": 0.01 / len(cells),
            "gtol": 0.05 / scale,
            "maxcor": 30,
        },
    )
    values, noise = search.named(best.x)
    counts = Counts(cells, noise)
    factors = np.empty((2, len(counts.totals)))
    for batch, found in zip(search.batches, search.factors, strict=True):
        factors[:, np.isin(counts.totals[:, 0], batch.totals[:, 0])] = found
    covariance = np.empty((len(counts.totals),) * 2)
    for at in range(0, len(covariance), _CHUNK):
        rows = slice(at, at + _CHUNK)
        covariance[rows] = kinship.covariance(values, counts.totals[rows], counts.totals)
    posterior = Approximation(counts, search.centre, covariance, Factors(*factors), 0.003)
    return RateModel(kinship, values, noise, search.centre, counts, posterior)


class _Search:
    """The evidence for the parts' sizes. Batches of neighbours are taken to be independent, here
    only, so that its time grows in proportion to the records."""

    def __init__(self, survey: Survey, kinship: Kinship, stepped: Callable[[float], None]) -> None:
        cells = survey.cells
        self._kinship = kinship
        self._stepped = stepped
        self._steps = 0
        highest = float((survey.totals["crabs"] / survey.totals["trap_days"]).max())
        self._capacity = _HEADROOM * max(highest, _CROWDED)
        unused = _names_of(PARTS) - _names_of(kinship.parts)
        if highest < _CROWDED:
            unused |= {"onset", "crowding"}
        self.names = [name for name in PRIORS if name not in unused]
        self._medians, self._sds = np.transpose([PRIORS[name] for name in self.names])
        self._is_share = np.array([name.endswith(("carry", "crowding")) for name in self.names])
        shapes = _season_shapes(survey.periods)
        self.shapes = shapes - shapes[cells["period"]].mean(axis=0)
        noise = self.named(np.zeros(len(self.names) + shapes.shape[1]))[1]
        self.batches = [
            Counts(cells[cells["site"].isin(sites)], noise) for sites in _batches(survey, kinship)
        ]
        self.factors = [Factors.rough(batch) for batch in self.batches]
        self.centre = float(np.mean(np.concatenate([batch.rough()[0] for batch in self.batches])))

    def named(self, normals: np.ndarray) -> tuple[dict[str, float], Noise]:
        """What some standard normals stand for."""
        sizes, curve = np.split(normals, [len(self.names)])
        moved = self._medians * np.exp(self._sds * sizes)
        moved = np.where(self._is_share, moved / (1 - self._medians + moved), moved)
        values = dict(zip(self.names, moved.tolist(), strict=True))
        values["capacity"] = self._capacity
        saturation = Saturation(**{n: values[n] for n in Saturation._fields if n in values})
        return values, Noise(
            values["patchiness"],
            values["clumping"],
            values["grouping"],
            self.shapes @ curve,
            saturation,
        )

    def energy(self, normals: np.ndarray) -> tuple[float, np.ndarray]:
        """Minus the log posterior, and its gradient."""
        values, noise = self.named(normals)
        energy = normals @ normals / 2
        gradient = normals.copy()
        for index, batch in enumerate(self.batches):
            batch.assume(noise)
            covariance = self._kinship.covariance(values, batch.totals, batch.totals)
            found = Approximation(batch, self.centre, covariance, self.factors[index], 0.01)
            if found.is_settled:  # or it would spoil the next step's start
                self.factors[index] = found.factors
            by_covariance = (np.outer(found.weights, found.weights) - found.inverse()) / 2
            slopes = self._kinship.slopes(values, batch.totals, by_covariance)
            by_name, by_period = found.noise_slopes()
            slopes |= by_name
            energy -= found.log_evidence
            gradient -= np.r_[self._sds * [slopes[n] for n in self.names], by_period @ self.shapes]
        self._steps += 1
        self._stepped(1 - np.exp(-self._steps / 15))  # the number of steps is not known ahead
        return energy, gradient


def _names_of(parts: list[Part]) -> set[str]:
    return {name for part in parts for name in (part.sd, part.reach, part.carry)}


def _batches(survey: Survey, kinship: Kinship) -> Iterator[np.ndarray]:
    """The trapped sites, halved along their longest extent until each batch is small."""
    totals = np.bincount(survey.totals["site"], minlength=len(survey.sites))
    points = np.nan_to_num(geography.in_space(survey.degrees))
    waiting = [np.flatnonzero(totals)]
    while waiting:
        sites = waiting.pop()
        if (parts := -(-totals[sites].sum() // _LARGEST_BATCH)) == 1:
            yield sites
            continue
        along = points[sites, np.ptp(points[sites], axis=0).argmax()]
        sites = sites[np.lexsort([kinship.regions[sites], along])]
        so_far = totals[sites].cumsum()
        waiting += np.split(sites, [np.searchsorted(so_far, so_far[-1] * (parts // 2) / parts)])
