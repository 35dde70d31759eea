"""Running scenarios against a posterior, with caches of all that plans can share."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from engine.compiling.lanes import empty_blocks, from_blocks, to_blocks
from engine.compiling.running import CORES, run_in_parts
from engine.forecast.kernel.inputs import pack_catch_noise, pack_rates, pack_winter_noise
from engine.forecast.kernel.projection import Feedback, Future, PackedRates, Trapping, project
from engine.forecast.result import OF_RULES, PROJECTED, Forecast, InSeason
from engine.forecast.scenario import Scenario
from engine.model.conditions import Conditions, stream
from engine.model.grid import CLASSES, PERIODS, SIZE_MM, share_below
from engine.model.parameters import MAX_CRABS
from engine.model.rates import Parameters
from engine.model.versions import Version
from engine.posterior.derived import last_catch_rate
from engine.posterior.draws import Posterior
from engine.support.cache import Cache
from engine.support.errors import InputError, check_whole

T = TypeVar("T")

# One bound for the whole process, however many posteriors are open.
_inputs = Cache(megabytes=160)
_forecasts = Cache(megabytes=64)
ADULT_MM = 60  # from which crabs eat the young, and breed
_NO_CATCH_NOISE = empty_blocks(0, 0, 0)


def draw_order(draws: int) -> np.ndarray:
    """A fixed permutation of the draws, which mixes the chains. Forecasts take from its front."""
    return stream(0, "draws").permutation(draws)


class Forecaster:
    """Forecasts scenarios from one posterior. Threads may share it.

    The first run with given assumptions sets up growth kernels and random numbers; other plans
    reuse them. `threads` (by default, every core) changes the speed and never the result.

    >>> forecaster = Forecaster(engine.load_posterior("drayton-harbor"))
    >>> forecast = forecaster.run(Scenario(shrimp=560))
    >>> round(forecast.to_frame("measure").set_index("measure")["percent_change"]["large"])
    -86

    The model is that of Keller, Goldstein, Skare and de Valpine, "An integrated integral projection
    model (IPM²) to disentangle size-structured harvest and natural mortality".
    """

    def __init__(self, posterior: Posterior, *, threads: int | None = None) -> None:
        if not isinstance(posterior, Posterior):
            raise InputError("Forecaster needs a posterior, such as load_posterior returns.")
        self.posterior = posterior
        self.threads = CORES if threads is None else check_whole("threads", threads, 1, 1024)
        self._order = draw_order(len(posterior))
        self.key = object()  # stands for this forecaster in caches, without keeping it alive

    def run(self, scenario: Scenario) -> Forecast:
        """Project the scenario, beside no trapping under the same conditions."""
        scenario = scenario.for_fit(self.posterior)
        return self._project(scenario, self._no_trapping(scenario))

    def _no_trapping(self, scenario: Scenario) -> Forecast:
        def compute() -> Forecast:
            untrapped = scenario.with_effort()
            # It is the same under any feedback, so one projection serves them all.
            any_feedback = replace(untrapped, rebound=1, local_recruits=1)
            if scenario.has_feedback and scenario.assumptions != any_feedback.assumptions:
                return self._no_trapping(any_feedback).under(untrapped)
            return self._project(untrapped, None)

        return _forecasts.get((self.key, scenario.assumptions), compute)

    def recall(self, scenario: Scenario) -> Forecast:
        """The same forecast as `run` gives, cached for whoever asks for that plan next."""
        return _forecasts.get((self.key, scenario), lambda: self.run(scenario))

    @cached_property
    def reversed_draws(self) -> "Forecaster":
        """A forecaster that takes the draws this one takes last."""
        other = copy(self)
        other._order = self._order[::-1]
        other.key = object()
        return other

    def chosen(self, draws: int) -> np.ndarray:
        """The indices of the posterior draws that a forecast uses, repeated if there are few."""
        return np.resize(self._order, draws)

    def inputs(self, scenario: Scenario) -> tuple[PackedRates, Future, np.ndarray]:
        """The kernel's rates, future and starting crabs."""
        posterior = self.posterior
        version = self.posterior.version
        draws = scenario.draws
        years = scenario.years
        seed = scenario.seed
        chosen = self.chosen(draws)
        spring = -1 if scenario.start == "latest" else 0

        def kept(make: Callable[[], T], *about: object) -> T:
            return _inputs.get((self.key, draws, make.__name__, *about), make)

        def rates() -> PackedRates:
            return self._rates(chosen)

        def yearly() -> np.ndarray:
            drawn = conditions(
                version,
                posterior.take(chosen),
                scenario,
                years,
                self._recruitment_uniforms(scenario),
            )
            return to_blocks(np.stack(drawn).T)

        def catch_noise_draws() -> np.ndarray:
            return pack_catch_noise(version.catch_noise(posterior.take(chosen)), seed, years)

        def start() -> np.ndarray:
            return to_blocks(posterior["spring_abundance"][chosen, spring])

        future = Future(
            kept(yearly, seed, years, *(getattr(scenario, name) for name in ASSUMED_FUTURE)),
            _inputs.get((seed, years, draws), partial(pack_winter_noise, seed, years, draws)),
            kept(catch_noise_draws, seed, years) if scenario.is_rule else _NO_CATCH_NOISE,
        )
        return kept(rates), future, kept(start, spring)

    def _rates(self, chosen: np.ndarray) -> PackedRates:
        posterior = self.posterior
        return pack_rates(posterior.take(chosen), posterior.version, posterior.winter_form)

    def _recruitment_uniforms(self, scenario: Scenario) -> np.ndarray | None:
        """Quantiles [year, draw] of recruitment to share with other sites; or None to draw them."""
        return None

    def surges_first(self, scenario: Scenario) -> bool:
        """Whether a rule's first season is a surge, by the last catch rates in the records."""
        if not scenario.is_rule or scenario.start != "latest":
            return False
        trap_days = scenario.schedule_for(self.posterior.traps).sum(axis=0)
        return last_catch_rate(self.posterior, trap_days) > scenario.trigger

    def _trapping(self, scenario: Scenario) -> Trapping:
        multiples = [1, scenario.surge] if scenario.is_rule else [1]
        schedule = scenario.carried_out * scenario.schedule_for(self.posterior.traps)
        effort = np.multiply.outer(multiples, schedule)
        # Catches are whole, so this is exact where single precision would not be.
        most = np.floor(scenario.trigger * effort.sum(axis=(1, 2)) / 100 + 1e-9)
        return Trapping(effort.astype(np.float32), most, self.surges_first(scenario))

    def _project(self, scenario: Scenario, no_trapping: Forecast | None) -> Forecast:
        rates, future, start = self.inputs(scenario)
        blocks = len(start)
        weights = size_weights(scenario)
        standard_trap = self.posterior.traps.index(scenario.standard_trap)
        untrapped = no_trapping.in_season.adults if no_trapping and no_trapping.in_season else None
        feedback = feedback_of(scenario, blocks, untrapped)
        inputs = rates, future, start, self._trapping(scenario), feedback

        rows = len(PROJECTED) + (len(OF_RULES) if scenario.is_rule else 0)
        by_year = empty_blocks(blocks, rows, scenario.years)
        settled = empty_blocks(blocks, CLASSES)
        by_period = empty_blocks(blocks, PERIODS if scenario.has_feedback else 0, CLASSES)
        outputs = by_year, settled, by_period
        kernel = partial(project, *inputs, weights, standard_trap, scenario.burn_in, *outputs)
        run_in_parts(kernel, blocks, self.threads)

        in_season = None
        if scenario.has_feedback:
            long_run_years = scenario.years - scenario.burn_in
            mean = from_blocks(weights @ by_period, scenario.draws) / long_run_years
            in_season = InSeason(mean, feedback.adults, float(feedback.one_adult))
        return Forecast(
            self,
            scenario,
            by_year=from_blocks(by_year, scenario.draws),
            size_distribution=from_blocks(settled, scenario.draws).T.astype(float),
            at_start=from_blocks(weights @ start, scenario.draws),
            no_trapping=no_trapping,
            in_season=in_season,
        )


def feedback_of(scenario: Scenario, blocks: int, untrapped: np.ndarray | None) -> Feedback:
    """The kernels' `Feedback`, given the `untrapped` adult biomass [block, year] if it is known."""
    adults = empty_blocks(blocks, scenario.years if scenario.has_feedback else 0)
    mass = size_weights(scenario)[-1]
    return Feedback(
        log_rebound=np.float32(np.log(scenario.rebound)),
        local=np.float32(scenario.local_recruits),
        weights=(mass * (1 - share_below(ADULT_MM))).astype(np.float32),
        one_adult=np.float32(scenario.mass_coefficient * ADULT_MM**scenario.mass_exponent / 1000),
        untrapped=adults if untrapped is None else untrapped,  # so that all of them are left
        adults=adults,
    )


def size_weights(scenario: Scenario) -> np.ndarray:
    """What a crab adds to total, small and large crabs and to biomass (kg): [measure, size]."""
    mass_kg = scenario.mass_coefficient * SIZE_MM**scenario.mass_exponent / 1000
    small = share_below(scenario.small_below_mm)
    large = 1 - share_below(scenario.large_from_mm)
    return np.array([np.ones(CLASSES), small, large, mass_kg], np.float32)


# The fields of a scenario that `conditions` reads, beside its seed.
ASSUMED_FUTURE = (
    "recruitment",
    "recruitment_multiplier",
    "recruitment_trend",
    "boom_chance",
    "boom_multiplier",
    "crowding_multiplier",
)


def conditions(
    version: Version,
    p: Parameters,
    scenario: Scenario,
    years: int,
    uniform: np.ndarray | None = None,
) -> Conditions:
    """Draw future years for each draw in `p`, changed by what the scenario assumes.

    Booms come on top of the fit's own strong years.
    """
    drawn = version.draw_conditions(p, years, scenario.seed, scenario.recruitment, uniform)
    is_boom = stream(scenario.seed, "booms").random(drawn.recruits.shape) < scenario.boom_chance
    trend = (1 + scenario.recruitment_trend / 100) ** np.arange(years)[:, None]
    more = scenario.recruitment_multiplier * trend * np.where(is_boom, scenario.boom_multiplier, 1)
    return drawn._replace(
        recruits=np.minimum(drawn.recruits * more, 100 * MAX_CRABS),
        winter_mortality=drawn.winter_mortality * scenario.crowding_multiplier,
    )
