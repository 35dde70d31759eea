"""What a level of fishing settles to in either kind of stock, and the reference points."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from engine.stocks import king, tanner
from engine.stocks.files import KingStock, Stock, TannerStock, parse_stock
from engine.support.errors import InputError, check_number

MAX_F = 50


class Equilibrium(NamedTuple):
    """An equilibrium. Discards and bycatch are the tonnes that die."""

    thousands: dict[str, np.ndarray]  # on 1 July, by state
    mature_biomass_t: float
    yield_t: float
    discards_t: float
    bycatch_t: dict[str, float]  # by fleet


class ReferencePoints(NamedTuple):
    """The reference points: F35, and the mature biomass at that and with no fishing.

    F35 is NaN if no directed fishing mortality leaves 35% of the unfished mature biomass.
    """

    F35: float
    B35_t: float
    B100_t: float


def with_retention(stock: Stock, size_mm: float) -> Stock:
    """The stock, with half of the crabs of this size kept."""
    size_mm = check_number("The retention size (mm)", size_mm, *stock.edges_mm[[0, -1]])
    return stock.model_copy(
        update={"retention": stock.retention.model_copy(update={"size_50_mm": size_mm})}
    )


def settle(stock: Stock, f: float, *, bycatch: bool = True) -> Equilibrium:
    """The equilibrium at directed fishing mortality `f`, and mean recruitment."""
    check_number("Fishing mortality", f, 0, MAX_F)
    kept = king.logistic(stock.retention, stock.size_mm)
    with np.errstate(all="ignore"):
        settled = (
            _king(stock, f, bycatch, kept)
            if isinstance(stock, KingStock)
            else _tanner(stock, f, bycatch, kept)
        )
    if not np.isfinite(settled.mature_biomass_t):
        raise InputError(
            f"{stock.name}: its growth, selectivity or recruit sizes lie off its size classes."
        )
    return settled


def unfished(stock: Stock) -> Equilibrium:
    return settle(stock, 0, bycatch=False)


def reference_points(stock: Stock) -> ReferencePoints:
    """The stock's reference points. F35 is found with bycatch held at its stated rate."""
    full = unfished(stock).mature_biomass_t

    def surplus(f: float) -> float:
        return settle(stock, f).mature_biomass_t - 0.35 * full

    f35 = (
        optimize.brentq(surplus, 0, MAX_F, xtol=1e-8) if surplus(0) > 0 > surplus(MAX_F) else np.nan
    )
    return ReferencePoints(f35, 0.35 * full, full)


def _king(stock: KingStock, f: float, bycatch: bool, kept: np.ndarray) -> Equilibrium:
    fishing = f * king.selectivity(stock.selectivity, stock.size_mm), stock.groundfish_f * bycatch
    crabs = king.equilibrium(stock, *fishing, stock.mean_recruits_thousand)
    year = king.fish(stock, crabs, *fishing, stock.fishery_time, kept)
    weight = np.array(stock.weight_kg)
    return Equilibrium(
        {"Males": crabs},
        year.mature_biomass,
        year.retained @ weight,
        stock.pot_handling_mortality * year.discarded @ weight,
        {"groundfish": stock.groundfish_handling_mortality * year.groundfish @ weight},
    )


def _tanner(stock: TannerStock, f: float, bycatch: bool, kept: np.ndarray) -> Equilibrium:
    capture = f * np.divide(stock.directed.capture_rate, max(stock.directed.capture_rate))
    others = [
        bycatch * fleet.handling_mortality * np.array(fleet.capture_rate)
        for fleet in stock.bycatch.values()
    ]
    deaths = np.array(
        [capture * kept, capture * (1 - kept) * stock.directed.handling_mortality, *others]
    )
    z = deaths.sum(axis=0) + 1e-30
    crabs = tanner.equilibrium(stock, z)
    tonnes = (
        crabs
        * tanner.survival_to_fishery(stock)
        * stock.mass_coefficient_g
        * stock.size_mm**stock.mass_exponent
        / 1000
    )
    retained, discarded, *by_fleet = deaths @ (tonnes.sum(axis=0) * -np.expm1(-z) / z)
    mature = tonnes[2:].sum(axis=0) @ np.exp(-z)
    return Equilibrium(
        dict(zip(tanner.STATES, crabs, strict=True)),
        mature,
        retained,
        discarded,
        dict(zip(stock.bycatch, by_fleet, strict=True)),
    )


def usable_stock(content: bytes, name: str) -> Stock:
    """Read a stock file, and refuse one whose reference points cannot be computed."""
    stock = parse_stock(content, name)
    reference_points(stock)
    return stock
