"""The field model's log-likelihood, with its gradient.

Crabs arrive in Poisson numbers, and each grows, dies and is caught on its own. Every catch is then
Poisson around its expected value, whatever was caught before, so only expected values need be
carried forward. A half-month's catch is shared among its cells in proportion to their hazards.

`_project` takes the steps of `engine.model.year`, `_observe` weighs each cell, and `_go_back` takes
the steps' adjoints in reverse. `by_x` is the slope of the log-likelihood by x.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.compiling.running import inlined, pasted
from engine.compiling.sizes import PADDED, Sizes, as_sizes, every_size, new_table, total
from engine.compiling.vectors import decay
from engine.fit.field import distributions, rates
from engine.fit.field.observations import Observations
from engine.fit.field.parameter_vector import AT, Unknowns
from engine.fit.field.rates import Growth
from engine.model import year
from engine.model.grid import PERIODS, RECRUIT_PERIOD


class _Rates(NamedTuple):
    growth: Growth
    hazards: Sizes  # [trap]
    recruit_shares: Sizes
    survival: Sizes


class _Track(NamedTuple):
    """Each is [season, period, size]. The last two are set only where traps were."""

    present: np.ndarray  # before each catch, and last entering the winter
    unremoved: np.ndarray
    left: np.ndarray
    grown: np.ndarray
    hazard: np.ndarray
    escape: np.ndarray


class _Slopes(NamedTuple):
    """What the cells alone say."""

    caught: Sizes  # [season, period]
    hazard: Sizes  # [season, period]: of all its traps
    hazards: Sizes  # [trap]


class Fitted(NamedTuple):
    """What one set of parameters implies. Sizes are padded."""

    growth: Growth
    present: np.ndarray  # [season, period, size]: before each catch, and last entering the winter
    expected: np.ndarray  # [cell, size]
    log_chances: np.ndarray  # [cell]


@pasted
def log_likelihood(
    x: Unknowns, held: Growth, seen: Observations, by: Unknowns
) -> tuple[float, Fitted]:
    """Add the gradient to `by`, and return the value. Growth is `held`, unless that is empty."""
    growth = held if len(held.means) else rates.growth(x)
    hazards = as_sizes(new_table(len(seen.is_bell)))
    (base, small) = rates.summer_hazards(x)
    for trap in range(len(hazards)):
        hazards[trap] = rates.trap_hazard(x, trap, seen.is_bell[trap])[0]
    given = _Rates(growth, hazards, rates.recruit_shares(x), decay(base + small))
    track = _project(x, given, seen)
    value, expected, log_chances, slopes = _observe(x, given, seen, track, by)
    worth = _go_back(x, given, seen, track, slopes, by)
    if not len(held.means):
        rates.growth_adjoint(x, growth, track.left, worth, by)
    return value, Fitted(growth, track.present, expected, log_chances)


@inlined
def _project(x: Unknowns, given: _Rates, seen: Observations) -> _Track:
    """A study's season holds only its marked crabs, and its catch is released."""
    seasons = len(seen.effort)
    kernels = as_sizes(given.growth.by_source)
    table = new_table(6, seasons, PERIODS + 1)
    track = _Track(table[0], table[1], table[2], table[3], table[4], table[5])
    crabs = rates.first_spring(x)
    for season in range(seasons):
        is_year = season < seen.years
        for period in range(PERIODS):
            now = season, period
            if is_year and period == RECRUIT_PERIOD:
                crabs = year.recruit(crabs, math.exp(x.recruits[season]), given.recruit_shares)
            as_sizes(track.present)[now] = crabs
            if seen.swing[now] >= 0:
                hazard = every_size(0)
                for trap in range(len(given.hazards)):
                    hazard += seen.effort[season, period, trap] * given.hazards[trap]
                as_sizes(track.hazard)[now] = hazard = hazard * math.exp(x.swings[now])
                as_sizes(track.escape)[now] = escape = decay(hazard)
                if is_year:
                    crabs, _ = year.catch(crabs, escape)
            if not is_year:
                crabs += as_sizes(seen.marked)[now]
            if seen.removed[now]:
                as_sizes(track.unremoved)[now] = crabs
                crabs = year.remove(crabs, seen.removed[now], as_sizes(seen.removed_sizes)[now])
            as_sizes(track.left)[now] = crabs
            as_sizes(track.grown)[now] = crabs = year.grow(crabs, kernels, period)
            if period < PERIODS - 1:
                crabs = year.survive(crabs, given.survival)
        as_sizes(track.present)[season, PERIODS] = crabs
        if season < seen.years - 1:
            crabs *= year.winter(*rates.winter_hazards(x, season, crabs), True)
        else:
            crabs = every_size(0)
    return track


@inlined
def _observe(
    x: Unknowns, given: _Rates, seen: Observations, track: _Track, by: Unknowns
) -> tuple[float, np.ndarray, np.ndarray, _Slopes]:
    """The value of the cells and any estimate of adults; each cell's expected catch and value."""
    cells = len(seen.cells)
    traps = len(given.hazards)
    scratch = np.zeros(PADDED)
    by_size = new_table(cells)
    log_chances = np.empty(cells)
    by_half_month = as_sizes(np.zeros((2, len(seen.effort), PERIODS, PADDED)))
    slopes = _Slopes(by_half_month[0], by_half_month[1], as_sizes(np.zeros((traps, PADDED))))
    clumping = math.exp(x.scalars[AT.trap_clumping])
    patchiness = math.exp(x.scalars[AT.patchiness])
    precision = math.exp(x.scalars[AT.size_precision])
    value = 0.0
    for cell in range(cells):
        now = seen.cells[cell, 0], seen.cells[cell, 1]
        _, caught = year.catch(as_sizes(track.present)[now], as_sizes(track.escape)[now])
        own = every_size(0)
        per_hazard = 1 / as_sizes(track.hazard)[now]
        swing = math.exp(x.swings[now])
        for trap in range(traps):
            own += swing * seen.cell_effort[cell, trap] * given.hazards[trap]
        as_sizes(by_size)[cell] = expected = caught * own * per_hazard
        mean = total(expected) + 1e-12

        if now[0] < seen.years:
            excess = clumping + patchiness * mean
            of_count, by_mean, by_excess = distributions.of_count(seen.crabs[cell], mean, excess)
            by_mean += by_excess * patchiness
            by.scalars[AT.trap_clumping] += by_excess * clumping
            by.scalars[AT.patchiness] += by_excess * patchiness * mean
        else:
            of_count, by_mean = distributions.of_recaptures(seen.crabs[cell], mean)
        shares = expected * (1 / mean)
        of_sizes, by_shares, by_precision = distributions.of_sizes(
            seen.sizes, cell, seen.measured[cell], shares, precision, scratch
        )
        by.scalars[AT.size_precision] += by_precision
        log_chances[cell] = seen.constants[cell] + of_count + of_sizes
        value += log_chances[cell]

        by_expected = by_mean + (by_shares - total(by_shares * shares)) * (1 / mean)
        slopes.caught[now] += by_expected * own * per_hazard
        slopes.hazard[now] -= by_expected * expected * per_hazard
        by.swings[now] += total(by_expected * expected)
        for trap in range(traps):
            days = swing * seen.cell_effort[cell, trap]
            slopes.hazards[trap] += by_expected * caught * per_hazard * days
    for spring in range(seen.years):
        value += _of_estimate(seen, spring, as_sizes(track.present)[spring, 0])[0]
    return value, by_size, log_chances, slopes


@inlined
def _of_estimate(seen: Observations, spring: int, crabs: Sizes) -> tuple[float, float]:
    """The log chance of an independent estimate of these adults, and its slope by each."""
    miss = math.log(total(crabs)) - seen.adults[spring, 0]
    precision = seen.adults[spring, 1]
    return -precision * miss**2 / 2, -precision * miss / total(crabs)


@inlined
def _go_back(
    x: Unknowns, given: _Rates, seen: Observations, track: _Track, slopes: _Slopes, by: Unknowns
) -> np.ndarray:
    """Return the worth of the crabs that had just grown: [season, period, size]."""
    kernels = as_sizes(given.growth.by_target)
    worth_grown = new_table(len(seen.effort), PERIODS)
    worth = by_shares = by_survival = every_size(0)
    for season in range(len(seen.effort) - 1, -1, -1):
        is_year = season < seen.years
        if season < seen.years - 1:
            worth = _back_to_autumn(x, season, as_sizes(track.present)[season, PERIODS], worth, by)
        else:
            worth = every_size(0)
        for period in range(PERIODS - 1, -1, -1):
            now = season, period
            if period < PERIODS - 1:
                worth, slope = year.survive_adjoint(
                    worth, as_sizes(track.grown)[now], given.survival
                )
                by_survival += slope
            as_sizes(worth_grown)[now] = worth
            worth = year.grow(worth, kernels, period)
            if seen.removed[now]:
                crabs = as_sizes(track.unremoved)[now]
                readiness = as_sizes(seen.removed_sizes)[now]
                worth = year.remove_adjoint(worth, crabs, seen.removed[now], readiness)
            if seen.swing[now] >= 0:
                escape = as_sizes(track.escape)[now]
                released = every_size(0) if is_year else worth
                left, _ = year.catch(as_sizes(track.present)[now], escape)
                worth, by_escape = year.catch_adjoint(
                    worth, slopes.caught[now] + released, left, escape
                )
                by_hazard = slopes.hazard[now] - by_escape
                swing = math.exp(x.swings[now])
                by.swings[now] += total(by_hazard * as_sizes(track.hazard)[now])
                for trap in range(len(slopes.hazards)):
                    slopes.hazards[trap] += swing * seen.effort[season, period, trap] * by_hazard
            if is_year and period == RECRUIT_PERIOD:
                recruits = math.exp(x.recruits[season])
                by_recruits, slope = year.recruit_adjoint(worth, recruits, given.recruit_shares)
                by.recruits[season] += recruits * total(by_recruits)
                by_shares += slope
        if is_year:
            worth += _of_estimate(seen, season, as_sizes(track.present)[season, 0])[1]

    rates.first_spring_adjoint(x, worth, by)
    rates.summer_survival_adjoint(x, by_survival, by)
    rates.recruit_shares_adjoint(x, given.recruit_shares, by_shares, by)
    for trap in range(len(slopes.hazards)):
        rates.trap_hazard_adjoint(x, trap, seen.is_bell[trap], slopes.hazards[trap], by)
    return worth_grown


@inlined
def _back_to_autumn(x: Unknowns, winter: int, crabs: Sizes, worth: Sizes, by: Unknowns) -> Sizes:
    """The worth of the `crabs` entering a winter, who crowd the rest, from that in spring."""
    crowding, shock = rates.winter_hazards(x, winter, crabs)
    worth, by_crowding, by_shock = year.winter_adjoint(worth, crabs, crowding, shock, True)
    by.crowding[winter] = total(by_crowding * crowding)
    by.shocks[winter] = total(by_shock * shock)
    return worth + by.crowding[winter] / total(crabs)
