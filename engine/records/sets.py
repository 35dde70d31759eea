"""Gathering rows into trap sets, and matching a catch file to them."""

import numpy as np
import pandas as pd

from engine.records.roles import ROLES
from engine.records.rows import NAMES, Rows
from engine.records.timing import OUT_OF_SEASON

_FIELDS = {name: ROLES[name].meaning for name in NAMES} | {
    "trap": "the trap type",
    "date": "the date",
}


def number_sets(log: Rows, *, one_row_each: bool) -> pd.DataFrame:
    """Give each row its `set` and `trap_days`, and return the sets, whether `usable` or not.

    A set's `soak_days` is of all its traps. Its first row carries them as `trap_days`.
    """
    values, per_crab = log.values, log.layout.is_per_crab and not one_row_each
    keys = [values.index.to_numpy()]  # unless something says that two rows are one trap
    if per_crab or "trap_id" in log:
        nameless = values["trap_id"].eq("") & ("trap_id" in log)
        log.remark(nameless, "it names no trap, so it counts as a set of its own")
        # A second name for the place tells apart traps whose numbers start again there.
        places = [
            c.cells
            for c in log.layout.unused
            if c.says_only("site location string set id number")
            and c.says_any("site location string set")
            and c.filled == 1
        ]
        named = [values[key] for key in ["moment", "trap", *NAMES, "traps", "soak_days"]]
        named += [*places, log.usable, np.where(nameless, values.index, 0)]
        if per_crab or _are_repeats(
            log, values.groupby(named, dropna=False, observed=True).cumcount() > 0
        ):
            keys = named
    values["set"] = values.groupby(keys, sort=False, dropna=False, observed=True).ngroup()
    values["trap_days"] = (values["soak_days"] * values["traps"]).mask(
        values["set"].duplicated(), 0
    )

    sets = values.assign(site_name=log.text("site"), usable=log.usable).reset_index(names="line")
    sets = sets.drop_duplicates("set").set_index("set")
    soak = pd.to_timedelta(sets["soak_days"].round().clip(upper=1e3), "D")
    sets = sets.assign(
        pulled=sets["pulled"].dt.normalize().fillna(sets["date"] + soak),
        soak_days=sets["trap_days"],
    )
    # Of a pool of trap-days, each counts as a set in a catch rate.
    sets["lifts"] = sets["traps"].mask(sets["is_pool"], sets["soak_days"])
    kept = ["line", "date", "pulled", "period", "trap", "traps", "lifts", "soak_days", "site_name"]
    return sets[[*kept, "usable", "problem", "removed", *NAMES]]


def _are_repeats(log: Rows, again: pd.Series) -> bool:
    """Whether rows that share a trap and a date are one set. A few such are taken to be."""
    if (count := (again & log.usable).sum()) > max(
        2, log.usable.sum() / 5
    ) and not log.layout.is_per_crab:
        question = (
            f"{count:,} rows of {log.name} have the trap and date of an earlier row, such as line "
            f"{(again & log.usable).idxmax()}. Is each a trap set of its own?"
        )
        if log.settings.decide("repeats-are-sets", question, ["yes", "no"], None) == "yes":
            return False
    log.remark(again, "its trap and date are on an earlier line too, so the effort counts once")
    return True


def join_catch(every_set: pd.DataFrame, log: Rows, catch: Rows) -> pd.DataFrame:
    """Give each row of the catch file its `set`, by all that the files share. Returns those usable.

    Where the catch does not tell like traps apart, their sets are pooled.
    """
    keys = [name for name in NAMES if name in log and name in catch]
    keys += [key for key in ("trap", "date") if key in catch.values]
    sets, unusable = every_set[every_set["usable"]], every_set[~every_set["usable"]]
    sets = _pooled(sets, log, keys)
    days = _days_to_try(sets, log, catch, keys)

    def match(candidates: pd.DataFrame, by: list[str]) -> pd.Series:
        found = pd.Series(np.nan, catch.index)
        for day in days:
            found = found.fillna(_matches(catch, candidates.assign(date=candidates[day]), by))
        return found

    found = match(sets, keys)
    in_season = catch.values["problem"].eq(OUT_OF_SEASON) & (found >= 0)
    catch.values.loc[in_season, "problem"] = ""  # set before the season's end, pulled after
    lost = match(unusable.drop_duplicates(keys), keys).where(found.isna())
    for removed in True, False:
        where = lost.map(unusable["removed"]).eq(removed)
        catch.leave_out(
            where,
            "its trap set is left out: {}".format,
            lost.map(unusable["problem"]),
            removed=removed,
        )

    coarse = [key for key in keys if key not in ("trap_id", "set_id")]
    stray = found.isna() & catch.usable
    if stray.any() and "date" in coarse and coarse != keys:
        # Safe where that day's traps of that type are all of one half-month and one site.
        together = _firsts(sets, coarse)
        placed = match(sets.loc[together.unique()], coarse).where(stray)
        placed = placed.where(placed >= 0)
        merged = together.where(together.isin(placed), sets.index.to_series())
        names = " and ".join(_FIELDS[key] for key in keys if key not in coarse)
        written = catch.text("trap_id" if "trap_id" in keys else "set_id")
        so = "so it is placed by date and trap type"
        catch.remark(placed.notna() & written.eq(""), f"{names} is blank, {so}")
        catch.remark(
            placed.notna(), f"{names}, “{{:.30}}”, matches no set that day, {so}".format, written
        )
        sets, found = _merged(sets, log, merged), found.map(merged).fillna(found).fillna(placed)

    for key in keys[::-1] if len(keys) > 1 and (found.isna() & catch.usable).any() else []:
        near = match(sets, [other for other in keys if other != key]).notna()
        catch.leave_out(
            found.isna() & near & catch.usable,
            f"no usable trap set in {log.name} matches this catch: {_FIELDS[key]} differs",
        )
    catch.leave_out(
        found.isna() & catch.usable, f"no usable trap set in {log.name} matches this catch"
    )
    catch.leave_out(found < 0, f"several trap sets in {log.name} match this catch")
    catch.values["set"] = found.fillna(-1).astype(int)
    return sets


def _days_to_try(sets: pd.DataFrame, log: Rows, catch: Rows, keys: list[str]) -> list[str]:
    """A catch is dated by the day of the set, or of the pull."""
    if "date" not in keys:
        return ["date"]
    by_set, by_pull = (
        _matches(catch, sets.assign(date=sets[d]), keys).count() for d in ("date", "pulled")
    )
    if by_pull > by_set or ("date" not in catch and "pull_date" in catch and "date" in log):
        catch.note("Its dates are matched to the days on which traps were pulled.")
        return ["pulled", "date"]
    return ["date", "pulled"]


def _matches(catch: Rows, sets: pd.DataFrame, keys: list[str]) -> pd.Series:
    """Each row's set; NaN for none, and −1 for several."""
    unique = sets[keys].assign(set=np.where(sets.duplicated(keys, keep=False), -1, sets.index))
    joined = catch.values[keys].merge(unique.drop_duplicates(keys), "left", keys)
    return joined["set"].set_axis(catch.index).astype(float)


def _firsts(sets: pd.DataFrame, keys: list[str]) -> pd.Series:
    """For each set, the first that the model and these `keys` cannot tell from it."""
    alike = [sets[key] for key in {*keys, "trap", "period", "site"}] + [sets["date"].dt.year]
    return sets.index.to_series().groupby(alike).transform("first")


def _pooled(sets: pd.DataFrame, log: Rows, keys: list[str]) -> pd.DataFrame:
    return _merged(sets, log, _firsts(sets, keys))


def _merged(sets: pd.DataFrame, log: Rows, into: pd.Series) -> pd.DataFrame:
    log.values["set"] = log.values["set"].map(into).fillna(log.values["set"]).astype(int)
    summed = sets[["traps", "lifts", "soak_days"]].groupby(into).sum()
    return sets.loc[summed.index].assign(**summed)
