"""Effort by string, and catch by trap: what a catch file shows of the traps that were set."""

import pandas as pd

from engine.records.cells import NO_CRAB
from engine.records.rows import Rows
from engine.records.settings import Evidence
from engine.records.thresholds import MOST, NEARLY_ALL


def lends_its_types(log: Rows, catch: Rows) -> bool:
    """Whether only the catch file names the trap types, and does so for every trap."""
    is_open = not (log.layout.has("trap_type count") or log.settings.answered("trap-type:"))
    return is_open and "trap_type" in catch and "trap_id" in catch and _lists_empty_traps(catch)


def _lists_empty_traps(catch: Rows) -> bool:
    roles = catch.layout.roles
    if "count" in roles and 0 in roles["count"].numbers:
        return True
    return any(roles[r].holds(word) for r in ("species", "width") if r in roles for word in NO_CRAB)


def with_listed_traps(sets: pd.DataFrame, log: Rows, catch: Rows) -> pd.DataFrame:
    """The sets, each with the traps and types that its catch shows, where the log does not say."""
    if "trap_id" not in catch or sets.empty:
        return sets
    rows = catch.values[catch.usable & catch.values["trap_id"].ne("")]
    traps = rows.drop_duplicates(rows.columns.intersection(["set", "set_id", "trap", "trap_id"]))
    if traps.empty:
        return sets
    if not log.layout.has("trap_id traps trap_days"):
        lifts = _number_of_traps(sets["lifts"], traps["set"].value_counts(), log, catch)
        log.values["trap_days"] *= log.values["set"].map(lifts / sets["lifts"]).fillna(1)
        sets = sets.assign(lifts=lifts, soak_days=sets["soak_days"] * lifts / sets["lifts"])
    return _split_by_type(sets, traps, catch) if lends_its_types(log, catch) else sets


def _number_of_traps(implied: pd.Series, listed: pd.Series, log: Rows, catch: Rows) -> pd.Series:
    listed = listed.reindex(implied.index)
    if not (listed > implied).any():
        return implied
    each = (listed / implied).dropna()
    is_whole = (each == each.median()).mean() > NEARLY_ALL or (
        _lists_empty_traps(catch) and (each > 1).mean() > MOST
    )
    stem = f"{catch.name} lists more traps than {log.name} has rows. Does each row stand for"
    readings = {
        "listed": "the traps that its catch lists",
        "most": f"{each.max():.0f} traps, the most that any lists",
        "one": "one trap",
    }
    if is_whole and len(each) > 1:
        answer = log.settings.decide("traps-in-a-row", f"{stem}…?", readings, "listed")
    else:
        answer = log.settings.weigh("traps-in-a-row", stem, readings, "listed", Evidence.DIVIDED)
    if answer != "listed":
        return implied * (round(each.max()) if answer == "most" else 1)
    usual = round(each.median())
    log.note(f"Each row stands for the traps that {catch.name} lists for it, usually {usual}.")
    unlisted = log.values["set"].isin(listed.index[listed.isna()])
    log.remark(unlisted, f"it has no catch listed, so it counts as {usual} empty traps")
    return listed.fillna(usual * implied).clip(lower=implied)


def _split_by_type(sets: pd.DataFrame, traps: pd.DataFrame, catch: Rows) -> pd.DataFrame:
    """A set for each type in each string. One with no catch listed takes the commonest type."""
    parts = traps.groupby(["set", "trap"]).size().rename("share").reset_index()
    parts["share"] /= parts.groupby("set")["share"].transform("sum")
    unlisted = pd.DataFrame({"set": sets.index.difference(parts["set"]), "share": 1.0})
    parts = pd.concat([parts, unlisted.assign(trap=traps["trap"].mode()[0])], ignore_index=True)
    # The first part keeps the string's number, to which the log's rows point.
    unused_numbers = -2 - parts.index  # −1 is that of catch with no set
    parts.index = pd.Index(parts["set"].mask(parts["set"].duplicated(), unused_numbers.to_numpy()))

    numbers = parts.index.to_series(index=pd.MultiIndex.from_frame(parts[["set", "trap"]]))
    found = numbers.reindex(pd.MultiIndex.from_frame(catch.values[["set", "trap"]]))
    catch.values["set"] = found.set_axis(catch.index).fillna(catch.values["set"]).astype(int)
    split = sets.loc[parts["set"]].set_axis(parts.index).assign(trap=parts["trap"])
    return split.assign(**split[["lifts", "soak_days"]].mul(parts["share"], axis=0).round(9))
