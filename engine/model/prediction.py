"""The predictive distribution of a coming season, given any of its catch so far.

It is two-stage importance resampling: one step of an auxiliary particle filter, in which a particle
is a whole season. Catches and winter survivors are integers, and abundance between them is real. In
a half-month, the count of trap type c is negative binomial around

    m_c(q) = Σ_size N·(1 − exp(−q·h))·h_c/h        h = Σ h_c

where h_c is its hazard with its effort and catchability, and the sum is over the types whose counts
are known. The sizes of those measured are Dirichlet-multinomial, as in the field model. The swing q
is integrated out on a grid, and then drawn from its posterior. The crabs that were really caught
leave the simulation, at the sizes expected.

Few seasons drawn from the prior would match a whole summer's catch. So each posterior draw makes
many proposals, which differ in their recruits and catchability. An approximate likelihood picks
those worth simulating, and importance weights correct for it. If too few draws would be left, the
likelihood is tempered. See Pitt and Shephard, "Filtering via simulation: auxiliary particle
filters".
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from engine.model import rates, season
from engine.model.catch_noise import CatchNoise
from engine.model.conditions import Conditions
from engine.model.grid import CLASSES
from engine.model.versions import Version

SIMULATIONS = 4000
_PROPOSALS = 80_000  # seasons, among all draws
_MAX_CELLS = 45  # with more of them known, there are fewer proposals, which bounds the memory
_SWINGS = np.linspace(-4, 4, 24, endpoint=False)  # in sds; each simulation shifts them at random
# Likelihood tempering. If the effective sample size would fall below `_ENOUGH_DRAWS`, or a quarter
# of a short fit's, the counts' and sizes' likelihoods take these powers in turn. Our choices.
_ENOUGH_DRAWS = 100
_TEMPERING = ((1, 1), (1, 0.5), (1, 0.25), (1, 0.1), (0.7, 0.05), (0.5, 0.02), (0.35, 0), (0.2, 0))
_GUIDED = 0.5  # the power of the counts' likelihood in the proposal for catchability
_SIZE_PRECISION = 20  # assumed, where a fit has not estimated it


class Known(NamedTuple):
    """The catch so far."""

    crabs: np.ndarray  # [period, trap]; NaN where it is not known
    sizes: np.ndarray  # [period, trap, size]: of those measured


class Prediction(NamedTuple):
    """Equally likely simulations of one season."""

    catch: np.ndarray  # [simulation, period, trap]
    adults: np.ndarray  # [simulation]: crabs of every size on 1 April, before it
    recruits: np.ndarray  # [simulation]
    next_spring: np.ndarray  # [simulation, size]
    draws_left: float  # the effective number of posterior draws behind them
    tempering: tuple[float, float] = (1, 1)  # the powers of the counts' and sizes' likelihoods


class Start(NamedTuple):
    """The state from which a season starts: some draws of a fit, on its 1 April."""

    p: rates.Parameters
    version: Version
    winter_form: str
    kernels: np.ndarray  # [draw, period, to, from]
    crabs: np.ndarray  # [draw, size]
    conditions: Callable[[int], Conditions]  # of this many such seasons: each [season, draw]
    counted: np.ndarray | float = 1  # [size]: how far a crab that is yet to be caught counts


def predict(
    start: Start, effort: np.ndarray, rng: np.random.Generator, known: Known | None = None
) -> Prediction:
    """Simulate the season with this `effort` [period, trap], given any catch that is `known`."""
    draws = len(start.crabs)
    if not known:
        per_draw = math.ceil(SIMULATIONS / draws)
        catchability = start.version.catch_noise(start.p).draw_season(per_draw, rng)
        years = start.conditions(per_draw)
        every = np.arange(per_draw * draws)
        prediction, _ = _simulate(start, years, catchability, every, effort, None, rng)
        return prediction

    cells = max(np.sum(~np.isnan(known.crabs[effort > 0])), _MAX_CELLS)
    years = start.conditions(math.ceil(_PROPOSALS * _MAX_CELLS / cells / draws))
    catchability, log_prior_ratio, approximate = _propose(start, years, effort, known, rng)
    enough = min(_ENOUGH_DRAWS, draws / 4)
    for tempering in _TEMPERING:
        first_stage = log_prior_ratio + np.tensordot(tempering, approximate, 1)
        expected_left = _effective_sample_size(special.softmax(first_stage).sum(axis=0))
        if expected_left < enough and tempering != _TEMPERING[-1]:
            continue
        first_stage = 0.8 * first_stage.ravel()  # a little flatter, so that no weight is huge
        picked = _systematic_resample(special.softmax(first_stage), rng)
        particles, exact = _simulate(start, years, catchability, picked, effort, known, rng)
        log_weights = log_prior_ratio.ravel()[picked] + tempering @ exact - first_stage[picked]
        weights = special.softmax(log_weights)
        draws_left = _effective_sample_size(np.bincount(picked % draws, weights))
        if draws_left >= enough:
            break

    kept = _systematic_resample(weights, rng)
    return Prediction(
        catch=particles.catch[kept],
        adults=particles.adults[kept],
        recruits=particles.recruits[kept],
        next_spring=particles.next_spring[kept],
        draws_left=draws_left,
        tempering=tempering,
    )


def _effective_sample_size(weights: np.ndarray) -> float:
    return float(1 / np.sum(weights**2))


def _systematic_resample(weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    evenly = (np.arange(SIMULATIONS) + rng.random()) / SIMULATIONS
    return np.searchsorted(weights.cumsum(), evenly).clip(max=len(weights) - 1)


def _simulate(
    start: Start,
    years: Conditions,
    catchability: np.ndarray,
    picked: np.ndarray,  # flat indices into [proposal, draw]
    effort: np.ndarray,
    known: Known | None,
    rng: np.random.Generator,
) -> tuple[Prediction, np.ndarray]:
    """Simulate the `picked` proposals.

    Also returns the log-likelihoods [2, simulation] of the counts and of the sizes that are
    `known`.
    """
    proposal, draw = np.divmod(picked, len(start.crabs))
    p = {n: v[draw] for n, v in start.p.items()}
    year = Conditions(*(c[proposal, draw] for c in years))
    noise = start.version.catch_noise(p)
    hazards = rates.trap_hazards(p)
    catch = np.zeros((len(picked), *effort.shape))
    log_likelihoods = np.zeros((2, len(picked)))

    def trap(period: int, crabs: np.ndarray) -> np.ndarray:
        each = (catchability[proposal, draw, period, None] * effort[period])[..., None] * hazards
        to_come = effort[period] > 0
        swing = None
        seen = to_come & ~np.isnan(known.crabs[period]) if known else np.zeros_like(to_come)
        if known and seen.any():
            caught = known.crabs[period, seen]
            catch[:, period, seen] = caught
            fit, swing, expected = given_catch(each[:, seen], crabs, caught, noise, rng)
            log_likelihoods[0] += fit
            log_likelihoods[1] += _size_log_likelihood(
                known.sizes[period, seen], expected, _size_precision(start.p)[draw]
            )
            crabs = (crabs - np.vecmat(caught / expected.sum(axis=2), expected)).clip(0)
            to_come &= ~seen
        if to_come.any():
            each = each[:, to_come]
            each *= noise.draw_half_month(np.matvec(each, crabs), rng, swing)[..., None]
            crabs, taken = season.catch(crabs, each, rng)
            catch[:, period, to_come] = (taken * start.counted).sum(axis=2)
        return crabs

    spring = start.crabs[draw]
    autumn = season.through_the_season(
        p,
        lambda period: start.kernels[draw, period],
        spring,
        year.recruits,
        year.base_mortality,
        trap,
    )
    later = season.winter(
        p, start.winter_form, autumn, year.winter_mortality, year.winter_shock, rng
    )
    found = Prediction(catch, spring.sum(axis=1), year.recruits, later, len(start.crabs))
    return found, log_likelihoods


def given_catch(
    hazards: np.ndarray,  # [simulation, trap, size]
    crabs: np.ndarray,  # [simulation, size]
    caught: np.ndarray,  # [trap]
    noise: CatchNoise,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Condition one half-month on its counts.

    Returns their marginal log-likelihood [simulation], less their factorials; a draw of the swing
    from its posterior [simulation, 1]; and the catch expected with it [simulation, trap, size].
    """
    hazard = np.maximum(hazards.sum(axis=1), 1e-30)
    sd = noise.swing_sd[:, None]
    nodes = _SWINGS if sd.any() else np.zeros(1)
    normal = nodes + rng.random((len(crabs), 1)) * (_SWINGS[1] - _SWINGS[0])
    swings = np.exp(sd * normal - sd**2 / 2)
    taken = -np.expm1(-swings[..., None].astype("f4") * hazard[:, None].astype("f4"))
    within_reach = hazards * (crabs / hazard)[:, None]
    mean = taken @ within_reach.swapaxes(1, 2) + 1e-6  # [simulation, node, trap]

    phi = np.maximum(noise.excess(mean), 1e-6)  # near 0 it is the Poisson
    shape = mean / phi
    log_chance = special.gammaln(caught + shape) - special.gammaln(shape)
    log_chance += caught * np.log(phi) - (caught + shape) * np.log1p(phi)
    joint = log_chance.sum(axis=2) + special.log_softmax(-(normal**2) / 2, axis=1)

    node = np.argmax(joint + rng.gumbel(size=joint.shape), axis=1)
    rows = np.arange(len(crabs))
    expected = taken[rows, node, None] * within_reach + 1e-6 / CLASSES
    return special.logsumexp(joint, axis=1), swings[rows, node, None], expected


def _size_precision(p: rates.Parameters) -> np.ndarray:
    fitted = p.get("size_precision", np.zeros(1))
    return fitted if np.ptp(fitted) else np.full(len(p["growth_sd"]), _SIZE_PRECISION)


def _contaminated(shares: np.ndarray) -> np.ndarray:
    """The size shares, mixed with a uniform for widths that were recorded wrongly."""
    return (1 - rates.STRAYS) * shares + rates.STRAYS / CLASSES


def _size_log_likelihood(
    sizes: np.ndarray, expected: np.ndarray, precision: np.ndarray
) -> np.ndarray:
    """The Dirichlet-multinomial log-likelihood of `sizes` [trap, size], less their factorials."""
    trap, size = np.nonzero(sizes)
    shares = _contaminated(expected[:, trap, size] / expected.sum(axis=2)[:, trap])
    alpha = precision[:, None] * shares
    whole = precision[:, None]
    ways = special.gammaln(alpha + sizes[trap, size]) - special.gammaln(alpha)
    in_all = special.gammaln(whole + sizes.sum(axis=1)) - special.gammaln(whole)
    return ways.sum(axis=1) - in_all.sum(axis=1)


def _propose(
    start: Start, years: Conditions, effort: np.ndarray, known: Known, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The filter's first stage, for each of these `years` [proposal, draw].

    Returns a catchability drawn near its posterior; the log of its prior over that proposal
    density; and the approximate log-likelihoods [2, ...] of the counts and the sizes. The
    approximation takes the catch to be linear in recruits and catchability, and cells independent.
    """
    noise = start.version.catch_noise(start.p)
    typical = CatchNoise(*(np.median(part, keepdims=True) for part in noise))
    clumping = float(typical.clumping[0])
    precision = float(np.median(_size_precision(start.p)))
    shape = (1 + clumping) / max(float(typical.swing_sd[0] ** 2 + typical.patchiness[0]), 1e-3)

    cells = np.argwhere((effort > 0) & ~np.isnan(known.crabs))
    recruits = years.recruits.astype("f4")
    expected = _expected_catch(start, years, effort)
    means = np.empty((*recruits.shape, len(cells)), "f4")
    approximate = np.zeros((2, *recruits.shape))
    for cell, (period, trap) in enumerate(cells):
        of_adults, per_recruit = expected[period][:, :, trap]
        mean = of_adults.sum(axis=1) + recruits * per_recruit.sum(axis=1) + 1e-6
        means[..., cell] = mean
        sizes = known.sizes[period, trap]
        for size in np.flatnonzero(sizes):
            share = (of_adults[:, size] + recruits * per_recruit[:, size]) / mean
            alpha = precision * _contaminated(share)
            # The rising factorial: its first term, and the rest at their middle.
            approximate[1] += np.log(alpha) + (sizes[size] - 1) * np.log(alpha + sizes[size] / 2)

    # Log counts are about linear in the normals behind catchability: a Bayesian linear regression.
    caught = known.crabs[tuple(cells.T)]
    loadings = typical.loadings[0, cells[:, 0]]
    weighted = loadings.T * _GUIDED / (1 + clumping) / (1 / (caught + 0.5) + 1 / shape)
    covariance = np.linalg.inv(np.eye(len(weighted)) + weighted @ loadings)
    residuals = np.log((caught + 0.5) / (means + 0.5))
    standard = rng.normal(size=(*recruits.shape, len(covariance)))
    normals = residuals @ (covariance @ weighted).T + standard @ np.linalg.cholesky(covariance).T
    log_prior_ratio = np.sum(standard**2 - normals**2, axis=2) / 2

    catchability = noise.catchability(normals)
    means *= catchability[..., cells[:, 0]]
    by_cell = caught * np.log(means) - (caught + shape) * np.log1p(means / shape)
    approximate[0] = by_cell.sum(axis=2) / (1 + clumping)
    return catchability, log_prior_ratio, approximate


def _expected_catch(start: Start, years: Conditions, effort: np.ndarray) -> list[np.ndarray]:
    """Each period's mean catch, of the spring's crabs and of one recruit: [2, draw, trap, size]."""
    hazards = rates.trap_hazards(start.p)
    catches = []

    def trap(period: int, crabs: np.ndarray) -> np.ndarray:
        hazard = np.maximum(effort[period] @ hazards, 1e-30)
        per_hazard = crabs * -np.expm1(-hazard) / hazard
        catches.append((per_hazard[:, :, None] * effort[period, :, None] * hazards).astype("f4"))
        return crabs * np.exp(-hazard)

    crabs = np.stack([start.crabs, 0 * start.crabs])
    recruits = np.array([[0.0], [1.0]])
    base = years.base_mortality.mean(axis=0)
    season.through_the_season(
        start.p, lambda period: start.kernels[:, period], crabs, recruits, base, trap
    )
    return catches
