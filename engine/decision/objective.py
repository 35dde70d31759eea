"""The objective of a search: a sample-average approximation over posterior draws.

With y(x) a draw's outcome under schedule x, and y_0 its baseline, it is one of

    Σ y(x) / Σ y_0                            the mean, for a budget
    the p-quantile of y(x) / y_0 − bound      a chance constraint, for a target

An optimum on a sample flatters itself there. So the draws are split: a search sees only those from
the back of each posterior, with a seed of their own, and its answer is scored on the draws and
random numbers of an ordinary forecast. See Shapiro, Dentcheva and Ruszczyński, "Lectures on
Stochastic Programming".
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from engine.compiling.lanes import WIDTH, empty_blocks, from_blocks
from engine.compiling.running import run_in_parts
from engine.decision.plans import Target
from engine.forecast.forecaster import Forecaster, feedback_of, size_weights
from engine.forecast.kernel.gradient import smooth_outcome
from engine.forecast.result import SPRING, Forecast
from engine.forecast.scenario import Scenario
from engine.model.grid import CLASSES, PERIODS
from engine.support.cache import Cache

ShareDone = Callable[[float], None]  # takes the share done; it may raise to cancel

COARSE_DRAWS = 128  # to choose among starts
FINE_DRAWS = 1000  # to finish
_FAR_OFF = 1000  # stands for the ratio to a baseline that has no crabs

_untrapped_adults = Cache(megabytes=10)  # by the smooth projection


def smooth_outcomes(
    forecaster: Forecaster,
    scenario: Scenario,
    measure: str,
    schedule: np.ndarray,
    draws: int,
    years: slice | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The first draws' smooth measure [draw], and its gradient [period, trap, draw].

    It is the mean over these `years`, by default those of the long run.
    """
    first, end = (years.start, years.stop) if years else (scenario.burn_in, scenario.years)
    rates, future, start = forecaster.inputs(scenario)
    draws = min(draws, scenario.draws)
    blocks = -(-draws // WIDTH)
    weights = size_weights(scenario)
    in_spring = np.zeros(CLASSES, np.float32)
    in_season = empty_blocks(blocks, CLASSES)
    if measure in SPRING:
        in_spring = weights[SPRING.index(measure)]
        in_season[:] = 0
    elif measure == "season_biomass":
        in_season[:] = weights[-1][:, None] / PERIODS
    else:
        standard = forecaster.posterior.traps.index(scenario.standard_trap)
        in_season[:] = 100 / PERIODS * rates.hazards[:blocks, standard]
    outputs = empty_blocks(blocks), empty_blocks(blocks, *schedule.shape)

    def project(effort: np.ndarray, untrapped: np.ndarray | None) -> np.ndarray:
        feedback = feedback_of(scenario, blocks, untrapped)
        inputs = rates, future, start, effort, feedback, in_spring, in_season, first, end
        run_in_parts(partial(smooth_outcome, *inputs, *outputs), blocks, forecaster.threads)
        return feedback.adults

    effort = np.array(schedule, np.float32, order="C")
    untrapped = None
    if scenario.has_feedback:
        key = forecaster.key, scenario.assumptions, blocks, end
        untrapped = _untrapped_adults.get(key, partial(project, np.zeros_like(effort), None))
    project(effort, untrapped)
    outcomes, gradients = (from_blocks(o, draws).astype(float) / (end - first) for o in outputs)
    return outcomes, gradients


def quantile_weights(values: np.ndarray, share: float) -> np.ndarray:
    """Harrell-Davis weights, whose mean of `values` is a quantile that moves smoothly with them.

    They are those of a sample a fifth the size, which makes them smoother still.
    """
    size = len(values) / 5 + 1
    edges = np.linspace(0, 1, len(values) + 1)
    by_rank = np.diff(special.betainc(size * share, size * (1 - share), edges))
    return by_rank[values.argsort(kind="stable").argsort()]


class DrawSplit:
    """One fit's draws, split into those that a search sees and a held-out set that scores it."""

    def __init__(self, forecaster: Forecaster, assumptions: Scenario) -> None:
        available = len(forecaster.posterior)
        spare = min(available - assumptions.draws, FINE_DRAWS)
        search_draws = max(spare, min(available // 2, 256), 1)
        scoring_draws = max(min(assumptions.draws, available - search_draws), 1)
        search_seed = (assumptions.seed + 1) % 2**32

        self.search_forecaster = forecaster.reversed_draws
        self.search_scenario = replace(assumptions, draws=search_draws, seed=search_seed)
        self.scoring_forecaster = forecaster
        self.scoring_scenario = replace(assumptions, draws=scoring_draws)

    def run_search(self, **plan: Any) -> Forecast:
        """Forecast a plan on the search draws."""
        return self.search_forecaster.run(self.search_scenario.with_effort(**plan))

    def score(self, **plan: Any) -> Forecast:
        """Forecast a plan on the scoring draws."""
        return self.scoring_forecaster.run(self.scoring_scenario.with_effort(**plan))


class Objective:
    """The function that a search minimises, over one fit or several.

    With no `quantile`, it is the mean measure as a share of no trapping's, averaged over the fits.
    With one, it is how far that quantile of the target's measure lies above its bound, in the worst
    fit.
    """

    def __init__(
        self,
        splits: Sequence[DrawSplit],
        target: Target,
        quantile: float | None,
        progress: ShareDone,
    ) -> None:
        self.splits = splits
        self.target = target
        self.quantile = quantile
        self._progress = progress
        self._work = 0.0
        self._cache: dict[tuple[bytes, int], tuple[float, np.ndarray]] = {}
        traps = splits[0].scoring_forecaster.posterior.traps
        untrapped = [split.run_search() for split in splits]
        self._years = [target.counted_years(forecast) for forecast in untrapped]
        self._references = []  # y_0 [draw], for each fit
        for index, forecast in enumerate(untrapped):
            if target.level:
                reference = np.full(forecast.scenario.draws, target.level)
            else:
                baseline = forecast.baseline(target.baseline).scenario.schedule_for(traps)
                reference, _ = self._outcomes(index, baseline, FINE_DRAWS)
            self._references.append(reference)

    def smooth(self, schedule: np.ndarray, draws: int = COARSE_DRAWS) -> tuple[float, np.ndarray]:
        """The value by the smooth projection, and its gradient [period, trap]."""
        if (key := (schedule.tobytes(), draws)) not in self._cache:
            values = []
            gradients_by_fit = []
            for index, reference in enumerate(self._references):
                outcomes, gradients = self._outcomes(index, schedule, draws)
                reference = np.maximum(reference[:draws], 1e-9)
                if self.quantile is None:
                    weights = np.full(len(outcomes), 1 / reference.sum())
                else:
                    weights = quantile_weights(outcomes / reference, self.quantile) / reference
                values.append(outcomes @ weights)
                gradients_by_fit.append(gradients @ weights)
            shares = self._fit_weights(values)
            self._cache[key] = shares @ values, np.tensordot(shares, gradients_by_fit, 1)
        return self._cache[key]

    def exact(self, forecasts: Sequence[Forecast]) -> float:
        """The value by ordinary forecasts, one for each fit. A target is met at 0 or less."""
        self.count(sum(forecast.scenario.draws for forecast in forecasts) / 3)
        values = []
        for forecast in forecasts:
            if self.quantile is None:
                left = self.target.values(forecast)
                whole = self.target.values(forecast.no_trapping)
                values.append(left.mean() / (whole.mean() or 1))
            else:
                over = np.minimum(self.target.relative(forecast), _FAR_OFF) - self.target.bound
                values.append(over @ quantile_weights(over, self.quantile) - 1e-6)  # ties meet it
        return float(self._fit_weights(values) @ values)

    def _fit_weights(self, values: list[float]) -> np.ndarray:
        """Each fit's weight: equal for a mean, and all on the worst for a target."""
        if self.quantile is None:
            return np.full(len(values), 1 / len(values))
        return np.eye(len(values))[np.argmax(values)]

    def _outcomes(self, index: int, schedule: np.ndarray, draws: int) -> tuple[np.ndarray, ...]:
        split = self.splits[index]
        years = self._years[index]
        self.count(min(draws, split.search_scenario.draws))
        return smooth_outcomes(
            split.search_forecaster,
            split.search_scenario,
            self.target.measure,
            schedule,
            draws,
            years,
        )

    def count(self, draws: float) -> None:
        """Report progress, which gives the caller a chance to cancel."""
        self._work += draws / len(self.splits)
        self._progress(1 - np.exp(-self._work / 30_000))  # the total is not known ahead
