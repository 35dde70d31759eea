"""The reconciliation of a file: every line, trap-day and crab, as used or under why it is not."""

import pandas as pd

from engine.records.rows.crabs import OTHER_SPECIES
from engine.records.rows.rows import Rows
from engine.records.seasons import OUT_OF_SEASON
from engine.records.thresholds import RARE


def by_line(rows: Rows) -> pd.DataFrame:
    values = rows.values
    return pd.DataFrame(
        {
            "file": rows.name,
            "line": values.index.astype(int),
            "left_out": ~rows.usable,
            "crabs": values["crabs"].astype(int),
            "trap_days": values.get("trap_days", 0.0),
            "reason": values["remark"].where(rows.usable, values["problem"]),
        }
    )


def reconciliation(rows: Rows) -> pd.DataFrame:
    """The totals of the rows that are used, under the reason "", and of those left out, by reason.

    Entries with no rows follow: catch that is written but not counted, or if negative, the reverse.
    """
    values = rows.values
    lines = by_line(rows).assign(reason=values["problem"], rows=1)
    entries = lines.groupby("reason", sort=False)[["rows", "trap_days", "crabs"]].sum()
    entries = entries.astype(float)
    uncounted = (values["written"] - values["crabs"]).groupby(values["uncounted_as"], sort=False)
    for reason, crabs in uncounted.sum().round(6).items():
        if crabs:
            entries.loc[reason] = 0, 0, crabs
    entries = entries.astype({"rows": int})
    if not (entries["crabs"] % 1).any():
        entries = entries.astype({"crabs": int})
    return entries.reset_index().assign(file=rows.name)[["file", "reason", *entries]]


def warn_of_losses(rows: Rows, entries: pd.DataFrame, *, uses_all_year: bool) -> None:
    """Say at once where much of a file is not used."""
    is_green = rows.values["is_green"]
    is_filter = set(rows.values["uncounted_as"][~is_green])
    # Bycatch is no loss, unless the user may have picked the wrong species.
    if not (rows.settings.answered("species") and is_green.any()):
        is_filter.discard(OTHER_SPECIES)
    is_used = entries["reason"].isin(["", OUT_OF_SEASON] if uses_all_year else [""])
    lost = entries[(~is_used & (entries["rows"] > 0)) | entries["reason"].isin(is_filter)]
    used = entries[is_used]
    for name, noun in ("crabs", "in its catch"), ("trap_days", "trap-days"):
        whole = lost[name].sum() + used[name].sum()
        if lost[name].sum() > RARE * whole:
            largest = lost[lost[name] > RARE * lost[name].sum()].nlargest(3, name)
            why = [
                f"{n:,.0f} as {r.partition(';')[0]}" for r, n in largest[["reason", name]].values
            ]
            such_as = f": {'; '.join(why)}" if why else ""
            rows.warn(f"{lost[name].sum():,.0f} of the {whole:,.0f} {noun} are not used{such_as}.")
            return
