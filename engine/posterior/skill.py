"""How well a model predicted seasons that it had not seen. A posterior file may carry this."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from engine.posterior.draws import Posterior, lines_of
from engine.posterior.layout import CELLS, SEASONS
from engine.support.notebook_display import Tabular


class Scores(NamedTuple):
    """The predictive scores of some cells. Under 1, the two ratios beat "same as last year"."""

    cells: int
    coverage_50: float
    coverage_90: float
    mase: float
    crps: float
    naive_crps: float
    crps_ratio: float


@dataclass(frozen=True, repr=False)
class Skill(Tabular):
    """A model's predictions of held-out seasons, beside their catch.

    `low` and `high` bound the middle 90%. `from_july` scores the rest of each season given its
    catch to 30 June, if any had traps in both.
    """

    cells: pd.DataFrame
    seasons: pd.DataFrame
    notes: list[str]
    from_july: "Skill | None" = None

    def __repr__(self) -> str:
        scores = self.scores()
        return (
            f"<Skill: {scores.coverage_90:.0%} of {scores.cells} catches inside their 90% ranges, "
            f"and an error {scores.mase:.2f} times that of “same as last year”>"
        )

    def to_frame(self) -> pd.DataFrame:
        """A row for each held-out season: its whole catch, what was predicted, and its scores."""
        scores = pd.DataFrame([self.scores(year) for year in self.seasons["year"]])
        return pd.concat([self.seasons, scores], axis=1)

    def scores(self, year: int | None = None) -> Scores:
        """The scores of one season, or of all together."""
        cells = self.cells if year is None else self.cells[self.cells["year"] == year]
        caught = cells["observed"]
        error = (cells["median"] - caught).abs().mean()
        naive_error = (cells["naive"] - caught).abs().mean()
        crps, naive_crps = cells[["crps", "naive_crps"]].mean()
        return Scores(
            len(cells),
            caught.between(cells["low_50"], cells["high_50"]).mean(),
            caught.between(cells["low"], cells["high"]).mean(),
            error / naive_error if naive_error else np.nan,
            crps,
            naive_crps,
            crps / naive_crps if naive_crps else np.nan,
        )

    def stored_in(self, posterior: Posterior) -> Posterior:
        """The posterior, with these results stored in it."""
        rest = self.from_july._groups("from_july") if self.from_july else {}
        return posterior.with_groups(self._groups("held_out") | rest)

    def _groups(self, stem: str) -> dict[str, xr.Dataset]:
        cells, seasons = (
            xr.Dataset({name: (row, column.to_numpy()) for name, column in table.items()})
            for row, table in {"cell": self.cells, "season": self.seasons}.items()
        )
        seasons.attrs["notes"] = "\n".join(self.notes)
        return {f"{stem}_cells": cells, f"{stem}_seasons": seasons}


def stored_skill(posterior: Posterior) -> Skill | None:
    """The results that a posterior carries, if it has them whole."""
    ahead = _stored(posterior, "held_out")
    return ahead and replace(ahead, from_july=_stored(posterior, "from_july"))


def _stored(posterior: Posterior, stem: str) -> Skill | None:
    try:
        cells, seasons = (
            pd.DataFrame(
                {name: posterior.tree[group][name].to_numpy() for name in names}, dtype=float
            )
            for group, names in {f"{stem}_cells": CELLS, f"{stem}_seasons": SEASONS}.items()
        )
        seasons = seasons.astype({"year": int, "converged": bool})
    except (KeyError, ValueError, TypeError):
        return None
    notes = lines_of(posterior.tree[f"{stem}_seasons"].attrs.get("notes", ""))
    is_whole = len(seasons) and set(cells["year"]) == set(seasons["year"])
    return Skill(cells, seasons, notes) if is_whole else None
