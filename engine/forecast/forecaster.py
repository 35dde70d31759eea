"""Running scenarios against a posterior."""

from copy import copy
from functools import cached_property, partial

import numpy as np

from engine.cache import Cache
from engine.errors import InputError, check_whole
from engine.forecast.kernel.inputs import pack_future, pack_rates
from engine.forecast.kernel.lanes import empty_blocks, from_blocks, to_blocks
from engine.forecast.kernel.projection import Future, Rates, project
from engine.forecast.kernel.running import CORES, share_out
from engine.forecast.result import PROJECTED, Forecast
from engine.forecast.scenario import Scenario
from engine.model.conditions import stream
from engine.model.grid import CLASSES, SIZE_MM, share_below
from engine.posterior.draws import Posterior

# One bound for the whole process, however many posteriors are open.
_inputs = Cache(megabytes=160)
_forecasts = Cache(megabytes=64)


class Forecaster:
    """Forecasts scenarios from one posterior. Threads may share it.

    The first run with given assumptions sets up growth kernels and random numbers; other plans
    reuse them. `threads` (by default, every core) changes the speed and never the result.
    """

    def __init__(self, posterior: Posterior, *, threads: int | None = None) -> None:
        if not isinstance(posterior, Posterior):
            raise InputError("Forecaster needs a posterior, such as load_posterior returns.")
        self.posterior = posterior
        self.threads = CORES if threads is None else check_whole("threads", threads, 1, 1024)
        # Forecasts take draws from the front of this order, which mixes the chains.
        self._order = stream(0, "draws").permutation(len(posterior))
        self.key = object()  # stands for this forecaster in caches, without keeping it alive

    def run(self, scenario: Scenario) -> Forecast:
        """Project the scenario, beside no trapping under the same conditions."""
        baseline = _forecasts.get(
            (self.key, scenario.assumptions), lambda: self._project(scenario.with_effort(), None)
        )
        return self._project(scenario, baseline)

    def recall(self, scenario: Scenario) -> Forecast:
        """As `run`, but kept for whoever asks for the same plan next."""
        return _forecasts.get((self.key, scenario), lambda: self.run(scenario))

    @cached_property
    def from_the_back(self) -> "Forecaster":
        """A forecaster that takes the draws this one takes last."""
        other = copy(self)
        other._order, other.key = self._order[::-1], object()
        return other

    def chosen(self, draws: int) -> np.ndarray:
        """Which of the posterior's draws a forecast uses. A short posterior is used over again."""
        return np.resize(self._order, draws)

    def inputs(self, scenario: Scenario) -> tuple[Rates, Future, np.ndarray]:
        """The kernel's rates, future and starting crabs."""
        posterior, years, seed = self.posterior, scenario.years, scenario.seed
        chosen = self.chosen(scenario.draws)
        key = self.key, scenario.draws

        def future() -> Future:
            p = posterior.take(chosen)
            return pack_future(
                posterior.version.draw_conditions(p, years, seed, scenario.recruitment), seed
            )

        spring = -1 if scenario.start == "latest" else 0
        return (
            _inputs.get(
                key,
                lambda: pack_rates(
                    posterior.take(chosen), posterior.version, posterior.winter_form
                ),
            ),
            _inputs.get((*key, years, seed, scenario.recruitment), future),
            _inputs.get(
                (*key, spring), lambda: to_blocks(posterior["spring_abundance"][chosen, spring])
            ),
        )

    def _project(self, scenario: Scenario, no_trapping: Forecast | None) -> Forecast:
        rates, future, start = self.inputs(scenario)
        weights, blocks = size_weights(scenario), len(start)
        by_year = empty_blocks(blocks, len(PROJECTED), scenario.years)
        settled = empty_blocks(blocks, CLASSES)
        plan = scenario.schedule.astype(np.float32), scenario.recruitment_multiplier
        work = partial(
            project, rates, future, start, *plan, weights, scenario.burn_in, by_year, settled
        )
        share_out(work, blocks, self.threads)
        yearly, sizes, at_start = (
            from_blocks(b, scenario.draws) for b in (by_year, settled, weights @ start)
        )
        return Forecast(
            self.posterior, scenario, yearly, sizes.T.astype(float), at_start, no_trapping
        )


def size_weights(scenario: Scenario) -> np.ndarray:
    """What a crab of each size adds to total, small and large crabs and to biomass (kg)."""
    mass_kg = scenario.mass_coefficient * SIZE_MM**scenario.mass_exponent / 1000
    small, large = share_below(scenario.small_below_mm), 1 - share_below(scenario.large_from_mm)
    return np.array([np.ones(CLASSES), small, large, mass_kg], np.float32)
