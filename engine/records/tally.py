"""Adding up the rows that were read: by line, by set, and on the model's calendar."""

import numpy as np
import pandas as pd

from engine.errors import InputError
from engine.model.grid import PERIODS
from engine.records.rows import Rows
from engine.records.studies import size_classes
from engine.records.trap_log import TrapRecords

MOST_YEARS = 30


def by_line(rows: Rows) -> pd.DataFrame:
    values = rows.values
    return pd.DataFrame(
        {
            "file": rows.name,
            "line": values.index,
            "left_out": ~rows.usable,
            "crabs": values["crabs"].astype(int),
            "trap_days": values.get("trap_days", 0.0),
            "reason": values["remark"].where(rows.usable, values["problem"]),
        }
    )


def with_crabs(sets: pd.DataFrame, files: list[Rows]) -> pd.DataFrame:
    """With a catch file, a count in the effort file is the trap's total, measured or not."""
    totals = [
        rows.values[rows.usable].groupby("set")["crabs"].sum().reindex(sets.index, fill_value=0)
        for rows in files
    ]
    if len(files) > 1 and totals[0].any():
        log, listed = files
        log.note(
            f"Its counts and the rows of {listed.name} are the same crabs, so each set has the "
            f"larger of the two. {np.sum(totals[0] > totals[1]):,} sets count more than are listed."
        )
        if (over := totals[1] > totals[0]).any():
            log.warn(
                f"{over.sum():,} sets count fewer crabs than {listed.name} lists for them, such as "
                f"line {sets['line'][over].iloc[0]}."
            )
    return sets.assign(crabs=np.max(totals, axis=0))


def check_catch_against_effort(sets: pd.DataFrame, lines: pd.DataFrame, files: list[Rows]) -> None:
    log, rate = files[0], sets["crabs"] / sets["soak_days"]
    if not {"traps", "trap_days", "trap_id"} & log.layout.roles.keys() and sets["traps"].max() == 1:
        log.note("No column is read as a number of traps, so each set is taken to be one trap.")
    if rate.max() > 1000:
        log.warn(
            f"Line {sets['line'][rate.idxmax()]} has {rate.max():,.0f} crabs a trap-day. Check "
            "whether it stands for several traps."
        )
    # With so few crabs to a trap, chance alone would leave some empty.
    if sets["crabs"].min() > 0 and len(sets) * np.exp(-sets["crabs"].median()) > 5:
        log.warn(
            "No trap is empty. If empty traps were not written down, the effort is far too low."
        )
    unplaced = lines["reason"].str.contains("match.* this catch") & lines["left_out"]
    if (caught := lines["crabs"][unplaced].sum()) > sets["crabs"].sum() / 20:
        files[-1].warn(
            f"{caught:,} crabs match no trap set. Check that the effort file is complete."
        )


def to_records(
    sets: pd.DataFrame, rows: Rows, widths: pd.Series
) -> tuple[TrapRecords, pd.DataFrame]:
    """`rows` is the file that holds the crabs, and `widths` are by its lines."""
    year = sets["date"].dt.year
    if year.max() - year.min() >= MOST_YEARS:
        lines = sets["line"][[year.idxmin(), year.idxmax()]].tolist()
        raise InputError(
            f"The records run from {year.min()} (line {lines[0]}) to {year.max()} (line "
            f"{lines[1]}). The limit is {MOST_YEARS} years."
        )
    sized = rows.values.loc[widths.index, ["set", "each"]].assign(
        width_mm=widths.to_numpy(), size=size_classes(widths.to_numpy())
    )
    kept = sized[rows.usable[widths.index].to_numpy() & (sized["each"] > 0)]
    measured = kept.groupby("set")["each"].sum().reindex(sets.index, fill_value=0)
    sets = sets.assign(year=year - year.min(), unmeasured=sets["crabs"] - measured).astype(
        {"period": int}
    )
    where = ["year", "period", "trap", "soak_days"]
    hauls = (
        kept.groupby(["set", "size"])["each"]
        .sum()
        .rename("crabs")
        .reset_index()
        .join(sets[where], on="set")
    )
    records = TrapRecords(
        int(year.min()),
        sets[[*where, "crabs", "unmeasured"]],
        hauls[[*where, "size", "crabs"]],
        _removals(rows, sized, year.min(), year.max()),
    )
    caught = kept.join(sets[["date", "trap"]], on="set")[["date", "trap", "width_mm"]]
    return records, caught.drop_duplicates()


def _removals(
    rows: Rows, sized: pd.DataFrame, first_year: int, last_year: int
) -> pd.DataFrame | None:
    """Crabs that left the site without usable effort. Those of a winter join its nearest period."""
    if "date" not in rows.values:
        return None
    taken = rows.values[~rows.usable & rows.values["removed"] & (rows.values["crabs"] > 0)]
    sized = sized[sized.index.isin(taken.index)].rename(columns={"each": "crabs"})
    unsized = taken["crabs"].sub(sized["crabs"].groupby(level=0).sum(), fill_value=0)
    found = pd.concat([sized[["size", "crabs"]], unsized.to_frame().assign(size=-1)]).join(
        taken[["date", "period"]]
    )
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
