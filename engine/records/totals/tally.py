"""Adding up the rows that were read: by set, and on the model's calendar."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from engine.model.grid import PERIODS
from engine.model.traps import OwnTraps
from engine.records import seasons
from engine.records.rows.rows import Rows, counted
from engine.records.studies import size_classes
from engine.records.thresholds import MAX_CRABS_A_TRAP_DAY
from engine.records.trap_log import TrapRecords
from engine.support.errors import InputError

MAX_YEARS = 30
_EXPECTED_EMPTY = 5  # traps: chance then leaves none empty under once in a hundred logs
_WHERE = ["year", "period", "trap", "soak_days"]


@dataclass(frozen=True)
class Tally:
    """Every site's sets, measured crabs, and crabs that left it without usable effort."""

    all_year: pd.DataFrame  # the sets, in the model's season or not
    measured: pd.DataFrame  # set, width_mm, size and crabs
    removals: pd.DataFrame | None  # site, date, period, size (−1 if unmeasured) and crabs
    spread: range | None  # the half-months of sets that are a whole season's
    own_traps: OwnTraps
    is_southern: bool

    @cached_property
    def sets(self) -> pd.DataFrame:
        """The sets that a fit can use."""
        return self.all_year[seasons.is_in_season(self.all_year["period"])]

    def records(self, site: str | None = None) -> TrapRecords:
        """The records of one site, or of all together."""
        sets = self.sets
        removals = self.removals
        if site is not None:
            sets = sets[sets["site"] == site]
            if removals is not None:
                removals = removals[removals["site_key"].isin(sets["site_key"][:1])]
        year = (sets if len(sets) else self.all_year)["date"].dt.year
        sets = sets.assign(year=sets["date"].dt.year - year.min())
        hauls = self.measured.groupby(["set", "size"], as_index=False)["crabs"].sum()
        hauls = hauls.join(sets[_WHERE], on="set", how="inner").reset_index(drop=True)
        sets = sets[[*_WHERE, "crabs", "unmeasured"]]
        return TrapRecords(
            int(year.min()),
            _spread(sets, self.spread) if self.spread else sets,
            hauls[[*_WHERE, "size", "crabs"]],
            None if removals is None else _on_the_calendar(removals, year.min(), year.max()),
            is_spread=bool(self.spread),
            own_traps=self.own_traps,
            is_southern=self.is_southern,
        )


def with_crabs(sets: pd.DataFrame, files: list[Rows]) -> pd.DataFrame:
    """The sets with their `crabs`. If both files count them, the larger count stands."""
    totals = [
        rows.values["crabs"][rows.usable]
        .groupby(rows.values["set"])
        .sum()
        .reindex(sets.index, fill_value=0)
        for rows in files
    ]
    if len(files) > 1 and totals[0].any():
        log, listed = files
        larger = counted(np.sum(totals[0] > totals[1]), "set")
        log.note(
            f"Its counts and the rows of {listed.name} are the same crabs, so each set has the "
            f"larger of the two. The count is larger in {larger}."
        )
        if (over := totals[1] > totals[0]).any():
            log.warn(
                f"{listed.name} lists more crabs than are counted in {counted(over.sum(), 'set')}, "
                f"such as line {int(sets['line'][over].iloc[0])}."
            )
    return sets.assign(crabs=np.max(totals, axis=0))


def check_catch_against_effort(sets: pd.DataFrame, log: Rows) -> None:
    rate = sets["crabs"] / sets["soak_days"]
    if not log.layout.has_any("traps trap_days trap_id") and sets["lifts"].max() == 1:
        log.note("No column is read as a number of traps, so each set is taken to be one trap.")
    if rate.max() > MAX_CRABS_A_TRAP_DAY:
        log.warn(
            f"Line {int(sets['line'][rate.idxmax()])} has {rate.max():,.0f} crabs a trap-day. "
            "Check whether it stands for several traps."
        )
    # With so few crabs to a trap, chance alone would leave some empty.
    if sets["crabs"].min() > 0 and len(sets) * np.exp(-sets["crabs"].median()) > _EXPECTED_EMPTY:
        log.warn(
            "No trap is empty. If empty traps were not written down, the effort is far too low."
        )


def leave_out_winter(sets: pd.DataFrame, files: list[Rows]) -> None:
    """Leave out the rows of sets outside the season, whenever their traps were pulled."""
    winter = sets.index[~seasons.is_in_season(sets["period"])]
    for rows in files:
        is_winter = rows.usable & rows.values["set"].isin(winter)
        rows.leave_out(is_winter, seasons.OUT_OF_SEASON, removed=True)


def tally(
    sets: pd.DataFrame, files: list[Rows], widths: pd.Series, own: OwnTraps, *, is_southern: bool
) -> Tally:
    """The tally of these sets. `widths` are by the lines of the last file, which has the crabs."""
    rows = files[-1]
    year = sets["date"].dt.year
    if year.max() - year.min() >= MAX_YEARS:
        lines = sets["line"][[year.idxmin(), year.idxmax()]].astype(int).tolist()
        raise InputError(
            f"The records run from {year.min()} (line {lines[0]}) to {year.max()} (line "
            f"{lines[1]}). The limit is {MAX_YEARS} years."
        )
    sized = rows.values.loc[widths.index, ["set", "each"]].rename(columns={"each": "crabs"})
    sized = sized.assign(width_mm=widths.to_numpy(), size=size_classes(widths.to_numpy()))
    kept = sized[rows.usable[widths.index].to_numpy() & (sized["crabs"] > 0)]
    measured = kept.groupby("set")["crabs"].sum().reindex(sets.index, fill_value=0)
    sets = sets.astype({"period": int}).assign(
        unmeasured=sets["crabs"] - measured,
        site_key=sets["site"],
        site=sets.groupby("site")["site_name"].transform("first"),
    )
    return Tally(sets, kept, _removals(rows, sized), files[0].spread, own, is_southern)


def _spread(sets: pd.DataFrame, periods: range) -> pd.DataFrame:
    """Each season's effort and catch, evenly over these half-months, in whole crabs."""
    parts = sets.iloc[np.arange(len(sets)).repeat(len(periods))].reset_index(drop=True)
    step = parts.index.to_numpy() % len(periods)
    share = parts["crabs"] / len(periods)
    crabs = np.floor(share * (step + 1) + 0.5) - np.floor(share * step + 0.5)
    soak_days = parts["soak_days"] / len(periods)
    return parts.assign(
        period=periods[0] + step, soak_days=soak_days, crabs=crabs, unmeasured=crabs
    )


def _removals(rows: Rows, sized: pd.DataFrame) -> pd.DataFrame | None:
    if "date" not in rows.values:
        return None
    taken = rows.values[~rows.usable & rows.values["removed"] & (rows.values["crabs"] > 0)]
    sized = sized[sized.index.isin(taken.index)]
    unsized = taken["crabs"].sub(sized["crabs"].groupby(level=0).sum(), fill_value=0)
    found = pd.concat([sized[["size", "crabs"]], unsized.to_frame().assign(size=-1)])
    return found.join(taken[["date", "period"]].assign(site_key=taken["site"]))


def _on_the_calendar(found: pd.DataFrame, first_year: int, last_year: int) -> pd.DataFrame:
    """The removals by year, period and size. Those of a winter join its nearest period."""
    year = found["date"].dt.year
    is_after = (year == last_year + 1) & (found["period"] < 0)
    found = found.assign(
        year=year - first_year - is_after,
        period=found["period"].mask(is_after, PERIODS).clip(0, PERIODS - 1),
    )
    found = found[found["year"].between(0, last_year - first_year) & (found["crabs"] > 0)]
    return (
        found.astype({"year": int, "period": int})
        .groupby(["year", "period", "size"], as_index=False)["crabs"]
        .sum()
    )
