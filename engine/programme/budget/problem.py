"""The allocation of a budget, set up as a multiple-choice knapsack problem.

With priority w_i, outcome y_i and option k, site i's benefit in a draw is w_i·(y_i(0) − y_i(k)),
the cut from no trapping. The knapsack minimises the sum over the sites of

    loss_i(k) = hurdle_i(k) − mean benefit_i(k) on the search draws.

The mean is winsorised, so that no share hangs on a few draws with a vast number of crabs. A hurdle
is a switching cost, for changing last season's effort. For the aim "catch_rate", y is 1 if the site
is over the threshold and otherwise 0, smoothed to a logistic in a search.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import special

from engine.compiling.running import CORES
from engine.fit.recipe import Progress
from engine.programme.budget.constraints import Constraints, SiteConstraints
from engine.programme.budget.knapsack import Knapsack
from engine.programme.budget.response_curves import (
    ResponseCurve,
    ScoredPlan,
    Simulations,
    response_curve,
    score_relaxed,
    winsorised,
)
from engine.programme.budget.terms import Terms
from engine.programme.fitted import Programme
from engine.support.cache import Cache

# What a change must gain for each unit of its cost, as a share of last season's mean benefit for
# a unit. Without them, crews would be moved for nothing. Both are our assumptions.
CUT_HURDLE = 0.1
RISE_HURDLE = 0.01
# On the scale of a log catch rate, so that a search is not led by single draws near the threshold.
_SMOOTHING = 0.05
_curves = Cache(megabytes=200)


class _CurveKey(NamedTuple):
    programme: object
    site: int
    constraints: SiteConstraints


class AllocationProblem:
    """Every site's options on some terms, with their costs and benefits. It serves any budget.

    Making one forecasts each site's response curve, unless an earlier one left that in the cache.
    """

    def __init__(
        self, programme: Programme, terms: Terms, progress: Progress = lambda *_: None
    ) -> None:
        self.programme = programme
        self.terms = terms
        self.constraints = Constraints(programme, terms)
        self.curves = _response_curves(programme, self.constraints.by_site, progress)
        self.priorities = np.array([own.priority for own in self.constraints.sites], float)
        self.first_feasible = np.array([curve.first_feasible for curve in self.curves])

        # Each of these lists has an array [option] for each site.
        sites = list(enumerate(self.curves))
        self.costs = [self.constraints.cost_of(site, curve.plans) for site, curve in sites]
        self.benefits = [self.mean_benefits(site, curve.scored) for site, curve in sites]
        self.hurdles = [self._hurdles(site) for site, _ in sites]
        self.losses = [
            self.hurdles[site] - self.mean_benefits(site, curve.searched, smoothed=True)
            for site, curve in sites
        ]
        self.knapsack = Knapsack(
            [self.costs[site][curve.first_feasible :] for site, curve in sites],
            [self.losses[site][curve.first_feasible :] for site, curve in sites],
        )

    @cached_property
    def relaxed(self) -> list[dict[str, ScoredPlan]]:
        """Each site's plans with a limit raised. They are forecast only once money is left over."""

        def at_site(key: _CurveKey, curve: ResponseCurve) -> dict[str, ScoredPlan]:
            limits = key.constraints.limits
            if not limits:
                return {}

            def score() -> dict[str, ScoredPlan]:
                forecaster = self.programme.forecasts.forecaster(key.site)
                return score_relaxed(forecaster, key.constraints, limits, curve)

            return _curves.get((key, "relaxed"), score)

        with ThreadPoolExecutor(CORES) as pool:
            keys = _keys(self.programme, self.constraints.by_site)
            return list(pool.map(at_site, keys, self.curves))

    def contribution(
        self, site: int, outcomes: np.ndarray, *, smoothed: bool = False
    ) -> np.ndarray:
        """What a site's outcomes [..., draw] add to the objective: w·y."""
        if self.terms.objective == "catch_rate":
            log_ratio = np.log((outcomes + 1e-30) / self.terms.threshold)
            outcomes = special.expit(log_ratio / _SMOOTHING) if smoothed else log_ratio > 0
        return self.priorities[site] * outcomes.astype(float)

    def benefits_by_draw(
        self, site: int, untrapped: np.ndarray, outcomes: np.ndarray, *, smoothed: bool = False
    ) -> np.ndarray:
        """The winsorised benefit of a site's outcomes [..., draw]."""
        before = self.contribution(site, untrapped, smoothed=smoothed)
        after = self.contribution(site, outcomes, smoothed=smoothed)
        if self.terms.objective == "catch_rate":  # a site counts once at most, so there is no tail
            return before - after
        return winsorised(before - after)

    def mean_benefits(
        self,
        site: int,
        simulations: Simulations,
        tercile: int | None = None,
        *,
        smoothed: bool = False,
    ) -> np.ndarray:
        """The mean benefit [option] at a site, over all the draws or one tercile of them."""
        outcomes = simulations.outcomes
        by_knot = self.benefits_by_draw(site, outcomes[0], outcomes, smoothed=smoothed)
        draws = slice(None) if tercile is None else simulations.terciles == tercile
        return self.curves[site].weights @ by_knot[:, draws].mean(axis=1)

    def scored_benefits(self, site: int, outcomes: np.ndarray) -> np.ndarray:
        """The benefit of any plan at a site, from its outcomes: [scoring draw]."""
        return self.benefits_by_draw(site, self.curves[site].scored.outcomes[0], outcomes)

    def total(self, outcomes: Sequence[np.ndarray]) -> np.ndarray:
        """The objective in each draw, from each site's outcomes."""
        return np.sum([self.contribution(*each) for each in enumerate(outcomes)], axis=0)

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
        return np.array([self.scored_benefits(*each).mean() for each in enumerate(repeated)])

    @cached_property
    def baseline_return(self) -> float:
        """Last season's benefit for each unit of its cost.

        It scales the hurdles, and is the one figure from the scoring draws that reaches the choice.
        """
        return max(self.last_seasons_benefits.sum(), 0) / self.constraints.last_seasons_costs.sum()

    def _hurdles(self, site: int) -> np.ndarray:
        """The switching cost [option]: what each must gain to be worth the change."""
        plans = self.curves[site].plans
        if not self.terms.within_records:
            return np.zeros(len(plans))
        change = (plans - self.constraints.last_season[site]) * self.constraints.prices
        hurdles = np.where(change < 0, -CUT_HURDLE, RISE_HURDLE) * change
        return max(self.baseline_return, 1e-12) * hurdles.sum(axis=(1, 2))


def is_ready(programme: Programme, terms: Terms, but_for: int = 3) -> bool:
    """Whether all but a few of the response curves for these terms are in the cache."""
    keys = _keys(programme, Constraints(programme, terms).by_site)
    return sum(_curves.peek(key) is None for key in keys) <= but_for


def _keys(programme: Programme, constraints: Sequence[SiteConstraints]) -> list[_CurveKey]:
    return [_CurveKey(programme.key, site, own) for site, own in enumerate(constraints)]


def _response_curves(
    programme: Programme, constraints: Sequence[SiteConstraints], progress: Progress
) -> list[ResponseCurve]:
    """Every site's curve, from the cache or else worked out on threads."""
    forecasts = programme.forecasts

    def work_out(key: _CurveKey) -> ResponseCurve:
        forecaster = forecasts.forecaster(key.site)
        log_hazards = forecasts.log_hazards(forecaster.posterior)
        return response_curve(forecaster, key.constraints, log_hazards)

    def curve_for(key: _CurveKey) -> ResponseCurve:
        return _curves.get(key, partial(work_out, key))

    keys = _keys(programme, constraints)
    curves = [_curves.peek(key) for key in keys]
    missing = [key for key in keys if curves[key.site] is None]
    if not missing:
        return curves

    curve_for(missing[0])  # alone, since it sets up what all share
    pool = ThreadPoolExecutor(CORES)
    try:
        for done, curve in enumerate(pool.map(curve_for, missing)):
            curves[missing[done].site] = curve
            progress("Each site's outcome against cost", done + 1, len(missing))
    finally:
        pool.shutdown(cancel_futures=True)
    return curves
