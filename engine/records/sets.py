"""Gathering a log's rows into trap sets."""

import numpy as np
import pandas as pd

from engine.records.layout import NAMES
from engine.records.rows import Rows, first_line
from engine.records.settings import Evidence


def number_sets(log: Rows) -> pd.DataFrame:
    """Give each row its `set` and `trap_days`, and return the sets, whether `usable` or not.

    A set's `soak_days` is of all its traps, and `lifts` is how many those are. Its first row
    carries them as `trap_days`.
    """
    values, per_crab = log.values, log.layout.is_per_crab and not log.layout.has_catch
    keys = [values.index.to_numpy()]  # unless something says that two rows are one trap
    if per_crab or "trap_id" in log:
        nameless = values["trap_id"].eq("") & ("trap_id" in log)
        log.remark(nameless, "it names no trap, so it counts as a set of its own")
        # A second name for the place tells apart traps whose numbers start again there.
        places = [
            c.cells
            for c in log.layout.unused
            if c.says_only("site location string station set id number")
            and c.says_any("site location string station set")
            and c.filled == 1
        ]
        named = [values[key] for key in ["moment", "trap", *NAMES, "traps"]]
        named += [*places, log.usable, np.where(nameless, values.index, 0)]
        traps, lifts = _numbered(values, named), _numbered(values, [*named, values["soak_days"]])
        if "trap_id" in log:
            _soak_between_checks(log, traps, lifts)
        if per_crab or _are_repeats(log, lifts.duplicated()):
            keys = [lifts.to_numpy()]
    values["set"] = _numbered(values, keys)
    values["trap_days"] = (values["soak_days"] * values["traps"]).mask(
        values["set"].duplicated(), 0
    )

    sets = values.assign(usable=log.usable).reset_index(names="line")
    sets = sets.drop_duplicates("set").set_index("set")
    soak = pd.to_timedelta(sets["soak_days"].round().clip(upper=1e3), "D")
    sets = sets.assign(
        pulled=sets["pulled"].dt.normalize().fillna(sets["date"] + soak),
        soak_days=sets["trap_days"],
        # Of a pool of trap-days, each counts as a set.
        lifts=sets["traps"].mask(sets["is_pool"], sets["trap_days"].round().clip(1)),
    )
    kept = ["line", "date", "pulled", "period", "trap", "lifts", "soak_days", "site_name"]
    return sets[[*kept, "usable", "problem", "removed", *NAMES]]


def _numbered(values: pd.DataFrame, keys: list) -> pd.Series:
    return values.groupby(keys, sort=False, dropna=False, observed=True).ngroup()


def _soak_between_checks(log: Rows, traps: pd.Series, lifts: pd.Series) -> None:
    """A trap set once and checked twice may have both soaks counted from the first day."""
    if lifts.max() == traps.max():
        return
    firsts = log.values["soak_days"][~lifts.duplicated() & log.usable].sort_values()
    earlier = firsts.groupby(traps).shift().dropna()
    if earlier.empty:
        return
    is_usual = len(earlier) > len(firsts) / 10
    line = first_line(log.index.to_series().isin(earlier.index))
    answer = log.settings.weigh(
        "rechecks",
        f"Line {line} of {log.name} has the trap and date of another row, but a longer soak. Is it",
        {"yes": "a later check of the same set", "no": "a set of its own"},
        "yes" if is_usual else "no",
        Evidence.DIVIDED if is_usual else Evidence.FAVOURS,
    )
    if answer == "yes":
        before = lifts.map(earlier.set_axis(lifts[earlier.index]))
        log.remark(before.notna(), "it is a later check, so its soak runs from the one before")
        log.values["soak_days"] -= before.fillna(0)


def _are_repeats(log: Rows, again: pd.Series) -> bool:
    """Whether rows that share a trap and a date are one set. A few such most likely are."""
    if count := (again & log.usable).sum():
        is_usual = count > max(2, log.usable.sum() / 5) and not log.layout.is_per_crab
        stem = (
            f"{count:,} of the rows of {log.name} have the trap and date of an earlier row, such "
            f"as line {first_line(again & log.usable)}. Is each"
        )
        readings = {"yes": "a trap set of its own", "no": "part of that row's set"}
        evidence = Evidence.DIVIDED if is_usual else Evidence.FAVOURS
        if log.settings.weigh("repeats-are-sets", stem, readings, "no", evidence) == "yes":
            return False
    log.remark(again, "its trap and date are on an earlier line too, so the effort counts once")
    return True
