"""What every site could be given on some terms, with its cost and outcome."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial

import numpy as np
from scipy import special

from engine.cache import Cache
from engine.compiling.running import CORES
from engine.errors import InputError
from engine.fit.recipe import Progress
from engine.forecast.result import LAST_SEASON
from engine.model.grid import PERIODS
from engine.model.traps import find_trap
from engine.programme.budget.curves import LEAST_TRAPS, Curve, Ladder, Simulations, work_out
from engine.programme.budget.knapsack import Knapsack
from engine.programme.budget.terms import SiteTerms, Terms
from engine.programme.fitted import Programme

_curves = Cache(megabytes=200)
_BLUR = 0.05  # of a log catch rate, so that a search is not led by single draws near the threshold


class Menu:
    """Making the first takes a forecast of every site's ladder. Later ones reuse what they can."""

    def __init__(
        self, programme: Programme, terms: Terms, progress: Progress = lambda *_: None
    ) -> None:
        self.programme, self.terms = programme, terms
        self.sites, self.prices, ladders = ladders_of(programme, terms)
        self.curves = _worked_out(programme, ladders, progress)
        self.priorities = np.array([own.priority for own in self.sites], float)
        self.costs = [self.cost_of(site, curve.trap_days) for site, curve in enumerate(self.curves)]
        self.values = [self.mean(site, curve.searched) for site, curve in enumerate(self.curves)]
        self.last_season = last_seasons_costs(programme, terms)
        self.knapsack = Knapsack(self.costs, self.values)

    def cost_of(self, site: int, trap_days: np.ndarray) -> np.ndarray:
        """Of trap-days [..., trap] at a site, with the cost of going there at all."""
        return trap_days @ self.prices + trap_days.any(axis=-1) * (self.sites[site].visit_cost or 0)

    def counted(self, site: int, outcomes: np.ndarray, *, blurred: bool = False) -> np.ndarray:
        """What a site's outcomes add to the objective."""
        if self.terms.objective == "catch_rate":
            over = np.log((outcomes + 1e-30) / self.terms.threshold)
            outcomes = special.expit(over / _BLUR) if blurred else over > 0
        return self.priorities[site] * outcomes.astype(float)

    def mean(self, site: int, simulations: Simulations, third: int | None = None) -> np.ndarray:
        """Of each option, over all the draws or one third of them."""
        draws = slice(None) if third is None else simulations.thirds == third
        by_rung = self.counted(site, simulations.outcomes[1:, draws], blurred=True).mean(axis=1)
        return np.interp(self.curves[site].places, range(len(by_rung)), by_rung)

    def score(self, options: np.ndarray | None) -> np.ndarray:
        """The objective in each draw that the search did not see; with None, of no trapping."""
        return np.sum([self.counted(*each) for each in enumerate(self._outcomes(options))], axis=0)

    def sites_under(self, options: np.ndarray | None) -> np.ndarray:
        """How many are under the threshold in each such draw, whatever their priority."""
        return np.sum([o <= self.terms.threshold for o in self._outcomes(options)], axis=0)

    def _outcomes(self, options: np.ndarray | None) -> list[np.ndarray]:
        if options is None:
            return [curve.unseen[0] for curve in self.curves]
        return [c.scored.at(c.places[o]) for c, o in zip(self.curves, options, strict=True)]

    @cached_property
    def untrapped(self) -> np.ndarray:
        return self.score(None)


def last_seasons_costs(programme: Programme, terms: Terms) -> np.ndarray:
    """What each site's effort in the last season would cost."""
    survey = programme.survey
    last = survey.totals[survey.totals["year"] == survey.years[-1]]
    prices = terms.costs.for_fit(survey.own_traps).per_day(survey.traps)
    spent = np.bincount(last["site"], last["trap_days"] * prices[last["trap"]], len(survey.sites))
    return spent + (spent > 0) * np.array([own.visit_cost for own in terms.by_site(survey)])


def ladders_of(
    programme: Programme, terms: Terms
) -> tuple[list[SiteTerms], np.ndarray, list[Ladder]]:
    """Each site's terms, each trap type's price, and each site's ladder. It forecasts nothing."""
    survey = programme.survey
    if programme.populations is None:
        raise InputError(
            f"“{programme.name}” has only catch rates. Sharing a budget needs a forecast for every "
            "site: choose Full fit on the page, or leave out --rates-only."
        )
    for trap in terms.costs.traps:  # a slip would leave an assumed cost
        find_trap(trap, survey.traps, "The list of costs")
    prices = terms.costs.for_fit(survey.own_traps).per_day(survey.traps)
    named = [
        survey.traps.index(find_trap(trap, survey.traps, "The list of trap types"))
        for trap in terms.traps
    ]
    allowed = list(dict.fromkeys(named)) or survey.traps_set
    watching = programme.rates.standard if programme.rates.standard in allowed else allowed[0]
    # Only the prices' ratios shape a ladder, so a change of currency costs no time.
    ratios = np.where(np.isin(range(len(prices)), allowed), prices / prices[allowed].min(), 0)
    sites, ladders = terms.by_site(survey), []
    for site, own in enumerate(sites):
        start, cap = np.zeros((PERIODS, len(prices))), own.cap or 0
        if own.fixed == LAST_SEASON:
            start = survey.by_half_month(site)[-1]
        elif own.fixed is not False:
            start[:, watching] = _spread(round(float(own.fixed or 0)), terms.periods, cap)
        elif own.floor:
            start[:, watching] = _spread(own.floor, terms.periods, cap)
        if own.fixed != LAST_SEASON and start.sum(axis=1).max() > cap:
            raise InputError(
                f"“{survey.names[site]}” is to have {start.sum():,.0f} trap-days, but its cap of "
                f"{cap:,} traps allows only {cap * len(terms.periods):,} in the months chosen."
            )
        ladder = Ladder(terms.objective, programme.standard_trap, tuple(map(tuple, start.tolist())))
        # Where nobody has ever set a trap, there is only a guess to spend on.
        if own.fixed is False and cap and survey.trap_days[site].any():
            ladder = ladder._replace(
                prices=tuple(ratios.round(9).tolist()),
                traps=tuple(sorted(allowed)),
                periods=tuple(terms.periods),
                cap=cap,
            )
        ladders.append(ladder)
    return sites, prices, ladders


def _spread(trap_days: int, periods: Sequence[int], cap: int) -> np.ndarray:
    """Whole traps in visits through the season, as many as leave each worth making."""
    visits = min(max(trap_days // LEAST_TRAPS, -(-trap_days // max(cap, 1)), 1), len(periods))
    when = np.take(periods, ((np.arange(visits) + 0.5) * len(periods) / visits).astype(int))
    return np.bincount(
        when, trap_days // visits + (np.arange(visits) < trap_days % visits), PERIODS
    )


def is_ready(programme: Programme, terms: Terms, but_for: int = 3) -> bool:
    """Whether all but a few of its curves have been worked out already."""
    keys = _keys(programme, ladders_of(programme, terms)[2])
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
