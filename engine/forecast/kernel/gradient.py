"""A differentiable version of the projection, with its gradient by effort, for the optimiser.

Winter survivors take their expected value in place of a binomial draw. The outcome is a weighted
sum of the crabs in each counted spring, and of those left after each catch. One backward pass
through the adjoints of `engine.model.year` (reverse-mode differentiation) gives its gradient by
every period and trap type.
"""

import numpy as np

from engine.compiling.lanes import Lanes, as_lanes, new_lanes, splat
from engine.compiling.running import compiled, inlined
from engine.compiling.vectors import decay, maximum, minimum, where
from engine.forecast.kernel.projection import (
    Feedback,
    Future,
    PackedRates,
    adults_left,
    dot,
    escape_chances,
    winter_terms,
)
from engine.model.grid import CLASSES, PERIODS, RECRUIT_PERIOD
from engine.model.year import (
    catch,
    catch_adjoint,
    feedback,
    feedback_derivative,
    grow_and_survive,
    grow_and_survive_adjoint,
    recruit,
    winter,
    winter_adjoint,
)


@compiled
def smooth_outcome(
    rates: PackedRates,
    future: Future,
    start: np.ndarray,  # [block, size]
    effort: np.ndarray,  # [period, trap]
    stock: Feedback,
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
    escape = new_lanes(PERIODS, CLASSES)
    escape_slope = new_lanes(PERIODS, CLASSES)
    left = new_lanes(years, PERIODS, CLASSES)
    autumn = new_lanes(years, CLASSES)
    crabs = new_lanes(CLASSES)
    d_crabs = new_lanes(CLASSES)
    d_left = new_lanes(CLASSES)
    d_log_escape = new_lanes(PERIODS, CLASSES)
    entries = np.zeros(PERIODS + 1, np.int64)
    has_feedback = stock.adults.shape[1] > 0
    d_recruits_d_adults = new_lanes(years)  # of each year's recruits, by its adult biomass
    for block in range(first_block, end_block):
        kernels = as_lanes(rates.kernels[block])
        shares = as_lanes(rates.recruit_shares[block])
        hazards = as_lanes(rates.hazards[block])
        conditions = as_lanes(future.conditions[block])
        weights = as_lanes(in_season[block])
        escape_chances(effort, rates, block, escape, escape_slope)
        total = splat(0)
        for size in range(CLASSES):
            crabs[size] = as_lanes(start)[block, size]
            d_crabs[size] = splat(0)
            for period in range(PERIODS):
                d_log_escape[period, size] = splat(0)

        for year in range(years):
            counts = year >= first_counted
            survival = decay(conditions[year, 1])
            recruits = conditions[year, 0]
            if has_feedback:
                share = adults_left(stock, block, year, crabs)
                untrapped = as_lanes(stock.untrapped)[block, year] + stock.one_adult
                derivative = (
                    recruits
                    * feedback_derivative(share, stock.log_rebound, stock.local)
                    / untrapped
                )
                d_recruits_d_adults[year] = where(share > 1, 0, derivative)
                recruits *= feedback(minimum(share, 1), stock.log_rebound, stock.local)
            for period in range(PERIODS):
                if period == RECRUIT_PERIOD:
                    for size in range(CLASSES):
                        crabs[size] = recruit(crabs[size], recruits, shares[size])
                for size in range(CLASSES):
                    left[year, period, size], _ = catch(crabs[size], escape[period, size])
                if counts:
                    total += dot(weights, left[year, period])
                spared = survival if period < PERIODS - 1 else splat(1)
                entries[period + 1] = grow_and_survive(
                    left[year, period], kernels, entries[period], rates.bands[period], spared, crabs
                )
            by_size, flat = winter_terms(rates, block, conditions[year], crabs)
            for size in range(CLASSES):
                autumn[year, size] = crabs[size]
                hazard = by_size * rates.winter_by_size[size]
                crabs[size] *= winter(hazard, flat, rates.winter_levels_off)
            if counts:
                total += dot(in_spring, crabs)

        for year in range(years - 1, -1, -1):
            counts = year >= first_counted
            survival = decay(conditions[year, 1])
            if counts:
                for size in range(CLASSES):
                    d_crabs[size] += in_spring[size]
            _winter_adjoint(d_crabs, autumn[year], rates, block, conditions[year])
            d_recruits = splat(0)
            for period in range(PERIODS - 1, -1, -1):
                for size in range(CLASSES):
                    d_left[size] = weights[size] if counts else splat(0)
                spared = survival if period < PERIODS - 1 else splat(1)
                grow_and_survive_adjoint(
                    d_crabs, kernels, entries[period], rates.bands[period], spared, d_left
                )
                for size in range(CLASSES):
                    d_crabs[size], derivative = catch_adjoint(
                        d_left[size], 0, left[year, period, size], escape[period, size]
                    )
                    d_log_escape[period, size] += derivative
                if has_feedback and period == RECRUIT_PERIOD:
                    for size in range(CLASSES):
                        d_recruits += d_crabs[size] * shares[size]
            if has_feedback:
                for size in range(CLASSES):
                    d_crabs[size] += d_recruits * d_recruits_d_adults[year] * stock.weights[size]

        as_lanes(outcome)[block] = total
        for period in range(PERIODS):
            for trap in range(len(hazards)):
                derivative = splat(0)
                for size in range(CLASSES):
                    derivative -= (
                        d_log_escape[period, size]
                        * escape_slope[period, size]
                        * hazards[trap, size]
                    )
                as_lanes(gradient)[block, period, trap] = derivative


@inlined
def _winter_adjoint(
    d_crabs: Lanes, crabs: Lanes, rates: PackedRates, block: int, conditions: Lanes
) -> None:
    """Turn `d_crabs` [size] in spring into that by the autumn's `crabs`, who crowd the rest."""
    by_size, flat = winter_terms(rates, block, conditions, crabs)
    mortality = conditions[2]
    shared = flat - conditions[3]  # α_o/ΣW, in the additive forms
    crowding = splat(0)
    for size in range(CLASSES):
        weight = rates.winter_by_size[size]
        d_crabs[size], d_by_size, d_flat = winter_adjoint(
            d_crabs[size], crabs[size], by_size * weight, flat, rates.winter_levels_off
        )
        if rates.winter_interacts:
            crowding += d_by_size * mortality * weight
        else:
            crowding -= d_flat * shared * shared / maximum(mortality, 1e-20)
    for size in range(CLASSES):
        d_crabs[size] += crowding
