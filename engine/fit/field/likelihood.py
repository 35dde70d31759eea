"""The field model's log-likelihood, with its gradient.

Crabs arrive in Poisson numbers, and each grows, dies and is caught on its own. Every catch is then
Poisson around its expected value, whatever was caught before, so only expected values need be
carried forward. With h the hazard of all traps in a period, and h_c that of one cell:

    expected_c = N·(1 − exp(−h))·h_c/h
    N ← survival·K·(N·exp(−h) + marked)
    and R crabs removed by other means, at sizes w, first leave N·exp(−R·w/Σ w·N)
    next spring = W·exp(−ε)/(1 + α_o·ΣW/x²)

Crabs come to traps in groups, so a cell's count is negative binomial, with 1 + φ times that
variance, and its sizes are Dirichlet-multinomial, of precision κ.

The gradient is the adjoint: `by_x` is the slope of the log-likelihood by x, and one pass backward
through the lines above finds them all.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.compiling.running import inlined
from engine.fit.field import slopes
from engine.fit.field.observations import Observations
from engine.fit.field.slopes import (
    BASE,
    CLUMPING,
    GROWTH_SD,
    HAZARDS,
    PRECISION,
    RECRUIT_MEAN,
    RECRUIT_SD,
    SMALL,
    add,
    dot,
    total_of,
)
from engine.model.grid import CLASSES, PERIODS, RECRUIT_PERIOD, SIZE_MM
from engine.model.rates import STRAYS

_BY_SIZE = SIZE_MM**-2


class Unknowns(NamedTuple):
    """All that the likelihood depends on, or its slope by each."""

    u: np.ndarray  # see `slopes`
    first_spring: np.ndarray  # [size]
    yearly: np.ndarray  # [3, year]: the logarithms of recruits, α_o and ε
    swings: np.ndarray  # [season, period]: the logarithm of what multiplies all hazards


class Fitted(NamedTuple):
    """What one set of parameters implies."""

    present: np.ndarray  # [season, period, size]: before each catch, and last entering the winter
    expected: np.ndarray  # [cell, size]
    log_chances: np.ndarray  # [cell]


@inlined
def log_likelihood(x: Unknowns, seen: Observations, by: Unknowns) -> tuple[float, Fitted]:
    """Add the gradient to `by`, and return the value."""
    seasons, u = len(seen.effort), x.u
    kernels, bands, by_normal, mean_by_u = slopes.growth(u)
    hazards, hazard_slopes = slopes.trap_hazards(u)
    shares = slopes.recruit_shares(u[RECRUIT_MEAN], u[RECRUIT_SD])
    base, small = math.exp(u[BASE]), math.exp(u[SMALL])
    survival, winter = np.empty(CLASSES), np.empty((seen.years, CLASSES))
    for size in range(CLASSES):
        survival[size] = math.exp(-base - small * _BY_SIZE[size])

    shape = seasons, PERIODS + 1, CLASSES
    present, hazard, taken = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    left, by_present, by_hazard = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    within_reach = np.zeros((seasons, PERIODS))
    for size in range(CLASSES):
        present[0, 0, size] = x.first_spring[size]
    for season in range(seasons):
        is_year = season < seen.years
        for period in range(PERIODS):
            crabs, later = present[season, period], present[season, period + 1]
            if is_year and period == RECRUIT_PERIOD:
                add(crabs, math.exp(x.yearly[0, season]), shares)
            if seen.swing[season, period] >= 0:
                for trap in range(len(hazards)):
                    days = math.exp(x.swings[season, period]) * seen.effort[season, period, trap]
                    add(hazard[season, period], days, hazards[trap])
                for size in range(CLASSES):
                    taken[season, period, size] = -math.expm1(-hazard[season, period, size])
            for source in range(CLASSES):
                escape = 1 - taken[season, period, source] if is_year else 1.0
                left[season, period, source] = (
                    crabs[source] * escape + seen.marked[season, period, source]
                )
            if seen.removed[season, period]:
                sizes = seen.removed_sizes[season, period]
                within_reach[season, period] = dot(sizes, left[season, period]) + 1e-9
                for size in range(CLASSES):
                    left[season, period, size] *= math.exp(
                        -seen.removed[season, period] * sizes[size] / within_reach[season, period]
                    )
            for source in range(CLASSES):
                count = left[season, period, source]
                for to in range(bands[period, source, 0], bands[period, source, 1]):
                    later[to] += kernels[period, source, to] * count
            if period < PERIODS - 1:
                for size in range(CLASSES):
                    later[size] *= survival[size]
        if season < seen.years - 1:
            autumn = present[season, PERIODS]
            crowding = math.exp(x.yearly[1, season]) * total_of(autumn)
            spared = math.exp(-math.exp(x.yearly[2, season]))
            for size in range(CLASSES):
                winter[season, size] = spared / (1 + crowding * _BY_SIZE[size])
                present[season + 1, 0, size] = autumn[size] * winter[season, size]

    expected, log_chances = np.empty(seen.sizes.shape), np.empty(len(seen.cells))
    by_hazards, by_expected = np.zeros(hazards.shape), np.empty(CLASSES)
    own, per_hazard = np.empty(CLASSES), np.empty(CLASSES)
    for cell in range(len(seen.cells)):
        season, period = seen.cells[cell, 0], seen.cells[cell, 1]
        crabs, h, caught = present[season, period], hazard[season, period], taken[season, period]
        swing, effort = math.exp(x.swings[season, period]), seen.cell_effort[cell]
        for size in range(CLASSES):
            own[size] = 0
            for trap in range(len(hazards)):
                own[size] += swing * effort[trap] * hazards[trap, size]
            per_hazard[size] = caught[size] / h[size] if h[size] > 1e-7 else 1 - h[size] / 2
            expected[cell, size] = crabs[size] * per_hazard[size] * own[size]
        log_chances[cell] = seen.constants[cell] + _log_chance(
            u,
            expected[cell],
            season < seen.years,
            seen.crabs[cell],
            seen.sizes[cell],
            by_expected,
            by.u,
        )
        for size in range(CLASSES):
            bend = (1 - caught[size] - per_hazard[size]) / h[size] if h[size] > 1e-7 else -0.5
            by_own = by_expected[size] * crabs[size] * per_hazard[size]
            by_present[season, period, size] += by_expected[size] * per_hazard[size] * own[size]
            by_hazard[season, period, size] += by_expected[size] * crabs[size] * own[size] * bend
            by.swings[season, period] += by_own * own[size]
            for trap in range(len(hazards)):
                by_hazards[trap, size] += by_own * swing * effort[trap]

    total = total_of(log_chances)
    for year in range(seen.years):
        precision = seen.adults[year, 1]
        if precision:
            adults = total_of(present[year, 0])
            miss = math.log(adults) - seen.adults[year, 0]
            total -= precision * miss**2 / 2
            for size in range(CLASSES):
                by_present[year, 0, size] -= precision * miss / adults

    by_shares, by_mean = np.zeros(CLASSES), np.zeros((PERIODS, CLASSES))
    by_grown, by_left = np.empty(CLASSES), np.empty(CLASSES)
    by_base = by_small = by_sd = 0.0
    for season in range(seasons - 1, -1, -1):
        is_year = season < seen.years
        if season < seen.years - 1:
            count = total_of(present[season, PERIODS])
            crowding = math.exp(x.yearly[1, season]) * count
            for size in range(CLASSES):
                by_log = by_present[season + 1, 0, size] * present[season + 1, 0, size]
                by.yearly[1, season] -= by_log * (1 - 1 / (1 + crowding * _BY_SIZE[size]))
                by.yearly[2, season] -= by_log * math.exp(x.yearly[2, season])
            for size in range(CLASSES):
                by_present[season, PERIODS, size] = (
                    by_present[season + 1, 0, size] * winter[season, size]
                    + by.yearly[1, season] / count
                )
        for period in range(PERIODS - 1, -1, -1):
            crabs, by_crabs = present[season, period], by_present[season, period]
            for size in range(CLASSES):
                by_grown[size] = by_present[season, period + 1, size]
                if period < PERIODS - 1:
                    by_log = by_grown[size] * present[season, period + 1, size]
                    if is_year and period + 1 == RECRUIT_PERIOD:  # who arrived after these deaths
                        by_log -= by_grown[size] * math.exp(x.yearly[0, season]) * shares[size]
                    by_base -= by_log * base
                    by_small -= by_log * small * _BY_SIZE[size]
                    by_grown[size] *= survival[size]
            for source in range(CLASSES):
                worth = shifted = spread = 0.0
                for to in range(bands[period, source, 0], bands[period, source, 1]):
                    worth += by_grown[to] * kernels[period, source, to]
                    shifted += by_grown[to] * by_normal[period, source, to, 0]
                    spread += by_grown[to] * by_normal[period, source, to, 1]
                by_mean[period, source] += shifted * left[season, period, source]
                by_sd += spread * left[season, period, source]
                by_left[source] = worth
            if seen.removed[season, period]:
                sizes, reach = seen.removed_sizes[season, period], within_reach[season, period]
                share, relief = seen.removed[season, period] / reach, 0.0
                for size in range(CLASSES):
                    relief += (
                        by_left[size] * left[season, period, size] * sizes[size] * share / reach
                    )
                for size in range(CLASSES):
                    by_left[size] = (
                        by_left[size] * math.exp(-share * sizes[size]) + relief * sizes[size]
                    )
            for size in range(CLASSES):
                if is_year:
                    by_left[size] *= 1 - taken[season, period, size]
                    by_hazard[season, period, size] -= by_left[size] * crabs[size]
                by_crabs[size] += by_left[size]
            if seen.swing[season, period] >= 0:
                by.swings[season, period] += dot(by_hazard[season, period], hazard[season, period])
                for trap in range(len(hazards)):
                    days = math.exp(x.swings[season, period]) * seen.effort[season, period, trap]
                    add(by_hazards[trap], days, by_hazard[season, period])
            if is_year and period == RECRUIT_PERIOD:
                by.yearly[0, season] += math.exp(x.yearly[0, season]) * dot(by_crabs, shares)
                add(by_shares, math.exp(x.yearly[0, season]), by_crabs)
    add(by.first_spring, 1.0, by_present[0, 0])

    by.u[BASE] += by_base
    by.u[SMALL] += by_small
    by.u[GROWTH_SD] += by_sd
    for period in range(PERIODS):
        for source in range(CLASSES):
            add(by.u, by_mean[period, source], mean_by_u[period, source])
    for trap in range(len(hazards)):
        for part in range(3):
            for size in range(CLASSES):
                by_log = by_hazards[trap, size] * hazards[trap, size]
                by.u[HAZARDS + 3 * trap + part] += by_log * hazard_slopes[trap, part, size]
    # Two slopes of one small function: differences are quick enough.
    now, nudge = dot(by_shares, shares), 1e-7
    larger = slopes.recruit_shares(u[RECRUIT_MEAN] + nudge, u[RECRUIT_SD])
    wider = slopes.recruit_shares(u[RECRUIT_MEAN], u[RECRUIT_SD] + nudge)
    by.u[RECRUIT_MEAN] += (dot(by_shares, larger) - now) / nudge
    by.u[RECRUIT_SD] += (dot(by_shares, wider) - now) / nudge
    return total, Fitted(present, expected, log_chances)


@inlined
def _log_chance(
    u: np.ndarray,
    expected: np.ndarray,
    in_groups: bool,  # marked crabs are too rare to be
    crabs: float,
    sizes: np.ndarray,
    by_expected: np.ndarray,  # out
    by_u: np.ndarray,  # added to
) -> float:
    """One cell's count and sizes, less their factorials."""
    mean = total_of(expected) + 1e-12
    if in_groups:
        clumping = math.exp(u[CLUMPING])
        shape, excess = mean / clumping, math.log1p(clumping)
        value, by_shape = slopes.log_rising(shape, crabs)
        value += crabs * (u[CLUMPING] - excess) - shape * excess
        by_u[CLUMPING] += (crabs - mean) / (1 + clumping) - shape * (by_shape - excess)
        by_mean = (by_shape - excess) / clumping
    else:
        value, by_mean = crabs * math.log(mean) - mean, crabs / mean - 1

    precision = math.exp(u[PRECISION])
    ways, slope = slopes.log_rising(precision, total_of(sizes))
    value -= ways
    by_u[PRECISION] -= slope * precision
    for size in range(CLASSES):
        by_expected[size] = 0
        if sizes[size]:
            share = expected[size] / mean
            alpha = precision * ((1 - STRAYS) * share + STRAYS / CLASSES)
            ways, slope = slopes.log_rising(alpha, sizes[size])
            value += ways
            by_u[PRECISION] += slope * alpha
            by_expected[size] = slope * precision * (1 - STRAYS) / mean
            by_mean -= by_expected[size] * share
    for size in range(CLASSES):
        by_expected[size] += by_mean
    return value
