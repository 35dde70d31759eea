"""What a search costs in forecasts, and how near it comes to a long random search."""

import time
from functools import partial

import numpy as np

from benchmarks.engine_speed import timed
from engine import Forecaster, Scenario, load_posterior
from engine.decision.comparison import paper_experiment
from engine.decision.plans import Costs, Target
from engine.decision.schedules import Limits
from engine.decision.search import best_for_budget, cheapest_for_target
from engine.model.traps import TRAPS


def long_search(forecaster, measure, budget, steps=1500):
    """Move money between random cells, keeping what helps. It sees the very draws that score it."""
    random, cells = np.random.default_rng(0), np.flatnonzero(Limits().allowed)

    def score(money):
        schedule = money.reshape(-1, 3) / Costs().per_day(Limits.known)
        return (
            forecaster.run(Scenario(**dict(zip(TRAPS, schedule.T, strict=True))))
            .long_run(measure)
            .mean()
        )

    money = Limits().allowed.ravel() * budget / len(cells)
    best = score(money)
    for _ in range(steps):
        source, sink = random.choice(np.flatnonzero(money)), random.choice(cells)
        moved, trial = money[source] * random.choice([1, 1, 0.5, 0.15]), money.copy()
        trial[source] -= moved
        trial[sink] += moved
        if (value := score(trial)) < best:
            money, best = trial, value
    return best


def main():
    forecaster, base, rules = Forecaster(load_posterior()), Scenario(), (Costs(), Limits())
    best_for_budget(forecaster, base, "total", 100, *rules)  # compile and set up

    def in_forecasts(task):
        (forecast,) = timed(partial(forecaster.run, Scenario(shrimp=560)), rounds=5)
        start = time.perf_counter()
        result = task()
        seconds = time.perf_counter() - start
        return result, f"{seconds:.2f} s, {seconds / forecast:.0f} forecasts"

    print("the paper's experiment:", in_forecasts(partial(paper_experiment, forecaster, base))[1])
    for target in Target("large", 75), Target("total", 30), Target("total", 90):
        _, cost = in_forecasts(partial(cheapest_for_target, forecaster, base, target, 0.8, *rules))
        print(f"cheapest for {target}: {cost} (target 400)")
    for measure, budget in (
        ("total", 2240),
        ("large", 1000),
        ("biomass", 8000),
        ("season_biomass", 2240),
    ):
        answer, cost = in_forecasts(
            partial(best_for_budget, forecaster, base, measure, budget, *rules)
        )
        gap = (
            answer.best.forecast.long_run(measure).mean() / long_search(forecaster, measure, budget)
            - 1
        )
        print(
            f"best {measure} for {budget}: {cost} (target 400); {gap:+.2%} from a long search "
            "(target 1%)"
        )


if __name__ == "__main__":
    main()
