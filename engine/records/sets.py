"""Gathering rows into trap sets, and matching a catch file to them."""

import numpy as np
import pandas as pd

from engine.records.rows import Rows
from engine.records.settings import Settings

_NAMES = ["site", "set_id", "trap_id"]


def number_sets(log: Rows, *, one_row_each: bool) -> pd.DataFrame:
    """Give each usable row its `set`, and return the sets. `soak_days` is of all a set's traps."""
    values, roles = log.values, log.columns.keys()
    per_crab = bool({"width", "notch_width", "species"} & roles) and not one_row_each
    if not per_crab and "trap_id" not in roles:
        keys = [values.index]  # nothing says that two rows are one trap
    else:
        keys = [values[key] for key in ["moment", "trap", *_NAMES, "traps", "soak_days"]]
        nameless = values["trap_id"].eq("") & ("trap_id" in roles)
        log.mark(nameless, "it names no trap, so it counts as a set of its own", "remark")
        keys.append(np.where(nameless, values.index, 0))
    values["set"] = values.groupby(keys, sort=False, dropna=False).ngroup()
    if not per_crab:
        repeats = values["set"].where(values["problem"].eq(""), -values.index).duplicated()
        log.mark(
            repeats,
            "its trap and date are on an earlier line too, so the effort counts once",
            "remark",
        )
    usable = values[values["problem"].eq("")]
    sets = usable.reset_index(names="line").drop_duplicates("set").set_index("set")
    pulled = (
        sets["pulled"]
        .dt.normalize()
        .fillna(sets["date"] + pd.to_timedelta(sets["soak_days"].round().clip(upper=1e3), "D"))
    )
    sets = sets.assign(pulled=pulled, soak_days=sets["soak_days"] * sets["traps"])
    return sets[["line", "date", "pulled", "period", "trap", "traps", "soak_days", *_NAMES]]


def join_catch(sets: pd.DataFrame, log: Rows, catch: Rows) -> pd.DataFrame:
    """Give each row of the catch file its `set`, by all that the two files share.

    Where the catch does not tell like traps apart, their sets are pooled.
    """
    keys = [name for name in _NAMES if name in log.columns and name in catch.columns]
    keys += [key for key in ("trap", "date") if key in catch.values]
    pools = [sets[key] for key in {*keys, "trap", "period"}] + [sets["date"].dt.year]
    first = sets.index.to_series().groupby(pools).transform("first")
    log.values["set"] = log.values["set"].map(first)
    summed = sets[["traps", "soak_days"]].groupby(first).sum()
    sets = sets.loc[summed.index].assign(**summed)

    def matches(candidates: pd.DataFrame) -> pd.Series:
        """Each row's set; NaN for none, and -1 for several."""
        unique = candidates[keys].assign(
            set=np.where(candidates.duplicated(keys, keep=False), -1, candidates.index)
        )
        joined = catch.values[keys].merge(unique.drop_duplicates(keys), "left", keys)
        return joined["set"].set_axis(catch.values.index)

    found = matches(sets)
    if "date" in keys:  # a catch is dated by the day of the set, or of the pull
        by_pull = matches(sets.assign(date=sets["pulled"]))
        says_pull = (
            "date" not in catch.columns and "pull_date" in catch.columns and "date" in log.columns
        )
        if says_pull or by_pull.notna().sum() > found.notna().sum():
            found, by_pull = by_pull, found
            catch.note("Its dates are matched to the days on which traps were pulled.")
        found = found.fillna(by_pull)
        in_season = catch.values["problem"].str.startswith("it is outside the season") & (
            found >= 0
        )
        catch.values.loc[in_season, "problem"] = ""  # set before the season's end, pulled after
    catch.mark(found.isna(), f"no usable trap set in {log.name} matches this catch")
    catch.mark(found < 0, f"several trap sets in {log.name} match this catch")
    catch.values["set"] = found.fillna(-1).astype(int)
    return sets


def count_crabs(rows: Rows, settings: Settings) -> None:
    """Set each row's `crabs`, and how many of them were `measured`."""
    values = rows.values
    has_width, count, usable = values["width_mm"].notna(), values["count"], values["problem"].eq("")
    crabs = count.fillna(values["listed"].astype(float))
    measured = crabs * has_width
    beside_width = count[has_width & usable]
    if (beside_width > 1).any():
        # Beside a width, a count is of crabs of that width, or else the whole trap's, repeated.
        by_set = values[usable].assign(widths=has_width).groupby("set")
        total, widths = by_set["count"].max(), by_set["widths"].sum()
        fits = (by_set["count"].nunique() <= 1).all() and not (total < widths).any()
        guess = "width" if not fits else "trap" if (widths > 1).any() else None
        question = "Is a count beside a width the whole trap's catch, or the crabs of that width?"
        if settings.decide("count-is-per", question, ["trap", "width"], guess) == "trap":
            measured = has_width.astype(float)
            rest = values["set"].map((total - widths).clip(lower=0)).fillna(0)
            first = ~values["set"].where(usable, -values.index).duplicated()
            counted = values["set"].map(total).notna()
            crabs = (measured + rest * first).where(counted, values["listed"].astype(float))
    rows.mark(
        has_width & (count == 0), "it has a width but a count of 0, so no crab is counted", "remark"
    )
    values["crabs"], values["measured"] = crabs + values["extra"], measured
