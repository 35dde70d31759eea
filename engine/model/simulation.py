"""The exact model, with whole crabs: records to test a fit against, and catches to come."""

import numpy as np
import pandas as pd

from engine.model import rates
from engine.model.conditions import stream
from engine.model.grid import (
    CLASS_WIDTH_MM,
    EDGES_MM,
    FIRST_MONTH,
    MODEL_TIME,
    PERIODS,
    RECRUIT_PERIOD,
)
from engine.model.traps import TRAPS
from engine.model.versions import ORIGINAL, Version
from engine.records.studies import MarkRecapture


def whole_crabs(crabs: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Rounded at random, which keeps thin tails."""
    return np.floor(crabs.clip(0) + random.random(crabs.shape)).astype(int)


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
    springs, rows = [crabs], []
    for year, by_period in enumerate(traps_set):
        survival = rates.season_survival(base[year], p["size_mortality"])
        for period, counts in enumerate(by_period):
            if period == RECRUIT_PERIOD:
                crabs = crabs + p["recruits"][year] * rates.recruit_shares(p)
            trap = np.repeat(range(len(TRAPS)), counts)
            each = (
                hazards[trap] * version.draw_catchability(p, hazards[trap] @ crabs, random)[:, None]
            )
            caught = random.binomial(
                crabs.round().clip(0).astype(int), -np.expm1(-each.sum(axis=0))
            )
            date = f"{first_year + year}-{FIRST_MONTH + period // 2:02}-{8 + 15 * (period % 2):02}"
            for number, widths in enumerate(
                _share_out(caught, each, p.get("overdispersion"), random)
            ):
                rows += [
                    (date, f"T{number + 1:03}", TRAPS[trap[number]], 1, w)
                    for w in widths or [np.nan]
                ]
            crabs = kernels[period] @ (crabs - caught) * (survival if period < PERIODS - 1 else 1)
        winter = {**p, "winter_mortality": crowding[year], "winter_shock": shock[year]}
        springs.append(crabs := survive_winter(winter, version.winter_forms[0], crabs, random))
    columns = ["date", "trap_id", "trap_type", "soak_days", "carapace_width_mm"]
    return pd.DataFrame(rows, columns=columns), np.array(springs)


def simulate_catch(
    p: rates.Parameters, version: Version, winter_form: str, effort: np.ndarray, seed: int
) -> np.ndarray:
    """What `effort` [year, period, trap] catches from each draw's latest spring on: [draw, ...]."""
    kernels, hazards, shares = (
        rates.growth_kernels(p),
        rates.trap_hazards(p),
        rates.recruit_shares(p),
    )
    crabs, random = p["spring_abundance"][:, -1], stream(seed, "catch")
    catch = np.zeros((len(crabs), *effort.shape), int)
    future = version.draw_conditions(p, len(effort), seed)
    for year, (recruits, base, crowding, shock) in enumerate(zip(*future, strict=True)):
        survival = rates.season_survival(base, p["size_mortality"])
        for period, trap_days in enumerate(effort[year]):
            if period == RECRUIT_PERIOD:
                crabs = crabs + recruits[:, None] * shares
            if trap_days.any():
                each = trap_days[:, None] * hazards
                catch[:, year, period], crabs = set_traps(p, version, each, crabs, random)
            crabs = np.matvec(kernels[:, period], crabs) * (survival if period < PERIODS - 1 else 1)
        winter = {**p, "winter_mortality": crowding, "winter_shock": shock}
        crabs = survive_winter(winter, winter_form, crabs, random)
    return catch


def set_traps(
    p: rates.Parameters,
    version: Version,
    hazards: np.ndarray,
    crabs: np.ndarray,
    random: np.random.Generator,
    swing: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """One half-month's catch [draw, trap] by `hazards` [draw, trap, size], and the crabs left."""
    catchability = version.draw_catchability(p, np.matvec(hazards, crabs), random, swing)
    each = hazards * catchability[..., None]
    hazard = each.sum(axis=1)
    caught = random.binomial(whole_crabs(crabs, random), -np.expm1(-hazard))
    by_trap = (each / np.maximum(hazard[:, None], 1e-300)).swapaxes(1, 2)
    return random.multinomial(caught, by_trap).sum(axis=1), np.maximum(crabs - caught, 0)


def survive_winter(
    p: rates.Parameters, form: str, autumn: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """The crabs [..., size] left in spring. `p` has this winter's mortality and shock."""
    hazard = rates.winter_hazard(p, form, autumn.sum(axis=-1)) + p["winter_shock"][..., None]
    return random.binomial(whole_crabs(autumn, random), np.exp(-np.maximum(hazard, 0)))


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
