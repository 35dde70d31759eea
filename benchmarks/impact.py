"""A replay's time beside a forecast's; and whether its range holds the true effect.

python -m benchmarks.impact [SITES], with that many simulated sites of each of four kinds.
"""

import sys
from functools import partial
from unittest import mock

import numpy as np
from scipy import stats

from benchmarks.engine_speed import timed
from benchmarks.recovery import as_records
from benchmarks.sites import SITES, simulate
from engine import Forecaster, Scenario, impact, load_posterior
from engine.fit.fitting import fit
from engine.fit.recipe import Sampling
from engine.forecast.forecaster import size_weights
from engine.forecast.result import SPRING
from engine.forecast.summaries import describe
from engine.model import rates, season
from engine.model.grid import PERIODS
from engine.model.versions import FIELD
from engine.records.studies import Studies
from tests.helpers.simulation import simulate_trap_log

MEASURES = ("large", "biomass", "total")


def with_common_luck(seed):
    """Make a simulation's winters use the same random numbers, whatever was trapped."""
    luck = np.random.default_rng([seed, 1])

    def winter(p, form, crabs, crowding, shock, _):
        hazard = rates.winter_hazard({**p, "winter_mortality": crowding}, form, crabs.sum())
        whole = season.whole_crabs(crabs, luck)
        return stats.binom.ppf(luck.random(len(crabs)), whole, np.exp(-hazard - shock))

    return mock.patch.object(season, "winter", winter)


def holds_the_truth(kind, seed):
    """For each measure, whether the 90% range holds the true change in the last spring."""
    with with_common_luck(seed):
        log, truth = simulate(kind, seed)
    no_traps = np.zeros((len(truth["recruits"]), PERIODS, 3), int)
    with with_common_luck(seed):
        _, untrapped = simulate_trap_log(truth, no_traps, 2021, np.random.default_rng(seed), FIELD)
    sampling = Sampling.of(chains=2, warmup=300, draws=300, thin=1, seed=seed)
    found = impact(fit(as_records(log), Studies(), FIELD, sampling=sampling, about={"site": kind}))
    held = []
    for measure in MEASURES:
        weights = size_weights(Scenario())[SPRING.index(measure)]
        true = 100 * (weights @ truth["spring_abundance"][-1] / (weights @ untrapped[-1]) - 1)
        _, low, high = found.effect(measure).percent_change
        held.append(low <= true <= high)
    return held


def whole_answer(forecaster):
    found = impact(forecaster)
    return [found.effect(measure) for measure in SPRING], found.fade


def main(count=0):
    forecaster = Forecaster(load_posterior("drayton-harbor-field"))
    plan = Scenario(shrimp=560)
    forecast, replay = timed(
        lambda: describe(forecaster.run(plan)), partial(whole_answer, forecaster)
    )
    print(f"A forecast: {forecast * 1e3:.1f} ms. A replay: {replay / forecast:.1f} times as long.")
    for kind in SITES if count else ():
        held = np.sum([holds_the_truth(kind, seed) for seed in range(count)], axis=0)
        print(
            f"{kind}: of {count}, the 90% range held",
            dict(zip(MEASURES, held.tolist(), strict=True)),
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
