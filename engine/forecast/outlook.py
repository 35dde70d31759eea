"""The coming season: the catch to expect, and what the catch so far implies.

Each posterior draw is simulated a few times with whole crabs, as in the test on unseen seasons. A
catch so far weights each simulation by its likelihood. In a half-month with hazards h_c, the count
of trap type c is negative binomial around

    m_c(q) = Σ_size N·(1 − exp(−q·h))·h_c/h        h = Σ h_c

with 1 + φ times that variance. The swing q is integrated out on a grid, and then drawn from what
the counts say of it. The crabs that were really caught leave the simulation, at the sizes expected.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from engine.cache import Cache
from engine.errors import InputError
from engine.forecast.estimates import Estimate, estimate
from engine.forecast.forecaster import Forecaster, size_weights
from engine.forecast.futures import conditions
from engine.forecast.kernel.inputs import period_kernels
from engine.forecast.result import SPRING, Forecast
from engine.forecast.scenario import Scenario
from engine.model import rates
from engine.model.conditions import stream
from engine.model.grid import CLASSES, PERIODS, RECRUIT_PERIOD
from engine.model.simulation import set_traps, survive_winter
from engine.model.traps import TRAPS
from engine.records.so_far import SoFar

LEAST_DRAWS_LEFT = 50  # enough for a rough 90% interval; our choice
_SIMULATIONS = 4000
_SWINGS = np.linspace(-4, 4, 24, endpoint=False)  # in sds; each simulation shifts them at random

_kernels = Cache(megabytes=60)


class Season(NamedTuple):
    """Equally likely simulations of one season."""

    catch: np.ndarray  # [simulation, period, trap]
    adults: np.ndarray  # [simulation]: on 1 April, before it
    recruits: np.ndarray  # [simulation]
    next_spring: dict[str, np.ndarray]  # by measure


@dataclass(frozen=True)
class Outlook:
    """`expected` knows the effort so far but not its catch; `updated` knows both."""

    forecast: Forecast
    effort: np.ndarray  # [period, trap]
    so_far: SoFar | None
    expected: Season
    updated: Season
    draws_left: float  # the effective number of posterior draws behind `updated`

    @property
    def year(self) -> int:
        return self.forecast.start_year

    @property
    def needs_refit(self) -> bool:
        """Whether the catch so far leaves too few draws to say what it implies."""
        return self.so_far is not None and self.draws_left < LEAST_DRAWS_LEFT

    @property
    def season(self) -> Season:
        """The one to rely on."""
        return self.expected if self.needs_refit else self.updated

    def expected_so_far(self) -> Estimate:
        """The whole catch that was expected of the cells whose catch is known."""
        known = self.so_far.known if self.so_far else np.zeros(self.effort.shape, bool)
        return counts(self.expected.catch[:, known].sum(axis=1))

    @property
    def is_as_expected(self) -> bool:
        _, low, high = self.expected_so_far()
        return self.so_far is None or bool(low <= self.so_far.caught <= high)

    def describe(self) -> dict[str, Any]:
        """The outlook as plain data."""
        season, by_period = self.season, []

        def caught(crabs: np.ndarray, trap_days: float) -> dict[str, Any]:
            catch = counts(crabs)
            rate = Estimate(*(100 * c / trap_days if trap_days else np.nan for c in catch))
            return {"trap_days": trap_days, **catch._asdict(), "per_100": rate._asdict()}

        for period, effort in enumerate(self.effort):
            catch = season.catch[:, period]
            types = {t: caught(catch[:, i], effort[i]) for i, t in enumerate(TRAPS) if effort[i]}
            by_period.append({"period": period, **caught(catch.sum(axis=1), effort.sum()), **types})
        so_far = self.so_far and {
            "caught": self.so_far.caught,
            "expected": self.expected_so_far()._asdict(),
            "within_expectation": self.is_as_expected,
            "draws_left": self.draws_left,
            "needs_refit": self.needs_refit,
        }
        return {
            "year": self.year,
            "annual_catch": caught(season.catch.sum(axis=(1, 2)), self.effort.sum()),
            "by_period": by_period,
            "adults": estimate(season.adults)._asdict(),
            "recruits": estimate(season.recruits)._asdict(),
            "next_spring": {m: estimate(v)._asdict() for m, v in season.next_spring.items()},
            "so_far": so_far,
            "provenance": self.forecast.provenance,
        }


def counts(crabs: np.ndarray) -> Estimate:
    """The median and 90% interval of catches [simulation, ...], as whole crabs."""
    return Estimate(*np.quantile(crabs, [0.5, 0.05, 0.95], axis=0, method="inverted_cdf"))


def outlook(forecaster: Forecaster, scenario: Scenario, so_far: SoFar | None = None) -> Outlook:
    """The first season of a plan, and the spring after it."""
    forecast = forecaster.recall(scenario)
    effort = scenario.schedule * forecast.effort_multiple[0, 0]
    if so_far is not None:
        effort = np.where(np.isnan(so_far.trap_days), effort, so_far.trap_days)
        so_far.check_against(effort)
        so_far = so_far if (so_far.known & (effort > 0)).any() else None
    if not effort.any():
        raise InputError("The plan sets no traps, so there is no catch to expect.")
    # Weighting thins the draws out, so it starts from all that there are.
    draws = scenario.draws if so_far is None else len(forecaster.posterior)
    chosen, unknown = forecaster.chosen(min(draws, _SIMULATIONS)), np.full(effort.shape, np.nan)
    expected, _ = _simulate(forecaster, chosen, scenario, effort, unknown)
    if so_far is None:
        return Outlook(forecast, effort, None, expected, expected, len(chosen))

    weighted, log_weights = _simulate(forecaster, chosen, scenario, effort, so_far.crabs)
    weights = special.softmax(log_weights)
    kept = np.searchsorted(weights.cumsum(), (np.arange(len(weights)) + 0.5) / len(weights))
    springs = {measure: values[kept] for measure, values in weighted.next_spring.items()}
    updated = Season(weighted.catch[kept], weighted.adults[kept], weighted.recruits[kept], springs)
    left = 1 / np.sum(weights.reshape(-1, len(chosen)).sum(axis=0) ** 2)
    return Outlook(forecast, effort, so_far, expected, updated, float(left))


def _simulate(
    forecaster: Forecaster,
    chosen: np.ndarray,
    scenario: Scenario,
    effort: np.ndarray,
    seen: np.ndarray,
) -> tuple[Season, np.ndarray]:
    """The season, and each simulation's log-likelihood of the catches `seen` that are not NaN."""
    posterior, version = forecaster.posterior, forecaster.posterior.version
    kernels = _kernels.get(
        (forecaster.key, len(chosen)), lambda: period_kernels(posterior.take(chosen))
    )
    p = posterior.take(np.tile(chosen, -(-_SIMULATIONS // len(chosen))))
    recruits, base, crowding, shock = (part[0] for part in conditions(version, p, scenario))
    crabs = p["spring_abundance"][:, -1 if scenario.start == "latest" else 0]
    adults, hazards = crabs.sum(axis=1), rates.trap_hazards(p)
    random, log_weights = stream(scenario.seed, "outlook"), np.zeros(len(crabs))
    catch = np.zeros((len(crabs), *effort.shape))
    for period, trap_days in enumerate(effort):
        if period == RECRUIT_PERIOD:
            crabs = crabs + recruits[:, None] * rates.recruit_shares(p)
        is_known, swing = ~np.isnan(seen[period]), None
        if (known := is_known & (trap_days > 0)).any():
            each = trap_days[known, None] * hazards[:, known]
            noise = version.catch_noise(p)
            fit, swing, crabs = _given_catch(each, crabs, seen[period, known], *noise, random)
            catch[:, period, known] = seen[period, known]
            log_weights += fit
        if (to_come := trap_days * ~is_known).any():
            each = to_come[:, None] * hazards
            caught, crabs = set_traps(p, version, each, crabs, random, swing)
            catch[:, period] += caught
        grown = np.matvec(kernels[:, period], crabs.reshape(-1, len(chosen), CLASSES))
        crabs = grown.reshape(crabs.shape) * np.exp(-base[:, None] if period < PERIODS - 1 else 0)
    winter = {**p, "winter_mortality": crowding, "winter_shock": shock}
    spring = size_weights(scenario) @ survive_winter(winter, posterior.winter_form, crabs, random).T
    return Season(catch, adults, recruits, dict(zip(SPRING, spring, strict=True))), log_weights


def _given_catch(
    hazards: np.ndarray,  # [simulation, trap, size]
    crabs: np.ndarray,  # [simulation, size]
    caught: np.ndarray,  # [trap]
    swing_sd: np.ndarray,
    clumping: np.ndarray,
    random: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A half-month's log-likelihood, a swing [simulation, 1] that fits it, and the crabs left."""
    hazard = np.maximum(hazards.sum(axis=1), 1e-30)
    nodes = _SWINGS if swing_sd.any() else np.zeros(1)
    normal = nodes + random.random((len(crabs), 1)) * (_SWINGS[1] - _SWINGS[0])
    swings = np.exp(swing_sd[:, None] * normal - swing_sd[:, None] ** 2 / 2)
    taken = -np.expm1(-swings[..., None].astype("f4") * hazard[:, None].astype("f4"))
    within_reach = hazards * (crabs / hazard)[:, None]
    mean = taken @ within_reach.swapaxes(1, 2) + 1e-6  # [simulation, node, trap]

    phi = np.maximum(clumping, 1e-6)[:, None, None]  # near 0 it is the Poisson
    shape = mean / phi
    log_chance = special.gammaln(caught + shape) - special.gammaln(shape)
    log_chance += caught * np.log(phi) - (caught + shape) * np.log1p(phi)
    joint = log_chance.sum(axis=2) + special.log_softmax(-(normal**2) / 2, axis=1)

    node = np.argmax(joint + random.gumbel(size=joint.shape), axis=1)
    rows = np.arange(len(crabs))
    removed = taken[rows, node] * np.vecmat(caught / mean[rows, node], within_reach)
    return special.logsumexp(joint, axis=1), swings[rows, node, None], (crabs - removed).clip(0)
