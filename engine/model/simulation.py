"""Trap records simulated from the exact model, with whole crabs, to test the fit against."""

import numpy as np
import pandas as pd

from engine.model import rates
from engine.model.grid import (
    CLASS_WIDTH_MM,
    EDGES_MM,
    FIRST_MONTH,
    MODEL_TIME,
    PERIODS,
    RECRUIT_PERIOD,
    TRAPS,
)
from engine.records.studies import MarkRecapture


def simulate_trap_log(
    p: rates.Parameters, traps_set: np.ndarray, first_year: int, random: np.random.Generator
) -> tuple[pd.DataFrame, np.ndarray]:
    """A log with a row per crab, and the true adults of each year.

    `p` is one draw of the `original` model, with recruits and mortalities for each year.
    `traps_set` is [year, period, trap], each trap for one night.
    """
    kernels, hazards = rates.growth_kernels(p), rates.trap_hazards(p)
    crabs, adults, rows = rates.first_spring(p), [], []
    for year, by_period in enumerate(traps_set):
        adults.append(crabs.sum())
        survival = rates.season_survival(p["base_mortality"][year], p["size_mortality"])
        for period, counts in enumerate(by_period):
            if period == RECRUIT_PERIOD:
                crabs = crabs + p["recruits"][year] * rates.recruit_shares(p)
            trap = np.repeat(range(len(TRAPS)), counts)
            caught = random.binomial(
                crabs.round().clip(0).astype(int), -np.expm1(-counts @ hazards)
            )
            date = f"{first_year + year}-{FIRST_MONTH + period // 2:02}-{8 + 15 * (period % 2):02}"
            for number, widths in enumerate(
                _share_out(caught, hazards[trap], p["overdispersion"], random)
            ):
                rows += [
                    (date, f"T{number + 1:03}", TRAPS[trap[number]], 1, w)
                    for w in widths or [np.nan]
                ]
            crabs = kernels[period] @ (crabs - caught) * (survival if period < PERIODS - 1 else 1)
        if year < len(traps_set) - 1:
            winter = {**p, "winter_mortality": p["winter_mortality"][year]}
            hazard = rates.winter_hazard(winter, rates.DEFAULT_WINTER_FORM, crabs.sum())
            crabs = random.binomial(
                np.floor(crabs.clip(0) + random.random(len(crabs))).astype(int), np.exp(-hazard)
            )
    columns = ["date", "trap_id", "trap_type", "soak_days", "carapace_width_mm"]
    return pd.DataFrame(rows, columns=columns), np.array(adults)


def _share_out(
    caught: np.ndarray, hazards: np.ndarray, overdispersion: float, random: np.random.Generator
) -> list[list[float]]:
    """The widths in each trap, by the Dirichlet-multinomial."""
    widths: list[list[float]] = [[] for _ in hazards]
    for size in np.flatnonzero(caught):
        alpha = (1 / overdispersion - 1) * hazards[:, size] / hazards[:, size].sum()
        for trap in random.choice(len(hazards), caught[size], p=random.dirichlet(alpha)):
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
    at_large *= rates.season_survival(p["study_mortality"], p["size_mortality"])
    recaptured = random.binomial(
        at_large.round().astype(int), -np.expm1(-effort @ rates.trap_hazards(p))
    )
    return MarkRecapture(periods, effort, np.array([marked, 0 * marked]), recaptured)
