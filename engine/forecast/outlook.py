"""The coming season under a plan: the catch to expect, and what the catch so far implies."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from engine.forecast.estimates import Estimate, estimate
from engine.forecast.forecaster import Forecaster, conditions, size_weights
from engine.forecast.result import SPRING, Forecast
from engine.forecast.scenario import Scenario
from engine.model.conditions import Conditions, stream
from engine.model.prediction import SIMULATIONS, Known, Prediction, Start, predict
from engine.model.rates import growth_by_draw
from engine.model.traps import TRAPS
from engine.records.so_far import SoFar
from engine.support.cache import Cache
from engine.support.errors import InputError

MIN_DRAWS_LEFT = 50  # enough for a rough 90% interval; our choice

_kernels = Cache(megabytes=100)


@dataclass(frozen=True)
class Outlook:
    """A season's predictions: `expected` given its effort, and `updated` given its catch too."""

    forecast: Forecast
    effort: np.ndarray  # [period, trap]
    so_far: SoFar | None
    expected: Prediction
    updated: Prediction

    @property
    def year(self) -> int:
        return self.forecast.start_year

    @property
    def needs_refit(self) -> bool:
        """Whether the catch so far leaves too few draws to say what it implies."""
        return self.so_far is not None and self.updated.draws_left < MIN_DRAWS_LEFT

    @property
    def season(self) -> Prediction:
        """The prediction to rely on: the updated one, unless that has too few draws left."""
        return self.expected if self.needs_refit else self.updated

    @property
    def next_spring(self) -> dict[str, np.ndarray]:
        """Each spring measure a year from now: [simulation]."""
        measured = size_weights(self.forecast.scenario) @ self.season.next_spring.T
        return dict(zip(SPRING, measured, strict=True))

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
        season = self.season
        traps = self.forecast.posterior.traps
        by_period = []

        def caught(crabs: np.ndarray, trap_days: float) -> dict[str, Any]:
            catch = counts(crabs)
            rate = Estimate(*(100 * c / trap_days if trap_days else np.nan for c in catch))
            return {"trap_days": trap_days, **catch._asdict(), "per_100": rate._asdict()}

        for period, effort in enumerate(self.effort):
            catch = season.catch[:, period]
            types = {t: caught(catch[:, i], effort[i]) for i, t in enumerate(traps) if effort[i]}
            whole = {"period": period, **caught(catch.sum(axis=1), effort.sum())}
            by_period.append(
                whole | {t: types[t] for t in TRAPS if t in types} | {"by_trap": types}
            )
        so_far = self.so_far and {
            "caught": self.so_far.caught,
            "expected": self.expected_so_far()._asdict(),
            "within_expectation": self.is_as_expected,
            "draws_left": self.updated.draws_left,
            "measured": int(self.so_far.sizes.sum()),
            "weights": dict(zip(("counts", "sizes"), self.updated.tempering, strict=True)),
            "needs_refit": self.needs_refit,
        }
        return {
            "year": self.year,
            "annual_catch": caught(season.catch.sum(axis=(1, 2)), self.effort.sum()),
            "by_period": by_period,
            "adults": estimate(season.adults)._asdict(),
            "recruits": estimate(season.recruits)._asdict(),
            "next_spring": {m: estimate(v)._asdict() for m, v in self.next_spring.items()},
            "so_far": so_far,
            "provenance": self.forecast.provenance,
        }


def counts(crabs: np.ndarray) -> Estimate:
    """The median and 90% interval of catches [simulation, ...], as whole crabs."""
    return Estimate(*np.quantile(crabs, [0.5, 0.05, 0.95], axis=0, method="inverted_cdf"))


def outlook(forecaster: Forecaster, scenario: Scenario, so_far: SoFar | None = None) -> Outlook:
    """The first season of a plan, and the spring after it."""
    forecast = forecaster.recall(scenario)
    effort = scenario.schedule_for(forecaster.posterior.traps) * forecast.effort_multiple[0, 0]
    if so_far is not None:
        effort = np.where(np.isnan(so_far.trap_days), effort, so_far.trap_days)
        so_far.check_against(effort)
        so_far = so_far if (so_far.known & (effort > 0)).any() else None
    if not effort.any():
        raise InputError("The plan sets no traps, so there is no catch to expect.")
    # Weighting thins the draws out, so it starts from all that there are.
    draws = scenario.draws if so_far is None else len(forecaster.posterior)
    start = start_of(forecaster, scenario, draws)
    rng = stream(scenario.seed, "outlook")
    expected = predict(start, effort, rng)
    if so_far is None:
        return Outlook(forecast, effort, None, expected, expected)
    updated = predict(start, effort, rng, Known(so_far.crabs, so_far.sizes))
    return Outlook(forecast, effort, so_far, expected, updated)


def start_of(forecaster: Forecaster, scenario: Scenario, draws: int) -> Start:
    """The state on 1 April of a forecast's first season, in so many of its draws."""
    posterior = forecaster.posterior
    draws = min(draws, SIMULATIONS)
    p = posterior.take(forecaster.chosen(draws))
    kernels = _kernels.get((forecaster.key, draws), lambda: growth_by_draw(p))
    crabs = p["spring_abundance"][:, -1 if scenario.start == "latest" else 0]

    def first_years(count: int) -> Conditions:
        return conditions(posterior.version, p, replace(scenario, recruitment_trend=0), count)

    return Start(p, posterior.version, posterior.winter_form, kernels, crabs, first_years)
