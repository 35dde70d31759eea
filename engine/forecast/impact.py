"""What a site's past trapping achieved: its fitted years, beside a replay with no removals."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from engine.forecast.estimates import Estimate, estimate, ratio
from engine.forecast.forecaster import Forecaster, size_weights
from engine.forecast.replay import history_of, replay, run_on
from engine.forecast.result import SPRING
from engine.forecast.scenario import Scenario
from engine.posterior.derived import stored
from engine.support.errors import check_choice
from engine.support.notebook_display import Tabular

_FADE_DRAWS = 512  # enough for a median to the nearest year


class Effect(NamedTuple):
    """A measure in both histories, and the percentage change within each draw."""

    with_trapping: Estimate
    without: Estimate
    percent_change: Estimate

    @classmethod
    def of(cls, trapped: np.ndarray, untrapped: np.ndarray) -> "Effect":
        """The effect, from the draws [draw, ...] of each history."""
        change = np.where(trapped == untrapped, 0, 100 * ratio(trapped - untrapped, untrapped))
        return cls(estimate(trapped), estimate(untrapped), estimate(change))

    @property
    def columns(self) -> dict[str, Any]:
        """The columns of a table: each median under its own name, then its `_low` and `_high`."""
        ends = ("", "_low", "_high")
        return {
            f"{name}{end}": values
            for name, found in self._asdict().items()
            for end, values in zip(ends, found, strict=True)
        }


class Fade(NamedTuple):
    """The springs by which half, and nine tenths, of the gain would be gone; None if later."""

    half: int | None
    nine_tenths: int | None


class Impact(Tabular):
    """Each past spring with trapping and without, draw by draw. Get one from `impact`.

    `springs` are their calendar years. The `scenario` says only what is large, small and heavy.
    """

    def __init__(self, forecaster: Forecaster, scenario: Scenario) -> None:
        self.forecaster = forecaster
        self.posterior = forecaster.posterior
        self.scenario = scenario
        self._replay = replay(forecaster)
        self._weights = size_weights(scenario)
        first = self.posterior.years[0]
        self.springs = list(range(first, first + len(self._replay.without)))

    def __repr__(self) -> str:
        site = self.posterior.site
        name = self.posterior.name
        return f"<Impact of trapping at {site} to spring {self.springs[-1]}, by {name}>"

    def by_spring(self, measure: str) -> tuple[np.ndarray, np.ndarray]:
        """`total`, `small`, `large` or `biomass` with trapping, and without: [draw, spring]."""
        weights = self._weights[SPRING.index(check_choice("measure", measure, SPRING))]
        trapped, untrapped, _ = self._replay
        return (weights @ trapped).T.astype(float), (weights @ untrapped).T.astype(float)

    def effect(self, measure: str) -> Effect:
        """The effect on a measure in the last spring."""
        return Effect.of(*(path[:, -1] for path in self.by_spring(measure)))

    @property
    def last_sizes(self) -> tuple[np.ndarray, np.ndarray]:
        """The last spring's crabs with trapping, and without: [draw, size]."""
        return self._replay.with_trapping[-1].T, self._replay.without[-1].T

    def to_frame(self) -> pd.DataFrame:
        """A row for each measure in each spring, with medians and the ends of the middle 90%."""
        tables = (
            pd.DataFrame(
                {"measure": m, "year": self.springs} | Effect.of(*self.by_spring(m)).columns
            )
            for m in SPRING
        )
        return pd.concat(tables, ignore_index=True)

    def _shown(self) -> pd.DataFrame:
        table = self.to_frame()
        return table[table["year"] == self.springs[-1]]

    @property
    def trap_days(self) -> np.ndarray:
        """The effort of the seasons that were replayed: [year, trap]."""
        return self._recorded("constant_data/effort").sum(axis=1)

    @property
    def crabs_caught(self) -> np.ndarray:
        """The catch of those seasons: [year, trap]."""
        return self._recorded("observed_data/catch").sum(axis=1)

    @property
    def crabs_removed(self) -> int:
        """The whole catch, with any crabs that the fit knows were taken by other means."""
        return round(self.crabs_caught.sum() + self._recorded("replay/other_removals").sum())

    def _recorded(self, path: str) -> np.ndarray:
        values = stored(self.posterior, path)
        return np.zeros(0) if values is None else values[: len(self.springs) - 1]

    @property
    def includes_final_spring(self) -> bool:
        """Whether it reaches the spring after the last season, as some older fits cannot."""
        return self.springs[-1] > self.posterior.years[-1]

    @property
    def is_approximate(self) -> bool:
        """Whether it rests on rounded draws alone, as for a programme from before 0.4."""
        return any(removed is None for removed in history_of(self.forecaster).removed)

    @cached_property
    def fade(self) -> Fade | None:
        """How soon the median gain in large crabs would go if trapping stopped now.

        Both histories run on through the same simulated years. It is None with no gain to lose.
        """
        large = self._weights[SPRING.index("large")]
        trapped, untrapped = (sizes[:_FADE_DRAWS].T for sizes in self.last_sizes)
        gain = np.median(large @ (untrapped - trapped))
        if gain < 1 or not self.includes_final_spring:
            return None
        without = large @ run_on(self.forecaster, untrapped)
        with_trapping = large @ run_on(self.forecaster, trapped)
        shares_left = np.append(1, np.median(without - with_trapping, axis=1) / gain)

        def spring_below(share: float) -> int | None:
            years = np.flatnonzero(shares_left > share)[-1] + 1
            return self.springs[-1] + int(years) if years < len(shares_left) else None

        return Fade(spring_below(0.5), spring_below(0.1))
