"""The exact model, with whole crabs: records to test a fit against."""

import numpy as np
import pandas as pd

from engine.model import rates, season
from engine.model.catch_noise import CatchNoise
from engine.model.grid import CLASS_WIDTH_MM, EDGES_MM, FIRST_MONTH, MODEL_TIME
from engine.model.traps import TRAPS
from engine.model.versions import ORIGINAL, Version
from engine.records.studies import MarkRecapture


def simulate_trap_log(
    p: rates.Parameters,
    traps_set: np.ndarray,
    first_year: int,
    random: np.random.Generator,
    version: Version = ORIGINAL,
) -> tuple[pd.DataFrame, np.ndarray]:
    """A log with a row per crab, and the true crabs [spring, size], the one after the last too.

    `p` is one draw, with recruits for each year. Without a `first_spring` [size], it starts from
    its log-normal. `traps_set` is [year, period, trap], each trap for one night.
    """
    kernels, hazards, years = rates.growth_kernels(p), rates.trap_hazards(p), len(traps_set)
    crabs = p["first_spring"] if "first_spring" in p else rates.first_spring(p)
    base, crowding, shock = (
        np.resize(p.get(name, 0.0), years)
        for name in ("base_mortality", "winter_mortality", "winter_shock")
    )
    noise, springs, rows = version.catch_noise(p), [crabs], list[tuple[object, ...]]()
    # Catchability wanders back from the last season, whose hazards a fit gives.
    wander = noise._replace(step_sd=0 * noise.step_sd).draw_season(years, random)[:, 0]
    if noise.step_sd.any():
        steps = np.append(random.normal(0, noise.step_sd, years - 1), 0)
        wander *= np.exp(steps[::-1].cumsum()[::-1, None])

    def trap(period: int, crabs: np.ndarray) -> np.ndarray:
        kinds = np.repeat(range(len(TRAPS)), traps_set[year, period])
        each = _trap_by_trap(hazards * wander[year, period], kinds, crabs, noise, random)
        caught = random.binomial(crabs.round().clip(0).astype(int), -np.expm1(-each.sum(axis=0)))
        date = f"{first_year + year}-{FIRST_MONTH + period // 2:02}-{8 + 15 * (period % 2):02}"
        for number, widths in enumerate(_share_out(caught, each, p.get("overdispersion"), random)):
            row = date, f"T{number + 1:03}", TRAPS[kinds[number]], 1
            rows.extend((*row, width) for width in widths or [np.nan])
        return crabs - caught

    for year in range(years):
        recruits, form = p["recruits"][year], version.winter_forms[0]
        autumn = season.through_the_season(
            p, kernels.__getitem__, springs[-1], recruits, base[year], trap
        )
        springs.append(season.winter(p, form, autumn, crowding[year], shock[year], random))
    columns = ["date", "trap_id", "trap_type", "soak_days", "carapace_width_mm"]
    return pd.DataFrame(rows, columns=columns), np.array(springs)


def _trap_by_trap(
    hazards: np.ndarray,
    kinds: np.ndarray,
    crabs: np.ndarray,
    noise: CatchNoise,
    random: np.random.Generator,
) -> np.ndarray:
    """The hazard [trap, size] of each trap of these `kinds`, on one night."""
    if not noise.clumping.any():
        return hazards[kinds]
    counts, expected = np.bincount(kinds, minlength=len(hazards)), hazards @ crabs
    by_kind = counts * noise.draw_half_month((counts * expected)[None], random)[0]
    # Each type's catch falls unevenly among its traps.
    luck = random.gamma(np.maximum(expected[kinds], 1e-9) / noise.clumping) + 1e-300
    return hazards[kinds] * (by_kind[kinds] * (luck / np.bincount(kinds, luck)[kinds]))[:, None]


def _share_out(
    caught: np.ndarray,
    hazards: np.ndarray,
    overdispersion: float | None,
    random: np.random.Generator,
) -> list[list[float]]:
    """The widths in each trap, by the multinomial, or with `overdispersion` the Dirichlet's."""
    widths: list[list[float]] = [[] for _ in hazards]
    for size in np.flatnonzero(caught):
        shares = hazards[:, size] / hazards[:, size].sum()
        if overdispersion:
            shares = random.dirichlet((1 / overdispersion - 1) * shares)
        for trap in random.choice(len(hazards), caught[size], p=shares):
            widths[trap].append(EDGES_MM[size] + random.integers(int(CLASS_WIDTH_MM)))
    return widths


def simulate_mark_recapture(
    p: rates.Parameters,
    marked: np.ndarray,
    period: int,
    fukui_days: float,
    random: np.random.Generator,
) -> MarkRecapture:
    """Mark crabs [size] in one period, and trap for them in the next."""
    periods, effort = np.array([period, period + 1]), np.array([[0, 0, 0], [fukui_days, 0, 0]])
    at_large = rates.growth_kernels(p, *MODEL_TIME[periods, None])[0] @ marked
    at_large *= rates.season_survival(
        p.get("study_mortality", p["base_mortality"]), p["size_mortality"]
    )
    recaptured = random.binomial(
        at_large.round().astype(int), -np.expm1(-effort @ rates.trap_hazards(p))
    )
    return MarkRecapture(periods, effort, np.array([marked, 0 * marked]), recaptured)
