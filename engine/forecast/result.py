"""What a scenario leads to, draw by draw."""

from copy import copy
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from engine.compiling.lanes import from_blocks
from engine.forecast.estimates import estimate, ratio
from engine.forecast.past_effort import as_last_season
from engine.forecast.scenario import Scenario
from engine.model.grid import SIZE_MM
from engine.posterior.draws import Posterior
from engine.support.errors import InputError, check_choice
from engine.support.notebook_display import Tabular
from engine.version import __version__

SPRING = ("total", "small", "large", "biomass")  # counted on 1 April, after each year's winter
MEASURES = (*SPRING, "season_biomass", "annual_catch", "catch_per_trap_day", "catch_rate")
BASELINES = NO_TRAPPING, LAST_SEASON = "no-trapping", "last-season"
# What the kernel writes for each year, in its order.
PROJECTED = (*SPRING, "season_biomass", "annual_catch", "catch_rate")
OF_RULES = ("surging", "catch_seen")


class InSeason(NamedTuple):
    """The crabs through the season, which are kept where recruits depend on the adults."""

    by_period: np.ndarray  # [period, spring measure, draw]: after its catch, in the long run
    adults: np.ndarray  # [block, year]: their mass on each 1 April, from the first
    one_adult: float


class Forecasting(Protocol):
    """What a forecast needs of its maker, to set other plans beside its own."""

    posterior: Posterior
    key: object

    def run(self, scenario: Scenario) -> "Forecast": ...

    def recall(self, scenario: Scenario) -> "Forecast": ...


def start_year(posterior: Posterior, scenario: Scenario) -> int:
    """The year whose spring a forecast starts from."""
    springs = posterior["spring_abundance"].shape[1]
    return posterior.years[0] + (springs - 1 if scenario.start == "latest" else 0)


class Forecast(Tabular):
    """The outcome of one scenario in each posterior draw. Get one from `Forecaster.run`.

    The measures are `total`, `small` and `large` (crabs on 1 April), `biomass` (kg on 1 April),
    `season_biomass` (kg, averaged over the season), `annual_catch`, `catch_per_trap_day`, and
    `catch_rate` (crabs per 100 trap-days in the scenario's standard trap, over the season).
    Draws line up across forecasts that share their assumptions, so differences are paired.
    """

    size_mm = SIZE_MM

    def __init__(
        self,
        forecaster: Forecasting,
        scenario: Scenario,
        by_year: np.ndarray,
        size_distribution: np.ndarray,
        at_start: np.ndarray,
        no_trapping: "Forecast | None",
        in_season: InSeason | None = None,
    ) -> None:
        self.in_season = in_season
        self.forecaster = forecaster
        self.posterior = forecaster.posterior
        self.scenario = scenario
        self.size_distribution = size_distribution  # [draw, size]: mean spring crabs, long run
        self._by_year = by_year
        self._at_start = at_start
        self._no_trapping = no_trapping
        for shared in by_year, size_distribution, at_start:
            shared.flags.writeable = False

    def __repr__(self) -> str:
        effort = ", ".join(f"{d:,g} {trap}" for trap, d in self.scenario.trap_days.items() if d)
        plan = f"{effort} trap-days a year" if effort else "no trapping"
        return f"<Forecast of {plan} at {self.posterior.site}, by {self.posterior.name}>"

    def to_frame(self, by: str = "size") -> pd.DataFrame:
        """A row for each size class; or by `"measure"`, for each in the long run; or by `"year"`.

        The columns are the `mean` and `median` over the draws, the `low` and `high` ends of their
        middle 90%, the median with `no_trapping`, and the median paired `percent_change` from it.
        """
        both = self, self.no_trapping
        if check_choice("by", by, ("size", "measure", "year")) == "size":
            return _table({"size_mm": self.size_mm}, *(f.size_distribution for f in both))
        if by == "measure":
            draws = (np.column_stack([f.long_run(m) for m in MEASURES]) for f in both)
            return _table({"measure": MEASURES}, *draws)
        yearly = (
            _table({"measure": m, "year": self.calendar_years(m)}, *(f.by_year(m) for f in both))
            for m in MEASURES
        )
        return pd.concat(yearly, ignore_index=True)

    def _shown(self) -> pd.DataFrame:
        return self.to_frame("measure")

    @property
    def no_trapping(self) -> "Forecast":
        """The same draws and years with no traps."""
        return self._no_trapping or self

    @property
    def last_season(self) -> "Forecast":
        """The same draws and years with the last season's real effort, repeated."""
        return self.forecaster.recall(as_last_season(self.posterior, self.scenario))

    def baseline(self, name: str) -> "Forecast":
        """The forecast that changes are measured from, by its name in `BASELINES`."""
        return self.last_season if name == LAST_SEASON else self.no_trapping

    @property
    def start_year(self) -> int:
        """The year whose spring the forecast starts from."""
        return start_year(self.posterior, self.scenario)

    def by_year(self, measure: str) -> np.ndarray:
        """A measure in years 1 onward: [draw, year]. Spring figures follow that year's winter."""
        if check_choice("measure", measure, MEASURES) == "catch_per_trap_day":
            trap_days = sum(self.scenario.trap_days.values()) * self.effort_multiple
            return self.by_year("annual_catch") / np.where(trap_days > 0, trap_days, 1)
        return self._by_year[PROJECTED.index(measure)].T

    def calendar_years(self, measure: str) -> np.ndarray:
        """The years of `by_year`'s columns."""
        return self.start_year + np.arange(self.scenario.years) + (1 if measure in SPRING else 0)

    @property
    def surging(self) -> np.ndarray:
        """Whether each season is a rule's surge: [draw, year]."""
        if not self.scenario.is_rule:
            return np.zeros(self._by_year[0].T.shape, bool)
        return self._by_year[len(PROJECTED)].T > 0

    @property
    def effort_multiple(self) -> np.ndarray:
        """Each season's effort, as a multiple of the scenario's `schedule`: [draw, year]."""
        return self.scenario.carried_out * np.where(self.surging, self.scenario.surge, 1)

    @property
    def rate_seen(self) -> np.ndarray:
        """The crabs per 100 trap-days that a rule's crew sees each season: [draw, year]."""
        trap_days = sum(self.scenario.trap_days.values()) * self.effort_multiple
        return 100 * self._by_year[len(PROJECTED) + 1].T / trap_days

    def at_start(self, measure: str) -> np.ndarray:
        """A spring measure before any of the plan's trapping: [draw]."""
        return self._at_start[SPRING.index(check_choice("measure", measure, SPRING))]

    def long_run(self, measure: str) -> np.ndarray:
        """A measure's mean over the years after the burn-in: [draw]."""
        return self.by_year(measure)[:, self.scenario.burn_in :].mean(axis=1, dtype=float)

    def by_period(self, measure: str) -> np.ndarray:
        """`total`, `small`, `large` or `biomass` through a long-run season: [draw, period].

        Only a forecast with a `rebound` or `local_recruits` has it.
        """
        if self.in_season is None:
            raise InputError("Only a forecast with a rebound or local recruits has by_period.")
        return self.in_season.by_period[:, SPRING.index(check_choice("measure", measure, SPRING))].T

    def recruits_multiple(self) -> np.ndarray:
        """What the site's own adults multiply each year's recruits by: [draw, year]."""
        scenario = self.scenario
        ours = self.in_season
        theirs = self.no_trapping.in_season
        if ours is None or theirs is None:
            return np.ones((scenario.draws, scenario.years))
        left = (ours.adults + ours.one_adult) / (theirs.adults + ours.one_adult)
        gone = 1 - from_blocks(left, scenario.draws).T.clip(max=1)
        return (1 - scenario.local_recruits * gone) * scenario.rebound**gone

    def under(self, scenario: Scenario) -> "Forecast":
        """The same figures, for a scenario that is known to give them too."""
        same = copy(self)
        same.scenario = scenario
        return same

    def change(self, measure: str) -> np.ndarray:
        """The long-run measure, or `size_distribution`, less that of no trapping in each draw."""
        if measure == "size_distribution":
            return self.size_distribution - self.no_trapping.size_distribution
        return self.long_run(measure) - self.no_trapping.long_run(measure)

    @property
    def provenance(self) -> dict[str, Any]:
        """All that it takes to make this forecast again."""
        posterior = self.posterior
        return {
            "crabcast_version": __version__,
            "numpy_version": np.__version__,  # its random streams may change between releases
            "posterior": posterior.name,
            "posterior_fingerprint": posterior.fingerprint,
            "site": posterior.site,
            "model": posterior.model,
            "winter_form": posterior.winter_form,
            "scenario": self.scenario.to_dict(),
        }


def _table(keys: dict[str, Any], *both: np.ndarray) -> pd.DataFrame:
    draws, untrapped = (values.astype(float) for values in both)
    summary = {"mean": draws.mean(axis=0), **estimate(draws)._asdict()}
    change = estimate(100 * ratio(draws - untrapped, untrapped)).median
    return pd.DataFrame(
        keys | summary | {"no_trapping": estimate(untrapped).median, "percent_change": change}
    )
