"""What a fit says about the years it saw. A result is None if the posterior cannot give it."""

import numpy as np

from engine.model import rates
from engine.model.grid import MODEL_TIME, PERIODS, RECRUIT_PERIOD, SIZE_MM
from engine.posterior.draws import Posterior


def _draws(posterior: Posterior) -> dict[str, np.ndarray]:
    return posterior.take(np.arange(len(posterior)))


def stored(posterior: Posterior, path: str) -> np.ndarray | None:
    """A variable of another group, such as `deaths/winter`, with any chains joined."""
    group, name = path.split("/")
    if group not in posterior.tree.children or name not in posterior.tree[group]:
        return None
    variable = posterior.tree[path]
    return np.concatenate(variable.to_numpy()) if "chain" in variable.dims else variable.to_numpy()


def adults(posterior: Posterior) -> np.ndarray:
    """Crabs on 1 April of each fitted year: [draw, year, size]."""
    return posterior["spring_abundance"][:, : len(posterior.years)]


def recruits(posterior: Posterior) -> np.ndarray:
    """Recruits as they arrive: [draw, year, size]."""
    return posterior["recruits"][..., None] * rates.recruit_shares(_draws(posterior))[:, None]


def deaths(posterior: Posterior) -> tuple[np.ndarray, np.ndarray] | None:
    """Deaths from trapping, and natural ones: [draw, year, size].

    Trapping is each year's real catch, shared among sizes as the model expects.
    """
    expected, summer, winter = (
        stored(posterior, f"deaths/{c}") for c in ("trapping", "summer", "winter")
    )
    catch = stored(posterior, "observed_data/catch")
    if expected is None or summer is None or winter is None or catch is None:
        return None
    shares = expected / np.maximum(expected.sum(axis=2, keepdims=True), 1e-9)
    return catch.sum(axis=(1, 2))[:, None] * shares, summer + winter


def capture_chance(posterior: Posterior, trap_days: float) -> np.ndarray:
    """The chance that a crab is caught by this effort: [draw, trap, size]."""
    return -np.expm1(-trap_days * rates.trap_hazards(_draws(posterior)))


def growth_path(posterior: Posterior) -> tuple[np.ndarray, np.ndarray]:
    """Years from the first 1 April, and the mean width then of a typical recruit: [draw, time]."""
    p, arrival = _draws(posterior), MODEL_TIME[RECRUIT_PERIOD]
    times = np.linspace(arrival, 3, 66)
    limit = p["asymptotic_size"][:, None]
    return times, limit - (limit - p["recruit_size_mean"][:, None]) * rates.growth_left(
        p, arrival, times
    )


def summer_survival(posterior: Posterior) -> np.ndarray:
    """The chance of no natural death in a whole season at one size: [draw, year or 1, size]."""
    base = posterior["base_mortality"].reshape(len(posterior), -1)
    return rates.season_survival(base, posterior["size_mortality"][:, None]) ** (PERIODS - 1)


def winter_survival(posterior: Posterior) -> np.ndarray | None:
    """The chance of surviving each winter between two fitted years: [draw, winter, size]."""
    p, died = _draws(posterior), stored(posterior, "deaths/winter")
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
    hazards = np.median(rates.trap_hazards(_draws(posterior)), axis=0)
    return float(SIZE_MM[(hazards > 0.1 * hazards.max(axis=1, keepdims=True)).any(axis=0)][0])
