"""Golden king crab: molting, growth and fishing, written once for both NumPy and JAX.

A year runs from 1 July. The fishery is a pulse at time y, which kills the share 1 − exp(−Z):

    Z = F·s·r + h_pot·F·s·(1 − r) + h_groundfish·F_groundfish
    N' = Xᵀ·(N·exp(−M − Z)) + recruits

`stock` is a `KingStock`, or in the assessment a copy whose fields are being differentiated.
"""

from typing import NamedTuple

import numpy as np

from engine.model.rates import Array, namespace
from engine.stocks.files import KingStock, Logistic


class Year(NamedTuple):
    """Thousands of crabs by size, and tonnes of mature males. Catches count live and dead."""

    survivors: Array
    retained: Array
    discarded: Array
    groundfish: Array
    vulnerable: Array  # CPUE is proportional to its sum
    mature_biomass: Array


def logistic(curve: Logistic, size_mm: np.ndarray) -> Array:
    z = (size_mm - curve.size_50_mm) / curve.scale_mm
    return namespace(z)[1].expit(z)


def selectivity(curve: Logistic, size_mm: np.ndarray) -> Array:
    """The pots' total selectivity, relative to the last class."""
    rising = logistic(curve, size_mm)
    return rising / rising[-1]


def transition(stock: KingStock) -> Array:
    """X: the chance of going from the class in each row to the class in each column."""
    size = stock.size_mm
    mean = size + stock.increment_intercept_mm + stock.increment_slope * size
    xp, special = namespace(mean)
    below = special.ndtr((stock.edges_mm[1:-1] - mean[:, None]) / stock.increment_sd_mm)
    # No crab shrinks, and the last class holds all that are larger.
    grown = xp.diff(xp.triu(below), axis=1, prepend=0.0, append=1.0)
    skips = logistic(stock.skipping_molt, size)
    return (1 - skips)[:, None] * grown + xp.diag(skips)


def recruit_shares(stock: KingStock) -> Array:
    scaled = stock.edges_mm / stock.recruit_scale_mm
    xp, special = namespace(scaled)
    shares = xp.diff(special.gammainc(stock.recruit_mean_mm / stock.recruit_scale_mm, scaled))
    shares = shares * (np.arange(stock.classes) < stock.recruit_classes)
    return shares / shares.sum()


def fish(
    stock: KingStock, crabs: Array, capture: Array, groundfish_f: Array, time: Array, kept: Array
) -> Year:
    """One year, up to the molt. `capture` is F·s by size, and `kept` the retention."""
    xp = namespace(capture)[0]
    m = stock.natural_mortality
    z = capture * (kept + stock.pot_handling_mortality * (1 - kept))
    z = z + stock.groundfish_handling_mortality * groundfish_f + 1e-30  # unfished years are 0/0
    at_fishery = crabs * xp.exp(-time * m)
    exposed = at_fishery * -xp.expm1(-z) / z
    counted = crabs * xp.exp(-stock.biomass_time * m - z)  # after the fishery, always
    return Year(
        crabs * xp.exp(-m - z),
        capture * kept * exposed,
        capture * (1 - kept) * exposed,
        groundfish_f * exposed,
        kept * at_fishery * xp.exp(-z / 2),
        counted @ np.multiply(stock.mature, stock.weight_kg),
    )


def equilibrium(stock: KingStock, capture: Array, groundfish_f: float, recruits: Array) -> Array:
    """The crabs on 1 July that constant fishing and recruitment settle to."""
    growth = transition(stock)
    kept = logistic(stock.retention, stock.size_mm)
    survival = fish(stock, 1.0, capture, groundfish_f, stock.fishery_time, kept).survivors
    solve = namespace(growth)[0].linalg.solve
    return solve(np.eye(stock.classes) - growth.T * survival, recruits * recruit_shares(stock))


def project(stock: KingStock) -> tuple[Array, Year]:
    """Follow the stock's history from unfished equilibrium: crabs on each 1 July, and each year."""
    past = stock.history
    size = stock.size_mm
    assert past is not None
    growth = transition(stock)
    shares = recruit_shares(stock)
    kept = logistic(stock.retention, size)
    xp = namespace(growth)[0]
    recruits = xp.asarray(past.recruits_thousand)[:, None]
    pot_f = xp.asarray(past.pot_f)[:, None]
    groundfish_f = xp.asarray(past.groundfish_f)[:, None]
    time = xp.asarray(past.fishery_time)[:, None]
    is_earlier = past.first_year + np.arange(len(time))[:, None] < past.selectivity_changes_in
    selected = xp.where(
        is_earlier, *(selectivity(c, size) for c in (past.earlier_selectivity, stock.selectivity))
    )
    survival = fish(stock, 1.0, pot_f * selected, groundfish_f, time, kept).survivors
    crabs = [equilibrium(stock, xp.zeros(stock.classes), 0, past.first_recruits_thousand)]
    for surviving, arriving in zip(survival, recruits * shares, strict=True):
        crabs.append((crabs[-1] * surviving) @ growth + arriving)
    by_year = xp.stack(crabs)
    years = fish(stock, by_year[:-1], pot_f * selected, groundfish_f, time, kept)
    return by_year, years._replace(vulnerable=selected * years.vulnerable)
