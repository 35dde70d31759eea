"""Simulating a season to come with whole crabs, given any of its catch that is already known.

A catch so far weights each simulation by its likelihood. In a half-month with hazards h_c, the
count of trap type c is negative binomial around

    m_c(q) = Σ_size N·(1 − exp(−q·h))·h_c/h        h = Σ h_c

and the sizes of those measured are Dirichlet-multinomial, as in the field model. The swing q is
integrated out on a grid, and then drawn from what the counts say of it. The crabs that were really
caught leave the simulation, at the sizes expected.

Few seasons picked blindly would match a whole summer's catch. So each draw offers many, which
differ in their recruits and catchability. A rough likelihood picks those worth simulating, and the
weights then undo its roughness (Pitt and Shephard's auxiliary particle filter).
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
_OFFERS = 80_000  # seasons, among all draws
_MAX_CELLS = 45  # with more of them known, fewer seasons are offered, which bounds the memory
_SWINGS = np.linspace(-4, 4, 24, endpoint=False)  # in sds; each simulation shifts them at random
# A catch that would leave fewer draws than this counts for less, by these steps: the powers to
# which the likelihoods of its counts and of its sizes are raised. Our choices.
_ENOUGH_DRAWS = 100
_TRUSTS = ((1, 1), (1, 0.5), (1, 0.25), (1, 0.1), (0.7, 0.05), (0.5, 0.02), (0.35, 0), (0.2, 0))
_GUIDED = 0.5  # of their weight that the counts have in choosing a catchability to offer
_SIZE_PRECISION = 20  # assumed, where a fit has not estimated it


class Known(NamedTuple):
    """The catch so far."""

    crabs: np.ndarray  # [period, trap]; NaN where it is not known
    sizes: np.ndarray  # [period, trap, size]: of those measured


class Prediction(NamedTuple):
    """Equally likely simulations of one season."""

    catch: np.ndarray  # [simulation, period, trap]
    adults: np.ndarray  # [simulation]: on 1 April, before it
    recruits: np.ndarray  # [simulation]
    next_spring: np.ndarray  # [simulation, size]
    draws_left: float  # the effective number of posterior draws behind them
    trust: tuple[float, float] = (1, 1)  # how fully the known counts, and their sizes, were heeded


class Start(NamedTuple):
    """Some draws of a fit, on the 1 April of the season."""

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
    """The season with this `effort` [period, trap]."""
    draws = len(start.crabs)
    if not known:
        offers = math.ceil(SIMULATIONS / draws)
        catchability = start.version.catch_noise(start.p).draw_season(offers, rng)
        years = start.conditions(offers)
        every = np.arange(offers * draws)
        return _simulate(start, years, catchability, every, effort, None, rng)[0]

    cells = max(np.sum(~np.isnan(known.crabs[effort > 0])), _MAX_CELLS)
    years = start.conditions(math.ceil(_OFFERS * _MAX_CELLS / cells / draws))
    catchability, odds, rough = _offer(start, years, effort, known, rng)
    enough = min(_ENOUGH_DRAWS, draws / 4)
    for trust in _TRUSTS:
        guide = odds + np.tensordot(trust, rough, 1)
        if _effective(special.softmax(guide).sum(axis=0)) < enough and trust != _TRUSTS[-1]:
            continue
        guide = 0.8 * guide.ravel()  # a little flatter, so that no weight is huge
        picked = _resample(special.softmax(guide), rng)
        found, exact = _simulate(start, years, catchability, picked, effort, known, rng)
        weights = special.softmax(odds.ravel()[picked] + trust @ exact - guide[picked])
        if (left := _effective(np.bincount(picked % draws, weights))) >= enough:
            break
    kept = _resample(weights, rng)
    catch, adults, recruits, spring = (part[kept] for part in found[:4])
    return Prediction(catch, adults, recruits, spring, left, trust)


def _effective(weights: np.ndarray) -> float:
    return float(1 / np.sum(weights**2))


def _resample(weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    evenly = (np.arange(SIMULATIONS) + rng.random()) / SIMULATIONS
    return np.searchsorted(weights.cumsum(), evenly).clip(max=len(weights) - 1)


def _simulate(
    start: Start,
    years: Conditions,
    catchability: np.ndarray,
    picked: np.ndarray,  # places among all offers and draws
    effort: np.ndarray,
    known: Known | None,
    rng: np.random.Generator,
) -> tuple[Prediction, np.ndarray]:
    """And the log-likelihoods [2, simulation] of the counts and of the sizes that are `known`."""
    offer, draw = np.divmod(picked, len(start.crabs))
    p = {n: v[draw] for n, v in start.p.items()}
    year = Conditions(*(c[offer, draw] for c in years))
    noise = start.version.catch_noise(p)
    hazards = rates.trap_hazards(p)
    catch = np.zeros((len(picked), *effort.shape))
    log_chances = np.zeros((2, len(picked)))

    def trap(period: int, crabs: np.ndarray) -> np.ndarray:
        each = (catchability[offer, draw, period, None] * effort[period])[..., None] * hazards
        to_come = effort[period] > 0
        swing = None
        if known and (seen := to_come & ~np.isnan(known.crabs[period])).any():
            catch[:, period, seen] = caught = known.crabs[period, seen]
            fit, swing, expected = given_catch(each[:, seen], crabs, caught, noise, rng)
            log_chances[0] += fit
            log_chances[1] += _of_sizes(
                known.sizes[period, seen], expected, _precision(start.p)[draw]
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
    later = season.winter(p, start.winter_form, autumn, *year[2:], rng)
    found = Prediction(catch, spring.sum(axis=1), year.recruits, later, len(start.crabs))
    return found, log_chances


def given_catch(
    hazards: np.ndarray,  # [simulation, trap, size]
    crabs: np.ndarray,  # [simulation, size]
    caught: np.ndarray,  # [trap]
    noise: CatchNoise,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The log-likelihood of a half-month's counts, less their factorials; a swing [simulation, 1]
    that fits them; and with it, the catch expected [simulation, trap, size]."""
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


def _precision(p: rates.Parameters) -> np.ndarray:
    fitted = p.get("size_precision", np.zeros(1))
    return fitted if np.ptp(fitted) else np.full(len(p["growth_sd"]), _SIZE_PRECISION)


def _with_strays(shares: np.ndarray) -> np.ndarray:
    return (1 - rates.STRAYS) * shares + rates.STRAYS / CLASSES


def _of_sizes(sizes: np.ndarray, expected: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """The log-likelihood of `sizes` [trap, size], less their factorials."""
    trap, size = np.nonzero(sizes)
    shares = _with_strays(expected[:, trap, size] / expected.sum(axis=2)[:, trap])
    alpha = precision[:, None] * shares
    whole = precision[:, None]
    ways = special.gammaln(alpha + sizes[trap, size]) - special.gammaln(alpha)
    in_all = special.gammaln(whole + sizes.sum(axis=1)) - special.gammaln(whole)
    return ways.sum(axis=1) - in_all.sum(axis=1)


def _offer(
    start: Start, years: Conditions, effort: np.ndarray, known: Known, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each season on offer [offer, draw]: a catchability that suits the counts; the log odds
    that undo that choice; and the rough log-likelihoods [2, ...] of the counts and the sizes.

    The catch is taken to be linear in the recruits and the catchability, and cells independent.
    """
    noise = start.version.catch_noise(start.p)
    cells = np.argwhere((effort > 0) & ~np.isnan(known.crabs))
    usual = CatchNoise(*(np.median(part, keepdims=True) for part in noise))
    clumping = float(usual.clumping[0])
    precision = float(np.median(_precision(start.p)))
    shape = (1 + clumping) / max(float(usual.swing_sd[0] ** 2 + usual.patchiness[0]), 1e-3)
    recruits = years.recruits.astype("f4")
    by_size = _expected_catch(start, years, effort)
    means = np.empty((*recruits.shape, len(cells)), "f4")
    rough = np.zeros((2, *recruits.shape))
    for cell, (period, trap) in enumerate(cells):
        (old, young) = by_size[period][:, :, trap]
        sizes = known.sizes[period, trap]
        means[..., cell] = in_all = old.sum(axis=1) + recruits * young.sum(axis=1) + 1e-6
        for size in np.flatnonzero(sizes):
            alpha = precision * _with_strays((old[:, size] + recruits * young[:, size]) / in_all)
            # The rising product of that many terms: the first, and the rest at their middle.
            rough[1] += np.log(alpha) + (sizes[size] - 1) * np.log(alpha + sizes[size] / 2)

    # On the log scale the counts are about linear in the normals behind the catchability.
    caught = known.crabs[tuple(cells.T)]
    loadings = usual.loadings[0, cells[:, 0]]
    weighed = loadings.T * _GUIDED / (1 + clumping) / (1 / (caught + 0.5) + 1 / shape)
    spread = np.linalg.inv(np.eye(len(weighed)) + weighed @ loadings)
    root = np.linalg.cholesky(spread)
    blind = rng.normal(size=(*recruits.shape, len(spread)))
    normals = np.log((caught + 0.5) / (means + 0.5)) @ (spread @ weighed).T + blind @ root.T
    catchability = noise.catchability(normals)
    means *= catchability[..., cells[:, 0]]
    of_counts = caught * np.log(means) - (caught + shape) * np.log1p(means / shape)
    rough[0] = of_counts.sum(axis=2) / (1 + clumping)
    return catchability, np.sum(blind**2 - normals**2, axis=2) / 2, rough


def _expected_catch(start: Start, years: Conditions, effort: np.ndarray) -> list[np.ndarray]:
    """In each period, from the spring's crabs and from one recruit: [2, draw, trap, size]."""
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
