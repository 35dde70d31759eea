"""One year with no traps, from any spring: what a replay of the past is made of."""

import numpy as np

from engine.compiling.lanes import as_lanes, new_lanes, splat
from engine.compiling.running import compiled
from engine.compiling.vectors import decay, maximum
from engine.forecast.kernel.projection import Rates, winter_terms
from engine.model.grid import CLASSES, PERIODS, RECRUIT_PERIOD
from engine.model.year import grow_and_survive, recruit, winter


@compiled
def one_year(
    rates: Rates,
    yearly: np.ndarray,  # [block, 4]: recruits, β, α_o and ε
    spring: np.ndarray,  # [block, size]
    missing: np.ndarray,  # [block, size]: taken from the autumn's crabs
    autumn: np.ndarray,  # out, [block, size]: the crabs entering winter
    survival: np.ndarray,  # out, [block, size]: the chance that each survives it
    first_block: int,
    end_block: int,
) -> None:
    crabs, before = new_lanes(CLASSES), new_lanes(CLASSES)
    for block in range(first_block, end_block):
        kernels, shares = as_lanes(rates.kernels[block]), as_lanes(rates.recruit_shares[block])
        conditions = as_lanes(yearly[block])
        for size in range(CLASSES):
            crabs[size] = as_lanes(spring)[block, size]
        summer = decay(conditions[1])
        entry = 0
        for period in range(PERIODS):
            arriving = conditions[0] if period == RECRUIT_PERIOD else splat(0)
            for size in range(CLASSES):
                before[size] = recruit(crabs[size], arriving, shares[size])
            spared = summer if period < PERIODS - 1 else splat(1)
            entry = grow_and_survive(before, kernels, entry, rates.bands[period], spared, crabs)
        for size in range(CLASSES):
            crabs[size] = maximum(crabs[size] - as_lanes(missing)[block, size], 0)
        by_size, flat = winter_terms(rates, block, conditions, crabs)
        for size in range(CLASSES):
            hazard = by_size * rates.winter_by_size[size]
            as_lanes(autumn)[block, size] = crabs[size]
            as_lanes(survival)[block, size] = winter(hazard, flat, rates.winter_levels_off)
