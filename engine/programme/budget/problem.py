"""What every site could be given on some terms, with its cost and its benefit.

A benefit is the cut in the objective from no trapping. Its mean over the draws is winsorised, so
that no share hangs on a few draws with a vast number of crabs.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial

import numpy as np
from scipy import special

from engine.compiling.running import CORES
from engine.fit.recipe import Progress
from engine.programme.budget.constraints import Constraints, Ladder
from engine.programme.budget.knapsack import Knapsack
from engine.programme.budget.response_curves import (
    Curve,
    Reference,
    Simulations,
    score_relaxed,
    winsorised,
    work_out,
)
from engine.programme.budget.terms import Terms
from engine.programme.fitted import Programme
from engine.support.cache import Cache

# What a change must gain for each unit of its cost, as a share of last season's mean benefit for
# a unit. Without them, crews would be moved for nothing. Both are our assumptions.
CUT_HURDLE = 0.1
RISE_HURDLE = 0.01
_BLUR = 0.05  # of a log catch rate, so that a search is not led by single draws near the threshold
_curves = Cache(megabytes=200)


class Menu:
    """Every site's options. Making the first forecasts every ladder, and later ones reuse those."""

    def __init__(
        self, programme: Programme, terms: Terms, progress: Progress = lambda *_: None
    ) -> None:
        self.programme = programme
        self.terms = terms
        self.constraints = Constraints(programme, terms)
        self.curves = _worked_out(programme, self.constraints.ladders, progress)
        self.priorities = np.array([own.priority for own in self.constraints.sites], float)
        sites = list(enumerate(self.curves))
        # Each of these lists has an array [option] for each site.
        self.costs = [self.constraints.cost_of(site, curve.plans) for site, curve in sites]
        self.benefits = [self.mean_benefits(site, curve.scored) for site, curve in sites]
        self.hurdles = [self._hurdles(site) for site, _ in sites]
        self.values = [
            self.hurdles[site] - self.mean_benefits(site, curve.searched, blurred=True)
            for site, curve in sites
        ]
        self.kept = np.array([curve.kept for curve in self.curves])
        self.knapsack = Knapsack(
            [costs[first:] for costs, first in zip(self.costs, self.kept, strict=True)],
            [values[first:] for values, first in zip(self.values, self.kept, strict=True)],
        )

    @cached_property
    def relaxed(self) -> list[dict[str, Reference]]:
        """Each site's plans with a limit raised. They are forecast only once money is left over."""

        def scored(key: tuple, curve: Curve) -> dict[str, Reference]:
            _, site, ladder = key
            score = partial(score_relaxed, self.programme.forecasts, site, ladder, curve)
            return _curves.get((*key, "relaxed"), score)

        with ThreadPoolExecutor(CORES) as pool:
            keys = _keys(self.programme, self.constraints.ladders)
            return list(pool.map(scored, keys, self.curves))

    def counted(self, site: int, outcomes: np.ndarray, *, blurred: bool = False) -> np.ndarray:
        """What a site's outcomes add to the objective."""
        if self.terms.objective == "catch_rate":
            over = np.log((outcomes + 1e-30) / self.terms.threshold)
            outcomes = special.expit(over / _BLUR) if blurred else over > 0
        return self.priorities[site] * outcomes.astype(float)

    def cuts(
        self, site: int, untrapped: np.ndarray, outcomes: np.ndarray, *, blurred: bool = False
    ) -> np.ndarray:
        """The benefit of a site's outcomes [..., draw], draw by draw, with no extreme ones."""
        before = self.counted(site, untrapped, blurred=blurred)
        after = self.counted(site, outcomes, blurred=blurred)
        # A site under a rate counts once at most, so that aim has no tail.
        return (
            before - after if self.terms.objective == "catch_rate" else winsorised(before - after)
        )

    def mean_benefits(
        self,
        site: int,
        simulations: Simulations,
        third: int | None = None,
        *,
        blurred: bool = False,
    ) -> np.ndarray:
        """The benefit of each of a site's options, over all the draws or one third of them."""
        outcomes = simulations.outcomes
        cuts = self.cuts(site, outcomes[0], outcomes, blurred=blurred)
        draws = slice(None) if third is None else simulations.thirds == third
        return self.curves[site].weights @ cuts[:, draws].mean(axis=1)

    def scored_cuts(self, site: int, outcomes: np.ndarray) -> np.ndarray:
        """The `cuts` of any plan's outcomes in the scoring draws."""
        return self.cuts(site, self.curves[site].scored.outcomes[0], outcomes)

    def total(self, outcomes: Sequence[np.ndarray]) -> np.ndarray:
        """The objective in each draw, from each site's outcomes."""
        return np.sum([self.counted(*each) for each in enumerate(outcomes)], axis=0)

    @cached_property
    def untrapped_by_site(self) -> np.ndarray:
        """The outcomes with no trapping: [site, scoring draw]."""
        return np.array([curve.scored.outcomes[0] for curve in self.curves])

    @cached_property
    def untrapped(self) -> np.ndarray:
        """The objective with no trapping, in each scoring draw."""
        return self.total(list(self.untrapped_by_site))

    @cached_property
    def last_seasons_benefits(self) -> np.ndarray:
        """The benefit at each site of repeating last season's effort."""
        repeated = [curve.last_season.outcomes for curve in self.curves]
        return np.array([self.scored_cuts(*each).mean() for each in enumerate(repeated)])

    @cached_property
    def usual_return(self) -> float:
        """Last season's benefit for each unit of its cost."""
        return max(self.last_seasons_benefits.sum(), 0) / self.constraints.last_seasons_costs.sum()

    def _hurdles(self, site: int) -> np.ndarray:
        """What each option must gain to be worth its change from last season."""
        plans = self.curves[site].plans
        if not self.terms.within_records:
            return np.zeros(len(plans))
        change = (plans - self.constraints.last_season[site]) * self.constraints.prices
        hurdles = np.where(change < 0, -CUT_HURDLE, RISE_HURDLE) * change
        return max(self.usual_return, 1e-12) * hurdles.sum(axis=(1, 2))


def is_ready(programme: Programme, terms: Terms, but_for: int = 3) -> bool:
    """Whether all but a few of its curves have been worked out already."""
    keys = _keys(programme, Constraints(programme, terms).ladders)
    return sum(_curves.peek(key) is None for key in keys) <= but_for


def _keys(programme: Programme, ladders: Sequence[Ladder]) -> list[tuple]:
    return [(programme.key, site, ladder) for site, ladder in enumerate(ladders)]


def _worked_out(programme: Programme, ladders: Sequence[Ladder], progress: Progress) -> list[Curve]:
    def curve(key: tuple) -> Curve:
        return _curves.get(key, partial(work_out, programme.forecasts, *key[1:]))

    keys = _keys(programme, ladders)
    curves = [_curves.peek(key) for key in keys]
    if not (missing := [site for site, found in enumerate(curves) if found is None]):
        return curves
    curves[missing[0]] = curve(keys[missing[0]])  # alone, since it sets up what all share
    pool = ThreadPoolExecutor(CORES)
    try:
        for done, (site, found) in enumerate(
            zip(missing, pool.map(curve, [keys[s] for s in missing]), strict=True), 1
        ):
            curves[site] = found
            progress("Each site's outcome against cost", done, len(missing))
    finally:
        pool.shutdown(cancel_futures=True)
    return curves
