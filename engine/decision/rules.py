"""The best harvest control rule for an average budget, by a grid search.

A rule multiplies its effort by a *surge* after a season whose catch rate passed a *trigger*. A few
surges, and shares of years with a surge, are tried. For each, the timing is the best for an average
year that leaves room for the surge under the caps, and the base effort is what the budget allows.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from engine.decision.objective import DrawSplit
from engine.decision.optimiser import Optimiser
from engine.decision.schedules import Limits, round_to_whole_traps
from engine.forecast.result import Forecast
from engine.forecast.scenario import as_effort

_SURGES = (2, 3, 5)
_SHARES_OF_YEARS = (0.15, 0.35, 0.6)

Rule = dict[str, Any]  # a scenario's fields


def best_rule(optimiser: Optimiser, fixed: np.ndarray) -> Rule | None:
    """The best rule that costs on average no more than `fixed`; or None if none can be set."""
    objective = optimiser.objective
    budget = optimiser.cost(fixed)
    found = []
    for surge, share in product(_SURGES, _SHARES_OF_YEARS):
        if budget and (trial := _Trial.of(optimiser, fixed, surge, share)):
            _, forecasts = trial.within(budget, DrawSplit.run_search)
            if forecasts[0].scenario.is_rule:
                found.append((objective.exact(forecasts), trial))
    if not found:
        return None
    # The budget is a limit and not a score, so it is held on the scoring draws too.
    _, best = min(found, key=lambda pair: pair[0])
    rule, forecasts = best.within(budget, DrawSplit.score)
    return rule if forecasts[0].scenario.is_rule else None


class _Trial:
    """A surge, a trigger and a timing, with the size of the base still to choose."""

    def __init__(self, optimiser: Optimiser, room: Limits, base: np.ndarray, surge: int) -> None:
        self._optimiser = optimiser
        self._room = room
        self._base = base
        self._rule: Rule = {"surge": surge}

    @classmethod
    def of(
        cls, optimiser: Optimiser, fixed: np.ndarray, surge: int, share: float
    ) -> "_Trial | None":
        """A trial that surges in about this share of years; or None if the caps leave no room."""
        limits = optimiser.limits
        average = 1 + (surge - 1) * share
        caps = [most // surge for most in limits.trap_caps]
        if limits.cap < surge or not (limits.allowed & np.greater(caps, 0)).any():
            return None
        room = replace(limits, cap=limits.cap // surge, trap_caps=caps)
        in_an_average_year = replace(
            limits, cap=int(room.cap * average), trap_caps=[int(most * average) for most in caps]
        )
        timing = Optimiser(optimiser.objective, optimiser.costs, in_an_average_year)
        start = in_an_average_year.cut_back(fixed)
        base = timing.improve(start, optimiser.cost(fixed)).schedule / average
        if not base.any():
            return None
        trial = cls(optimiser, room, base, surge)
        for _ in range(3):  # surging lowers the catch rates that it responds to
            plan = as_effort(base, limits.known) | trial._rule
            rates = [fit.run_search(**plan).rate_seen.ravel() for fit in optimiser.objective.splits]
            trial._rule["trigger"] = float(f"{np.quantile(np.concatenate(rates), 1 - share):.2g}")
        return trial

    def within(self, budget: float, run: Callable[..., Forecast]) -> tuple[Rule, list[Forecast]]:
        """The rule in whole traps whose average cost comes nearest to the budget, from below."""
        optimiser = self._optimiser
        costs = self._optimiser.costs
        for_base = optimiser.cost(self._base)
        for turn in range(100):
            scaled = self._room.cut_back(self._base * for_base / optimiser.cost(self._base))
            whole = round_to_whole_traps(scaled, for_base, optimiser.prices, self._room)
            rule = as_effort(whole, self._room.known) | self._rule
            forecasts = [run(fit, **rule) for fit in optimiser.objective.splits]
            spent = float(np.mean([costs.average(forecast) for forecast in forecasts]))
            if not spent or (spent <= budget and (turn > 1 or spent > 0.995 * budget)):
                break
            for_base = optimiser.cost(whole) * budget / spent * (1 - 0.001 * turn)
        return rule, forecasts
