"""A smooth version of the projection, with its gradient by effort, for the optimiser.

Winter survivors take their expected value in place of a binomial draw. Forward, with e_j the chance
of escape in period j, s the period's survival, T = ΣW, and S(T) the winter's survival:

    L_j = e_j·N_j        N_j+1 = s·K_j·L_j        W = K_14·L_14        N_0 next year = S(T)·W
    outcome = Σ over the counted years of (in_spring · N_0 next year + Σ_j in_season · L_j)

The gradient is the adjoint: one pass backward through the years, whatever the number of periods and
trap types. Write w(X) for ∂outcome/∂X, the worth of one more crab there. Then

    w(W) = S·w(N_0) − Σ_size w(N_0)·S·W·∂(−log S)/∂T        the sum is the cost of crowding
    w(L_j) = in_season + s·K_jᵀ·w(N_j+1)
    w(N_j) = e_j·w(L_j)
    ∂outcome/∂effort[j, trap] = −Σ_year Σ_size w(L_j)·L_j·f_j·hazard[trap]

where f_j is how fast log e_j falls as the hazard rises: 1 with no swings in catchability.
"""

import numpy as np

from engine.compiling.lanes import Lanes, as_lanes, maximum, splat, where
from engine.compiling.running import compiled, inlined
from engine.forecast.kernel.functions import decay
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
    in_spring: np.ndarray,  # [size]: what a crab adds to the outcome on 1 April
    in_season: np.ndarray,  # [block, size]: and after each period's catch
    first_counted: int,
    years: int,
    outcome: np.ndarray,  # out, [block]: summed over the years from the first counted
    gradient: np.ndarray,  # out, [block, period, trap]
    first_block: int,
    end_block: int,
) -> None:
    """The outcome of each draw in some blocks, and how it changes with each effort."""
    escape, by_hazard = new_lanes(PERIODS, CLASSES), new_lanes(PERIODS, CLASSES)
    left, autumn = new_lanes(years, PERIODS, CLASSES), new_lanes(years, CLASSES)
    crabs, worth, worth_left = new_lanes(CLASSES), new_lanes(CLASSES), new_lanes(CLASSES)
    falling = new_lanes(PERIODS, CLASSES)
    entries = np.zeros(PERIODS + 1, np.int64)
    for block in range(first_block, end_block):
        kernels, shares = as_lanes(rates.kernels[block]), as_lanes(rates.recruit_shares[block])
        hazards, conditions = as_lanes(rates.hazards[block]), as_lanes(future.conditions[block])
        weights = as_lanes(in_season[block])
        escape_chances(effort, rates, block, escape, falling)
        total = splat(0)
        for size in range(CLASSES):
            crabs[size], worth[size] = as_lanes(start)[block, size], splat(0)
            for period in range(PERIODS):
                by_hazard[period, size] = splat(0)

        for year in range(years):
            counts, survival = year >= first_counted, decay(conditions[year, 1])
            for period in range(PERIODS):
                if period == RECRUIT_PERIOD:
                    for size in range(CLASSES):
                        crabs[size] += conditions[year, 0] * shares[size]
                for size in range(CLASSES):
                    left[year, period, size] = crabs[size] * escape[period, size]
                if counts:
                    total += dot(weights, left[year, period])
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

        for year in range(years - 1, -1, -1):
            counts, survival = year >= first_counted, decay(conditions[year, 1])
            by_size, flat = winter_terms(rates, block, conditions[year], autumn[year])
            crowding, mortality = splat(0), conditions[year, 2]
            shared = flat - conditions[year, 3]  # α_o/T, in the additive forms
            thinning = shared * shared / maximum(mortality, 1e-20)
            for size in range(CLASSES):
                hazard = by_size * rates.winter_by_size[size] + flat
                if counts:
                    worth[size] += in_spring[size]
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
                    worth_left[size] = weights[size] if counts else splat(0)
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
