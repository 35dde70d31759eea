"""Tanner crab, which stop molting when they mature.

The states are immature new and old shell, and mature new and old shell. With the blocks A to H,
a year and its equilibrium are

    in' = R + A·in + B·io        in = (1 − A − B·(1 − D)⁻¹·C)⁻¹·R
    io' = C·in + D·io            io = (1 − D)⁻¹·C·in
    mn' = E·in + F·io
    mo' = G·mn + H·mo            mo = (1 − H)⁻¹·G·mn

Fishing, the count of mature biomass and the molt come in that order, at `molt_time`.
"""

import numpy as np
from scipy import special

from engine.stocks.files import TannerStock

STATES = ("Immature, new shell", "Immature, old shell", "Mature, new shell", "Mature, old shell")


def transition(stock: TannerStock) -> np.ndarray:
    """T: the chance that a molt takes the class in each column to the class in each row."""
    size = stock.size_mm
    small, large = stock.pre_molt_mm
    after_small, after_large = stock.post_molt_mm
    mean = after_small * (size / small) ** (
        np.log(after_large / after_small) / np.log(large / small)
    )
    increments = np.maximum(stock.edges_mm[:-1, None] - size, 0) / stock.increment_scale_mm
    below = special.gammainc(np.maximum(mean - size, 1e-9) / stock.increment_scale_mm, increments)
    grown = np.triu(np.diff(below, axis=0, append=1), 1 - stock.most_classes_in_a_molt)
    return grown / grown.sum(axis=0)


def survival_to_fishery(stock: TannerStock) -> np.ndarray:
    """The chance of escaping natural death until the fishery: [state, 1]."""
    return np.exp(-stock.molt_time * _mortality(stock))


def _mortality(stock: TannerStock) -> np.ndarray:
    return np.repeat([stock.immature_mortality, stock.mature_mortality], 2)[:, None]


def recruits(stock: TannerStock) -> np.ndarray:
    shares = np.pad(stock.recruit_shares, (0, stock.classes - len(stock.recruit_shares)))
    return stock.mean_recruits_thousand * shares / shares.sum()


def blocks(stock: TannerStock, fishing: np.ndarray) -> list[np.ndarray]:
    """The blocks A to H of the transition, where `fishing` is all fleets' death rate by size."""
    before = survival_to_fishery(stock) * np.exp(-fishing)
    after = np.exp(-(1 - stock.molt_time) * _mortality(stock))
    molt = np.array(
        [m or [1] * stock.classes for m in (stock.new_shell_molt, stock.old_shell_molt)]
    )
    terminal = np.array(stock.terminal_molt)
    growth = transition(stock)
    maturing = growth * (
        terminal if stock.terminal_molt_at == "pre-molt size" else terminal[:, None]
    )
    molting = molt * before[:2]
    skipping = (1 - molt) * before[:2]
    return [
        *(after[0] * (growth - maturing) * shell for shell in molting),
        *(np.diag(after[1] * shell) for shell in skipping),
        *(after[2] * maturing * shell for shell in molting),
        *(np.diag(after[3] * shell) for shell in before[2:]),
    ]


def advance(stock: TannerStock, fishing: np.ndarray, crabs: np.ndarray) -> np.ndarray:
    """Next 1 July's crabs: [state, size]."""
    a, b, c, d, e, f, g, h = blocks(stock, fishing)
    new, old, mature_new, mature_old = crabs
    return np.array(
        [
            recruits(stock) + a @ new + b @ old,
            c @ new + d @ old,
            e @ new + f @ old,
            g @ mature_new + h @ mature_old,
        ]
    )


def equilibrium(stock: TannerStock, fishing: np.ndarray) -> np.ndarray:
    """The crabs on 1 July that constant fishing settles to: [state, size]."""
    a, b, c, d, e, f, g, h = blocks(stock, fishing)
    one = np.eye(stock.classes)
    old_per_new = np.linalg.solve(one - d, c)
    new = np.linalg.solve(one - a - b @ old_per_new, recruits(stock))
    old = old_per_new @ new
    mature_new = e @ new + f @ old
    return np.array([new, old, mature_new, np.linalg.solve(one - h, g @ mature_new)])
