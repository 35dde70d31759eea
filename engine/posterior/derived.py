"""Quantities derived from a fit, about the years that it saw.

A result is None if the posterior does not hold what it needs.
"""

from typing import NamedTuple

import numpy as np

from engine.model import rates
from engine.model.grid import MODEL_TIME, PERIODS, RECRUIT_PERIOD, SIZE_MM
from engine.posterior.draws import Posterior
from engine.posterior.layout import GROUPS


def stored(posterior: Posterior, path: str) -> np.ndarray | None:
    """A variable of another group, such as `deaths/winter`, with any chains joined."""
    group, name = path.split("/")
    node = posterior.tree.children.get(group)
    if node is None or (variable := node.variables.get(name)) is None:
        return None
    return np.concatenate(variable.values) if "chain" in variable.dims else variable.values


def adults(posterior: Posterior) -> np.ndarray:
    """The crabs of every size on 1 April of each fitted year: [draw, year, size].

    The paper calls these adults, since the year's recruits have not yet come.
    """
    return posterior["spring_abundance"][:, : len(posterior.years)]


class PredictiveCheck(NamedTuple):
    """A posterior predictive check of one total: a trap type's catch, or a study's recaptures."""

    of: str
    observed: float
    predicted: np.ndarray  # [replicate]
    is_study: bool = False

    @property
    def matches(self) -> bool:
        """Whether it is within 10% of the prediction, or inside its 95% interval."""
        low, median, high = np.quantile(self.predicted, [0.025, 0.5, 0.975])
        return bool(
            low <= self.observed <= high or abs(median - self.observed) <= self.observed / 10
        )


def totals(posterior: Posterior) -> list[PredictiveCheck]:
    """Each trap type's catch and each study's recaptures, beside their replicates."""
    effort = stored(posterior, "constant_data/effort")
    caught = stored(posterior, "observed_data/catch")
    predicted = stored(posterior, "posterior_predictive/catch")
    found = []
    if effort is not None and caught is not None and predicted is not None:
        found += [
            PredictiveCheck(trap, caught[..., i].sum(), predicted[..., i].sum(axis=(1, 2)))
            for i, trap in enumerate(posterior.traps)
            if effort[..., i].any()
        ]
    places = stored(posterior, "recaptures/study")
    caught = stored(posterior, "recaptures/observed")
    predicted = stored(posterior, "recaptures/predicted")
    if places is not None and caught is not None and predicted is not None:
        found += [
            PredictiveCheck(
                "here" if place == "here" else "elsewhere", seen, expected, is_study=True
            )
            for place, seen, expected in zip(places, caught, predicted.T, strict=True)
        ]
    return found


def failed_checks(posterior: Posterior) -> dict[str, float]:
    """The posterior predictive p-values that lie outside the middle 95%, by their names."""
    found = {
        name: stored(posterior, f"checks/{name}") for name in GROUPS["checks"] if name != "waic"
    }
    return {name: float(p) for name, p in found.items() if p is not None and abs(p - 0.5) > 0.475}


def last_season(posterior: Posterior) -> np.ndarray | None:
    """The trap-days of the last season in the records: [period, trap]."""
    effort = stored(posterior, "constant_data/effort")
    return None if effort is None or not effort[-1].any() else effort[-1]


def last_trapped_season(posterior: Posterior) -> np.ndarray | None:
    """The trap-days of the last season in which any trap was set: [period, trap]."""
    effort = stored(posterior, "constant_data/effort")
    return None if effort is None or not effort.any() else effort[effort.any(axis=(1, 2))][-1]


def last_catch_rate(posterior: Posterior, trap_days: np.ndarray) -> float:
    """Crabs per 100 of these trap-days [trap], at the last season's rates; NaN if it had none."""
    effort = last_season(posterior)
    catch = stored(posterior, "observed_data/catch")
    used = trap_days > 0
    if effort is None or catch is None or not effort.sum(axis=0)[used].all():
        return np.nan
    by_trap = catch[-1].sum(axis=0)[used] / effort.sum(axis=0)[used]
    return 100 * float(np.average(by_trap, weights=trap_days[used]))


def most_effort(posterior: Posterior) -> tuple[np.ndarray, np.ndarray] | None:
    """The most trap-days of each type in the records: in a year, and in a half-month."""
    effort = stored(posterior, "constant_data/effort")
    return None if effort is None else (effort.sum(axis=1).max(axis=0), effort.max(axis=(0, 1)))


def offered_traps(posterior: Posterior) -> tuple[str, ...]:
    """The trap types to plan with. A site with gear of its own is offered just what it sets."""
    if not posterior.own_traps or (most := most_effort(posterior)) is None or not most[0].any():
        return posterior.traps
    return tuple(trap for trap, days in zip(posterior.traps, most[0], strict=True) if days)


def abundance_is_identified(adults: np.ndarray) -> bool:
    """Whether the 95% interval of any year's `adults` [draw, year] spans a factor of 10 or less."""
    low, high = np.quantile(adults, [0.025, 0.975], axis=0)
    return bool((high <= 10 * low).any())


def recruits(posterior: Posterior) -> np.ndarray:
    """Recruits as they arrive: [draw, year, size]."""
    return posterior["recruits"][..., None] * rates.recruit_shares(posterior.draws)[:, None]


def deaths(posterior: Posterior) -> tuple[np.ndarray, np.ndarray] | None:
    """Deaths from trapping, and natural ones: [draw, year, size].

    Trapping is each year's real catch, shared among sizes as the model expects.
    """
    expected = stored(posterior, "deaths/trapping")
    summer = stored(posterior, "deaths/summer")
    winter = stored(posterior, "deaths/winter")
    catch = stored(posterior, "observed_data/catch")
    if expected is None or summer is None or winter is None or catch is None:
        return None
    shares = expected / np.maximum(expected.sum(axis=2, keepdims=True), 1e-9)
    return catch.sum(axis=(1, 2))[:, None] * shares, summer + winter


def capture_chance(posterior: Posterior, trap_days: float) -> np.ndarray:
    """The chance that a crab is caught by this effort: [draw, trap, size]."""
    return -np.expm1(-trap_days * rates.trap_hazards(posterior.draws))


def growth_path(posterior: Posterior) -> tuple[np.ndarray, np.ndarray]:
    """Years from the first 1 April, and the mean width then of a typical recruit: [draw, time]."""
    p = posterior.draws
    arrival = MODEL_TIME[RECRUIT_PERIOD]
    times = np.linspace(arrival, 3, 66)
    limit = p["asymptotic_size"][:, None]
    gap = limit - p["recruit_size_mean"][:, None]
    return times, limit - gap * rates.growth_left(p, arrival, times)


def summer_survival(posterior: Posterior) -> np.ndarray:
    """The chance of no natural death in a whole season at one size: [draw, year or 1, size]."""
    base = posterior["base_mortality"].reshape(len(posterior), -1)
    return rates.season_survival(base, posterior["size_mortality"][:, None]) ** (PERIODS - 1)


def winter_survival(posterior: Posterior) -> np.ndarray | None:
    """The chance of surviving each winter between two fitted years: [draw, winter, size]."""
    p = posterior.draws
    died = stored(posterior, "deaths/winter")
    if died is not None:
        crabs = (died + p["spring_abundance"][:, 1:]).sum(axis=2)[:, :-1]
    elif (crabs := p.get("entering_winter")) is None:
        return None
    by_winter = {
        name: values.reshape(len(values), -1)
        for name, values in p.items()
        if name.startswith("winter")
    }
    hazard = rates.winter_hazard(by_winter, posterior.winter_form, crabs)
    shock = p["winter_shock"][..., None] if "winter_shock" in p else 0
    return np.exp(-np.maximum(hazard + shock, 0)) if crabs.size else None


def smallest_catchable_mm(posterior: Posterior) -> float:
    """The smallest class that any trap type catches at a tenth of its best rate."""
    hazards = np.median(rates.trap_hazards(posterior.draws), axis=0)
    return float(SIZE_MM[(hazards > 0.1 * hazards.max(axis=1, keepdims=True)).any(axis=0)][0])
