"""Joining a catch file to the trap sets (record linkage), by the keys that the two files share.

Where effort is by string and catch by trap, the catch file also shows which traps were set.
"""

from itertools import product

import numpy as np
import pandas as pd

from engine.model.traps import TRAPS
from engine.records import seasons
from engine.records.parsing.cells import NO_CRAB, Column
from engine.records.rows import sites
from engine.records.rows.rows import Rows
from engine.records.rows.trap_types import own_traps
from engine.records.schema import grain
from engine.records.schema.layout import NAMES, Layout
from engine.records.schema.roles import ROLES
from engine.records.settings import Evidence
from engine.records.thresholds import LONGEST_SOAK_DAYS, MOST, NEARLY_ALL, TOLERANCE
from engine.support.text_tables import fold

_FIELDS = {name: ROLES[name].meaning for name in NAMES} | {
    "trap": "the trap type",
    "date": "the date",
}
_UNMATCHED_WINTER = "it is outside the season, and matches no trap set"
_MUCH_BETTER = 0.2  # more of the catch matched, for which other columns than the named are used


def shared_columns(log: Layout, catch: Layout) -> tuple[dict[str, Column], dict[str, Column]]:
    """For each file, any columns that agree with the other's better than the first guesses do."""
    pairs: dict[str, tuple[Column, Column]] = {}
    for role in NAMES:
        first = [file.roles.get(role) for file in (log, catch)]
        rivals = [
            [
                c
                for c in filter(None, [file.roles.get(role), *file.unused])
                if ROLES[role].score(c, file) or (role == "site" and any(first) and c.holds_names)
            ]
            for file in (log, catch)
        ]
        shares = {
            (ours, theirs): sites.overlap(theirs, ours, role == "site")
            for ours, theirs in product(*rivals)
            if ROLES[role].score(ours, log) or ROLES[role].score(theirs, catch)
        }
        if role == "site" and log.has_any("site_name") and first[1]:
            shares[log.roles["site"], first[1]] = max(
                sites.overlap(first[1], log.roles[r], True) for r in ("site", "site_name")
            )
        best = max(shares, key=shares.__getitem__, default=None)
        at_first = max((share for pair, share in shares.items() if list(pair) == first), default=0)
        if best and shares[best] > max(MOST, at_first + _MUCH_BETTER):
            pairs[role] = best
    if not (
        catch.is_dated or any(log.has_any(r) and catch.has_any(r) for r in ("trap_id", "set_id"))
    ):
        for ours, theirs in product(log.columns, catch.columns):  # such as a database's own key
            is_key = ours.cells.is_unique and not ours.holds_numbers
            if is_key and sites.overlap(theirs, ours, False) * theirs.filled > NEARLY_ALL:
                pairs.setdefault("set_id", (ours, theirs))
    if not (log.has_any("trap_id") or "set_id" in pairs or _agree_on_sets(log, catch)):
        visits = log.groups("site", "trap_type")
        for ours, theirs in product(log.unused, catch.unused):  # a string, by any heading
            is_key = fold(ours.heading) == fold(theirs.heading) and ours.says_at_most("id number")
            is_key = is_key and grain.tells_apart(ours, visits)
            if is_key and sites.overlap(theirs, ours, False) > NEARLY_ALL:
                pairs.setdefault("set_id", (ours, theirs))
    return {r: pair[0] for r, pair in pairs.items()}, {r: pair[1] for r, pair in pairs.items()}


def _agree_on_sets(log: Layout, catch: Layout) -> bool:
    """Whether both name their sets alike, and those names tell the log's rows apart."""
    ours = log.roles.get("set_id")
    theirs = catch.roles.get("set_id")
    if not (ours and theirs):
        return False
    return sites.overlap(theirs, ours, False) > MOST and log.sets.is_unique


def query_keys(log: Rows, catch: Rows) -> None:
    """Ask for the catch's date if nothing else joins it."""
    headings = [column.heading for column in catch.layout.columns]
    if not keys_of(log, catch):
        question = f"Which column of {catch.name} holds {ROLES['date'].meaning}?"
        catch.settings.ask("catch-column:date", question, headings)


def keys_of(log: Rows, catch: Rows) -> list[str]:
    """The keys that the two files share, if those are enough to tell their sets apart."""
    keys = [name for name in NAMES if name in log and name in catch]
    if "trap_type" in catch and not lends_its_types(log, catch):
        keys.append("trap")
    if catch.layout.is_dated:
        keys.append("date")
    return keys if {"set_id", "trap_id", "date"} & set(keys) else []


def join_catch(every_set: pd.DataFrame, log: Rows, catch: Rows) -> pd.DataFrame:
    """Give each row of the catch file its `set`, by all that the files share. Returns those usable.

    Where the catch does not tell like traps apart, their sets are pooled.
    """
    keys = keys_of(log, catch)
    sets = every_set[every_set["usable"]]
    unusable = every_set[~every_set["usable"]]
    sets = _merged(sets, log, _firsts(sets, keys))
    days = _days_to_try(sets, log, catch, keys)

    def match(candidates: pd.DataFrame, by: list[str], on: list[str] = days) -> pd.Series:
        found = pd.Series(np.nan, catch.index)
        for day in on:
            found = found.fillna(_matches(catch, candidates.assign(date=candidates[day]), by))
        return found

    # A trap may be pulled and set again on one day, and only one of those sets be usable.
    is_lost = match(unusable, keys, days[:1]).notna() & match(sets, keys, days[:1]).isna()
    found = match(sets, keys).mask(is_lost)
    if "site" not in keys:
        elsewhere = match(unusable[unusable["problem"] == sites.OTHER_SITE], keys).notna()
        found = found.mask(found.notna() & elsewhere, -1)
    lost = match(unusable.drop_duplicates(keys), keys).where(found.isna())
    for removed in True, False:
        where = lost.map(unusable["removed"]).eq(removed)
        catch.leave_out(
            where,
            "its trap set is left out: {}".format,
            lost.map(unusable["problem"]),
            removed=removed,
        )

    if "date" in keys and (stray := found.isna() & catch.usable).any():
        during = _matches(catch, _days_between(sets), keys).where(stray)
        found = found.fillna(during)
        catch.remark(during >= 0, "it is dated between its trap's set and its pull")

    if "date" in keys:
        is_winter = ~seasons.is_in_season(catch.values["period"])
        catch.leave_out(found.isna() & is_winter, _UNMATCHED_WINTER, removed=True)

    coarse = [key for key in keys if key not in ("trap_id", "set_id")]
    stray = found.isna() & catch.usable
    if stray.any() and "date" in coarse and coarse != keys:
        # Safe where that day's traps of that type are all of one half-month and one site.
        together = _firsts(sets, coarse)
        placed = match(sets.loc[together.unique()], coarse).where(stray)
        placed = placed.where(placed >= 0)
        if placed.count() > TOLERANCE * catch.usable.sum():
            catch.warn(
                f"{_mismatch(placed.notna(), every_set, log, catch, keys, days[0])} They are "
                "placed by date and type. If their traps are not in the log, its effort is too low."
            )
        merged = together.where(together.isin(placed), sets.index.to_series())
        names = " and ".join(_FIELDS[key] for key in keys if key not in coarse)
        written = catch.text("trap_id" if "trap_id" in keys else "set_id")
        so = "so it is placed by date and trap type"
        catch.remark(placed.notna() & written.eq(""), f"{names} is blank, {so}")
        catch.remark(
            placed.notna(), f"{names}, “{{:.30}}”, matches no set that day, {so}".format, written
        )
        sets = _merged(sets, log, merged)
        found = found.map(merged).fillna(found).fillna(placed)

    if (stray := found.isna() & catch.usable).any():
        unmatched = f"no usable trap set in {log.name} matches this catch"
        if len(sets):
            say = catch.warn if stray.sum() > TOLERANCE * catch.usable.sum() else catch.note
            say(_mismatch(stray, every_set, log, catch, keys, days[0]))
        for key in keys[::-1] if len(keys) > 1 else []:
            near = match(sets, [other for other in keys if other != key]).notna()
            catch.leave_out(stray & near, f"{unmatched}: {_FIELDS[key]} differs")
        catch.leave_out(stray, unmatched)
    catch.leave_out(found < 0, f"several trap sets in {log.name} match this catch")
    catch.values["set"] = found.fillna(-1).astype(int)
    return with_listed_traps(sets, log, catch)


def _mismatch(
    stray: pd.Series, sets: pd.DataFrame, log: Rows, catch: Rows, keys: list[str], day: str
) -> str:
    """One row that matches no set, beside the set that is most like it."""
    row = catch.values.loc[stray.idxmax()]
    sets = sets.assign(date=sets[day])
    likeness = sets[keys].eq(row[keys]).sum(axis=1).astype(float)
    if "date" in keys:
        likeness += 0.5 / (1 + (sets["date"] - row["date"]).dt.days.abs().fillna(np.inf))
    nearest = sets.loc[likeness.idxmax()]

    def shown(rows: Rows, line: float, values: pd.Series) -> str:
        cells = {key: rows.text(key)[line] for key in keys if key in NAMES}
        if "trap" in keys:
            cells["trap"] = [*TRAPS, *own_traps(rows.settings), "another type"][int(values["trap"])]
        if "date" in keys:
            cells["date"] = str(values["date"])[:10]
        quoted = ", ".join(f"“{cell:.40}”" for cell in cells.values())
        return f"line {int(line)} of {rows.name} ({quoted})"

    theirs = shown(catch, stray.idxmax(), row)
    ours = shown(log, nearest["line"], nearest)
    differing = " and ".join(_FIELDS[key] for key in keys if row[key] != nearest[key])
    return (
        f"{stray.sum():,} of its rows match no trap set. One is {theirs}. The nearest set is "
        f"{ours}, which differs in {differing}."
    )


def _days_to_try(sets: pd.DataFrame, log: Rows, catch: Rows, keys: list[str]) -> list[str]:
    """The sets' dates that a catch may be dated by, the set or the pull, the likelier first."""
    if "date" not in keys:
        return ["date"]
    by_set = _matches(catch, sets.assign(date=sets["date"]), keys).count()
    by_pull = _matches(catch, sets.assign(date=sets["pulled"]), keys).count()
    if by_pull > by_set or ("date" not in catch and "pull_date" in catch and "date" in log):
        catch.note("Its dates are matched to the days on which traps were pulled.")
        return ["pulled", "date"]
    return ["date", "pulled"]


def _days_between(sets: pd.DataFrame) -> pd.DataFrame:
    """A set for each day on which it could have been checked."""
    nights = (sets["pulled"] - sets["date"]).dt.days.clip(1, LONGEST_SOAK_DAYS + 1).fillna(1)
    days = nights.astype(int) - 1
    each_day = sets.loc[sets.index.repeat(days)]
    later = pd.to_timedelta(each_day.groupby(level=0).cumcount() + 1, "D")
    return each_day.assign(date=each_day["date"] + later)


def _matches(catch: Rows, sets: pd.DataFrame, keys: list[str]) -> pd.Series:
    """Each row's set; NaN for none, and −1 for several."""
    unique = sets[keys].assign(set=np.where(sets.duplicated(keys, keep=False), -1, sets.index))
    joined = catch.values[keys].merge(unique.drop_duplicates(keys), "left", keys)
    return joined["set"].set_axis(catch.index).astype(float)


def _firsts(sets: pd.DataFrame, keys: list[str]) -> pd.Series:
    """For each set, the first that the model and these `keys` cannot tell from it."""
    alike = [sets[key] for key in {*keys, "trap", "period", "site"}] + [sets["date"].dt.year]
    return sets.index.to_series().groupby(alike).transform("first")


def _merged(sets: pd.DataFrame, log: Rows, into: pd.Series) -> pd.DataFrame:
    log.values["set"] = log.values["set"].map(into).fillna(log.values["set"]).astype(int)
    summed = sets[["lifts", "soak_days"]].groupby(into).sum()
    return sets.loc[summed.index].assign(**summed)


def lends_its_types(log: Rows, catch: Rows) -> bool:
    """Whether only the catch file names the trap types, and does so for every trap."""
    is_open = not (log.layout.has_any("trap_type count") or log.settings.answered("trap-type:"))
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
    if not log.layout.has_any("trap_id traps trap_days"):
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
        answer = log.settings.ambiguous(
            "traps-in-a-row", stem, readings, "listed", Evidence.DIVIDED
        )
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
