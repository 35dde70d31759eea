"""Gathering a log's rows into trap sets."""

import numpy as np
import pandas as pd

from engine.records.rows.rows import Rows, first_line
from engine.records.schema import grain
from engine.records.schema.layout import NAMES
from engine.records.schema.roles import ROLES
from engine.records.settings import Evidence
from engine.records.thresholds import SOME
from engine.support.text_tables import fold

_ONE_ROUND = pd.Timedelta(hours=3)  # of a site's traps, within one low tide
_MANY_REPEATS = 0.2  # of the rows: too many for a trap written down twice


def number_sets(log: Rows) -> pd.DataFrame:
    """Give each row its `set` and `trap_days`, and return the sets, whether `usable` or not.

    A set's `soak_days` is of all its traps, and `lifts` is how many those are. Its first row
    carries them as `trap_days`.
    """
    values = log.values
    per_crab = log.layout.is_per_crab and not log.layout.has_catch
    keys = [values.index.to_numpy()]  # unless something says that two rows are one trap
    visits = _visits_sharing_effort(log)
    if visits is not None and "trap_id" not in log:
        keys = [visits.to_numpy(), log.usable.to_numpy()]
    elif per_crab or "trap_id" in log:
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
        traps = _numbered(values, named)
        lifts = _numbered(values, [traps, _soak_of_each_lift(values, traps)])
        if "trap_id" in log:
            _soak_between_checks(log, traps, lifts)
        if per_crab or _are_repeats(log, lifts.duplicated()):
            keys = [lifts.to_numpy()]
    values["set"] = _numbered(values, keys)
    if visits is not None and "trap_id" in log:
        _share_out(log, visits)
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
    effort = ["date", "pulled", "period", "trap", "lifts", "soak_days"]
    place = ["site_name", "site_code", *NAMES]
    return sets[["line", *effort, "usable", "problem", "removed", *place]]


def _soak_of_each_lift(values: pd.DataFrame, traps: pd.Series) -> pd.Series:
    """Each row's soak, made the same for a trap's rows that were pulled at about one time."""
    on_a_day = values.groupby([traps, values["pulled"].dt.normalize()])
    span = on_a_day["pulled"].transform("max") - on_a_day["pulled"].transform("min")
    return values["soak_days"].mask(span <= _ONE_ROUND, on_a_day["soak_days"].transform("first"))


def _visits_sharing_effort(log: Rows) -> pd.Series | None:
    """Each row's visit, if the effort on a row is the whole visit's."""
    found = grain.repeated_effort(log.layout)
    settings = log.settings
    if not found:
        is_said = fold(settings.answer("effort-is-per") or "") == grain.VISIT
        if not (is_said and log.layout.has_any("traps trap_days")):
            return None
        effort = log.layout.roles.get("traps") or log.layout.roles["trap_days"]
        visits = log.layout.visits("site") if "trap_id" in log else log.layout.sets
        found = grain.Repeated(effort, visits, grain.VISIT, Evidence.FAVOURS)
    effort, visits, belongs_to, evidence = found
    role = "traps" if "traps" in log else "trap_days"
    is_insisted = settings.answered(f"column:{role}") and ROLES[role].score(effort, log.layout)
    if is_insisted and "trap_id" in log and evidence != Evidence.FAVOURS:
        belongs_to = grain.ROW
        evidence = Evidence.FAVOURS  # as that answer has always meant
    stem = f"“{effort.heading}” is the same on all the rows of a visit. Is it the effort of"
    readings = {grain.VISIT: "the whole visit, to count once", grain.ROW: "each row, to add up"}
    if settings.ambiguous("effort-is-per", stem, readings, belongs_to, evidence) == grain.ROW:
        return None
    return visits


def _share_out(log: Rows, visits: pd.Series) -> None:
    """Deal each visit's effort evenly among the traps that it names, in whole traps."""
    values = log.values
    is_new = ~values["set"].duplicated()
    named = is_new.groupby(visits).transform("sum").clip(lower=1)
    if "traps" in log:
        place = is_new.groupby(visits).cumsum()
        values["traps"] = (values["traps"] // named + (place <= values["traps"] % named)).clip(1)
    else:
        values["soak_days"] /= named
        values["is_pool"] = False


def _numbered(values: pd.DataFrame, keys: list) -> pd.Series:
    return values.groupby(keys, sort=False, dropna=False, observed=True).ngroup()


def _soak_between_checks(log: Rows, traps: pd.Series, lifts: pd.Series) -> None:
    """Shorten the soak of a trap's later check, if both are counted from the day it was set."""
    if lifts.max() == traps.max():
        return
    firsts = log.values["soak_days"][~lifts.duplicated() & log.usable].sort_values()
    earlier = firsts.groupby(traps).shift().dropna()
    if earlier.empty:
        return
    is_usual = len(earlier) > SOME * len(firsts)
    line = first_line(log.index.to_series().isin(earlier.index))
    answer = log.settings.ambiguous(
        "rechecks",
        f"Line {line} of {log.name} has the trap and date of another row, but a longer soak. Is it",
        {"yes": "a later check of the same set", "no": "a set of its own"},
        "yes" if is_usual else "no",
        Evidence.LEANS if is_usual else Evidence.FAVOURS,
    )
    if answer == "yes":
        before = lifts.map(earlier.set_axis(lifts[earlier.index]))
        log.remark(before.notna(), "it is a later check, so its soak runs from the one before")
        log.values["soak_days"] -= before.fillna(0)


def _are_repeats(log: Rows, again: pd.Series) -> bool:
    """Whether rows that share a trap and a date are one set. A few such most likely are."""
    checks = grain.date_of_checks(log.layout)
    if checks and not log.settings.answered("repeats-are-sets"):
        log.note(f"A row is one check (“{checks.heading}”), so each set's effort counts once.")
        return True
    if count := (again & log.usable).sum():
        is_usual = count > max(2, _MANY_REPEATS * log.usable.sum()) and not log.layout.is_per_crab
        stem = (
            f"{count:,} of the rows of {log.name} have the trap and date of an earlier row, such "
            f"as line {first_line(again & log.usable)}. Is each"
        )
        readings = {"yes": "a trap set of its own", "no": "part of that row's set"}
        evidence = Evidence.DIVIDED if is_usual else Evidence.FAVOURS
        if log.settings.ambiguous("repeats-are-sets", stem, readings, "no", evidence) == "yes":
            return False
    log.remark(again, "its trap and date are on an earlier line too, so the effort counts once")
    return True
