"""A smooth version of the projection, with its gradient by effort, for the optimiser.

Winter survivors take their expected value, W·S, in place of a binomial draw. The gradient is the
adjoint: one pass backward through the years, whatever the number of periods and trap types.
"""

import numpy as np

from engine.forecast.kernel.functions import decay
from engine.forecast.kernel.lanes import Lanes, as_lanes, maximum, splat, where
from engine.forecast.kernel.projection import (
    Future,
    Rates,
    dot,
    escape_chances,
    grow,
    new_lanes,
    winter_survival,
    winter_terms,
)
from engine.forecast.kernel.running import compiled, inlined
from engine.model.grid import CLASSES, PERIODS, RECRUIT_PERIOD


@inlined
def _ungrow(
    kernels: Lanes, entry: int, bands: np.ndarray, survival: Lanes, later: Lanes, earlier: Lanes
) -> None:
    """Add the transpose of `grow`, applied to `later`, to `earlier`."""
    at = np.uint64(entry)
    for pair in range(CLASSES // 2):
        lower, upper = survival * later[2 * pair], survival * later[2 * pair + 1]
        for source in range(bands[pair, 0], bands[pair, 1]):
            earlier[source] += kernels[at] * lower + kernels[at + np.uint64(1)] * upper
            at += np.uint64(2)


@compiled
def smooth_outcome(
    rates: Rates,
    future: Future,
    start: np.ndarray,  # [block, size]
    effort: np.ndarray,  # [period, trap]
    recruitment_multiplier: float,
    in_spring: np.ndarray,  # [size]: what a crab adds to the outcome on 1 April
    in_season: np.ndarray,  # [size]: and after each period's catch
    burn_in: int,
    outcome: np.ndarray,  # out, [block]: summed over the years after the burn-in
    gradient: np.ndarray,  # out, [block, period, trap]
    first_block: int,
    end_block: int,
) -> None:
    """The outcome of each draw in some blocks, and how it changes with each effort."""
    years = future.conditions.shape[1]
    escape, by_hazard = new_lanes(PERIODS, CLASSES), new_lanes(PERIODS, CLASSES)
    left, autumn = new_lanes(years, PERIODS, CLASSES), new_lanes(years, CLASSES)
    crabs, worth, worth_left = new_lanes(CLASSES), new_lanes(CLASSES), new_lanes(CLASSES)
    falling = new_lanes(PERIODS, CLASSES)
    entries = np.zeros(PERIODS + 1, np.int64)
    for block in range(first_block, end_block):
        kernels, shares = as_lanes(rates.kernels[block]), as_lanes(rates.recruit_shares[block])
        hazards, conditions = as_lanes(rates.hazards[block]), as_lanes(future.conditions[block])
        escape_chances(effort, rates, block, escape, falling)
        total = splat(0)
        for size in range(CLASSES):
            crabs[size], worth[size] = as_lanes(start)[block, size], splat(0)
            for period in range(PERIODS):
                by_hazard[period, size] = splat(0)

        for year in range(years):
            counts, survival = year >= burn_in, decay(conditions[year, 1])
            for period in range(PERIODS):
                arriving = conditions[year, 0] * (
                    recruitment_multiplier * (period == RECRUIT_PERIOD)
                )
                for size in range(CLASSES):
                    left[year, period, size] = (crabs[size] + arriving * shares[size]) * escape[
                        period, size
                    ]
                if counts:
                    total += dot(in_season, left[year, period])
                spared = survival if period < PERIODS - 1 else splat(1)
                entries[period + 1] = grow(
                    kernels, entries[period], rates.bands[period], spared, left[year, period], crabs
                )
            by_size, flat = winter_terms(rates, block, conditions[year], crabs)
            for size in range(CLASSES):
                autumn[year, size] = crabs[size]
                crabs[size] *= winter_survival(
                    rates.winter_levels_off, by_size, rates.winter_by_size[size], flat
                )
            if counts:
                total += dot(in_spring, crabs)

        # `worth` is what one more crab of each size, at this point, adds to the outcome.
        for year in range(years - 1, -1, -1):
            counts, survival = year >= burn_in, decay(conditions[year, 1])
            by_size, flat = winter_terms(rates, block, conditions[year], autumn[year])
            crowding, mortality = splat(0), conditions[year, 2]
            thinning = (
                (flat - conditions[year, 3])
                * (flat - conditions[year, 3])
                / maximum(mortality, 1e-20)
            )
            for size in range(CLASSES):
                hazard = by_size * rates.winter_by_size[size] + flat
                worth[size] += in_spring[size] * counts
                worth[size] *= winter_survival(
                    rates.winter_levels_off, by_size, rates.winter_by_size[size], flat
                )
                slope = (
                    mortality * rates.winter_by_size[size] if rates.winter_interacts else -thinning
                )
                if rates.winter_levels_off:
                    slope /= 1 + by_size * rates.winter_by_size[size]
                crowding += where(hazard > 0, worth[size] * autumn[year, size] * slope, 0)
            for size in range(CLASSES):
                worth[size] -= crowding
            for period in range(PERIODS - 1, -1, -1):
                for size in range(CLASSES):
                    worth_left[size] = splat(in_season[size] * counts)
                spared = survival if period < PERIODS - 1 else splat(1)
                _ungrow(kernels, entries[period], rates.bands[period], spared, worth, worth_left)
                for size in range(CLASSES):
                    by_hazard[period, size] -= worth_left[size] * left[year, period, size]
                    worth[size] = worth_left[size] * escape[period, size]

        as_lanes(outcome)[block] = total
        for period in range(PERIODS):
            for trap in range(len(hazards)):
                slope = splat(0)
                for size in range(CLASSES):
                    slope += by_hazard[period, size] * falling[period, size] * hazards[trap, size]
                as_lanes(gradient)[block, period, trap] = slope
