"""The integral projection of a plan through the years, with demographic stochasticity.

Each year takes the steps of `engine.model.year`. The chance of escape is averaged over the swings q
in catchability by Gauss-Hermite quadrature, and the next spring is Binomial(the autumn's crabs
rounded at random, survival).

Under a rule, a season has the surge's effort if the catch observed in the last one passed a limit.
With c_j the catch of period j, q_j its swing and φ the clumping, the observed catch is negative
binomial, with mean m = Σ q_j·c_j and variance (1 + φ)·m.

Per-draw arrays are [block, ..., WIDTH]. Blocks are independent, so the result does not depend on
how they are shared among threads.
"""

from typing import NamedTuple

import numpy as np

from engine.compiling.lanes import Lanes, as_lanes, new_lanes, splat
from engine.compiling.running import compiled, inlined
from engine.compiling.vectors import decay, floor, maximum, minimum, where
from engine.forecast.kernel.quantiles import binomial_quantile, negative_binomial_quantile
from engine.model.grid import CLASSES, PERIODS, RECRUIT_PERIOD
from engine.model.year import TRACE, catch, feedback, grow_and_survive, recruit, winter


class PackedRates(NamedTuple):
    """The vital rates and trap hazards of each posterior draw, laid out for the kernels."""

    # Growth, and the survival that depends on size.
    kernels: np.ndarray  # [block, entry]: the band of each pair of rows of each, interleaved
    bands: np.ndarray  # [period, pair, 2]: the first source class of a pair, and one past its last
    hazards: np.ndarray  # [block, trap, size]
    swings: np.ndarray  # [block, node]: what a half-month may multiply all hazards by
    swing_weights: np.ndarray  # [node]
    clumping: np.ndarray  # [block]: φ
    recruit_shares: np.ndarray  # [block, size]
    winter_size_mortality: np.ndarray  # [block]: ψ, in the additive winter forms
    winter_by_size: np.ndarray  # [size]: 1/x² or 1/x
    winter_interacts: bool
    winter_levels_off: bool


class Future(NamedTuple):
    """The random draws of each future year, which every plan shares."""

    conditions: np.ndarray  # [block, year, 4]: recruits, β, α_o and ε
    # [block, year, size, 3]: a uniform for rounding, one for the survivors, and its normal quantile
    winter_noise: np.ndarray
    # For rules only. [block, year, period + 3]: swings, then `negative_binomial_quantile`'s inputs
    catch_noise_draws: np.ndarray


class Trapping(NamedTuple):
    """A plan's effort: one level for a fixed plan, and for a rule its base and its surge."""

    effort: np.ndarray  # [level, period, trap]
    surge_above: np.ndarray  # [level]: the catch seen in a season that brings a surge in the next
    surges_first: bool


class Feedback(NamedTuple):
    """The stock-recruitment feedback. It is off if `adults` has no years."""

    log_rebound: np.float32
    local: np.float32
    weights: np.ndarray  # [size]: the mass of an adult, and 0 for smaller crabs
    one_adult: np.float32  # the mass of the smallest
    untrapped: np.ndarray  # [block, year]: the adults' mass each spring with no trapping
    adults: np.ndarray  # out, [block, year]: and under this plan


@inlined
def adults_left(of: Feedback, block: int, year: int, crabs: Lanes) -> Lanes:
    """The spring's adult biomass over that with no trapping, with one more adult in each.

    It may pass 1. It also records the biomass in `of.adults`.
    """
    mass = dot(of.weights, crabs)
    as_lanes(of.adults)[block, year] = mass
    return (mass + of.one_adult) / (as_lanes(of.untrapped)[block, year] + of.one_adult)


@inlined
def dot(weights: np.ndarray, crabs: Lanes) -> Lanes:
    total = splat(0)
    for size in range(CLASSES):
        total += weights[size] * crabs[size]
    return total


@inlined
def escape_chances(
    effort: np.ndarray, rates: PackedRates, block: int, escape: Lanes, escape_slope: Lanes
) -> None:
    """Fill `escape` [period, size] with the chance of not being caught.

    `escape_slope` gets how fast its logarithm falls as the hazard rises.
    """
    hazards = as_lanes(rates.hazards[block])
    swings = as_lanes(rates.swings[block])
    for period in range(PERIODS):
        is_repeat = period > 0
        for trap in range(len(hazards)):
            is_repeat = is_repeat and effort[period, trap] == effort[period - 1, trap]
        for size in range(CLASSES):
            if is_repeat:
                escape[period, size] = escape[period - 1, size]
                escape_slope[period, size] = escape_slope[period - 1, size]
                continue
            hazard = splat(0)
            for trap in range(len(hazards)):
                hazard += effort[period, trap] * hazards[trap, size]
            spared = d_spared = whole = splat(0)
            for node in range(len(swings)):
                part = rates.swing_weights[node] * decay(swings[node] * hazard)
                spared += part
                d_spared += part * swings[node]
                whole += rates.swing_weights[node]  # so that no traps catch exactly nothing
            escape[period, size] = spared / whole
            escape_slope[period, size] = d_spared / spared


@inlined
def winter_terms(
    rates: PackedRates, block: int, conditions: Lanes, crabs: Lanes
) -> tuple[Lanes, Lanes]:
    """Winter's hazard as (a, b) in a·winter_by_size + b, with `crabs` [size] entering it."""
    total = splat(TRACE)
    for size in range(CLASSES):
        total += crabs[size]
    mortality = conditions[2]
    shock = conditions[3]
    if rates.winter_interacts:
        return mortality * total, shock
    return as_lanes(rates.winter_size_mortality)[block], mortality / total + shock


@compiled
def project(
    rates: PackedRates,
    future: Future,
    start: np.ndarray,  # [block, size]
    trapping: Trapping,
    stock: Feedback,
    weights: np.ndarray,  # [measure, size]; the last is mass
    standard_trap: int,
    burn_in: int,
    by_year: np.ndarray,  # out, [block, measure, year]: see `Forecast`
    settled: np.ndarray,  # out, [block, size]: mean spring crabs after the burn-in
    by_period: np.ndarray,  # out, with feedback, [block, period, size]: their sum in season
    first_block: int,
    end_block: int,
) -> None:
    """Project the draws of some blocks through every year."""
    years = future.conditions.shape[1]
    measures = len(weights)
    mass = weights[-1]
    is_rule = len(trapping.effort) > 1
    has_feedback = stock.adults.shape[1] > 0
    crabs = new_lanes(CLASSES)
    left = new_lanes(CLASSES)
    caught = new_lanes(PERIODS)
    levels = new_lanes(3, PERIODS, CLASSES)
    escape_slope = new_lanes(PERIODS, CLASSES)
    base = levels[0]
    surge = levels[1]
    escape = levels[2 if is_rule else 0]
    for block in range(first_block, end_block):
        kernels = as_lanes(rates.kernels[block])
        shares = as_lanes(rates.recruit_shares[block])
        out = as_lanes(by_year[block])
        mean = as_lanes(settled[block])
        standard = as_lanes(rates.hazards[block, standard_trap])
        for level in range(len(trapping.effort)):
            escape_chances(trapping.effort[level], rates, block, levels[level], escape_slope)
        for size in range(CLASSES):
            crabs[size] = as_lanes(start)[block, size]
            mean[size] = splat(0)
        if has_feedback:
            by_period[block] = 0
        surging = splat(1 if trapping.surges_first else 0)

        for year in range(years):
            conditions = as_lanes(future.conditions[block, year])
            if is_rule:
                for period in range(PERIODS):
                    for size in range(CLASSES):
                        escape[period, size] = where(
                            surging, surge[period, size], base[period, size]
                        )
            survival = decay(conditions[1])
            recruits = conditions[0]
            if has_feedback:
                share = minimum(adults_left(stock, block, year, crabs), 1)
                recruits *= feedback(share, stock.log_rebound, stock.local)
            harvest = splat(0)
            biomass = splat(0)
            rate = splat(0)
            entry = 0
            for period in range(PERIODS):
                if period == RECRUIT_PERIOD:
                    for size in range(CLASSES):
                        crabs[size] = recruit(crabs[size], recruits, shares[size])
                in_traps = splat(0)
                for size in range(CLASSES):
                    escaped, taken = catch(crabs[size], escape[period, size])
                    left[size] = escaped
                    in_traps += taken
                    biomass += mass[size] * escaped
                    rate += standard[size] * escaped
                if has_feedback and year >= burn_in:
                    summed = as_lanes(by_period[block, period])
                    for size in range(CLASSES):
                        summed[size] += left[size]
                caught[period] = in_traps
                harvest += in_traps
                spared = survival if period < PERIODS - 1 else splat(1)
                entry = grow_and_survive(left, kernels, entry, rates.bands[period], spared, crabs)

            winter_noise = as_lanes(future.winter_noise[block, year])
            by_size, flat = winter_terms(rates, block, conditions, crabs)
            for size in range(CLASSES):
                chance = winter(by_size * rates.winter_by_size[size], flat, rates.winter_levels_off)
                whole = floor(crabs[size] + winter_noise[size, 0])
                crabs[size] = binomial_quantile(
                    whole, chance, winter_noise[size, 1], winter_noise[size, 2]
                )
                if year >= burn_in:
                    mean[size] += crabs[size]

            for measure in range(measures):
                out[measure, year] = dot(weights[measure], crabs)
            out[measures, year] = biomass / PERIODS
            out[measures + 1, year] = harvest
            out[measures + 2, year] = rate * (100 / PERIODS)
            if is_rule:
                seen = _catch_seen(
                    caught,
                    as_lanes(rates.clumping)[block],
                    as_lanes(future.catch_noise_draws[block, year]),
                )
                out[measures + 3, year] = surging
                out[measures + 4, year] = seen
                surging = seen > where(surging, trapping.surge_above[1], trapping.surge_above[0])
        for size in range(CLASSES):
            mean[size] /= years - burn_in


@inlined
def _catch_seen(caught: Lanes, clumping: Lanes, catch_noise_draws: Lanes) -> Lanes:
    mean = splat(0)
    for period in range(PERIODS):
        mean += catch_noise_draws[period] * caught[period]
    return negative_binomial_quantile(
        mean,
        clumping,
        catch_noise_draws[PERIODS],
        catch_noise_draws[PERIODS + 1],
        catch_noise_draws[PERIODS + 2],
    )


@compiled
def one_year(
    rates: PackedRates,
    yearly: np.ndarray,  # [block, 4]: recruits, β, α_o and ε
    spring: np.ndarray,  # [block, size]
    missing: np.ndarray,  # [block, size]: taken from the autumn's crabs
    autumn: np.ndarray,  # out, [block, size]: the crabs entering winter
    survival: np.ndarray,  # out, [block, size]: the chance that each survives it
    first_block: int,
    end_block: int,
) -> None:
    """One year with no traps, from any spring: the step of which a replay is made."""
    crabs = new_lanes(CLASSES)
    before = new_lanes(CLASSES)
    for block in range(first_block, end_block):
        kernels = as_lanes(rates.kernels[block])
        shares = as_lanes(rates.recruit_shares[block])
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
