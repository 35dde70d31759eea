"""What was read from a site's files, shown before any fit."""

import numpy as np
import pandas as pd

from dashboard.presentation import wording
from dashboard.presentation.blocks import Block, Bullets, Table, Words
from dashboard.presentation.charts.chart import TRAP_COLOURS, Axis, Chart, Plot, Series
from dashboard.presentation.charts.forecast import SIZE_AXIS
from engine.fit.notes import SIZES_BORROWED
from engine.model.grid import TRAPS, period_dates
from engine.records.reader import Reading
from engine.records.settings import NONE

_NAMES = [wording.TRAP_TITLES[trap] for trap in TRAPS]
_MOST_POINTS = 1500
_MOST_REASONS = 25


def account(reading: Reading) -> list[Block]:
    """The totals, all that was assumed, and the lines that were left out."""
    totals, records = reading.totals, reading.records
    headline = (
        f"Read {totals['trap_sets']:,} trap sets, {wording.amount(totals['trap_days'])} trap-days "
        "and "
        f"{totals['crabs']:,} crabs ({totals['unmeasured']:,} unmeasured), from "
        f"{wording.years(records.years.tolist())}."
    )
    blocks: list[Block] = [Words(headline, "headline")]
    if records.obstacle:
        blocks.append(Words(records.obstacle, "warning"))
    elif not records.has_sizes:
        blocks.append(Words(SIZES_BORROWED, "warning"))
    taken: dict[str, list[str]] = {}
    for key, _, value, _ in reading.settings:
        flag, _, about = key.partition(":")
        if value != NONE:
            taken.setdefault(flag, []).append(f"{about} = {value}" if about else str(value))
    notes = [
        f"{wording.capital(flag.replace('-', ' '))}: {', '.join(values)}."
        for flag, values in taken.items()
    ]
    if missing := records.years[~records.effort.any(axis=(1, 2))].tolist():
        notes.append(
            f"There are no records for {wording.listed(map(str, missing))}: no trapping is assumed."
        )
    blocks.append(Bullets([*notes, *reading.notes]))
    for title, rows in {
        "Rows left out": reading.remarks.query("left_out"),
        "Rows kept, but not as written": reading.remarks.query("~left_out"),
    }.items():
        if len(rows):
            blocks.append(_by_reason(f"{title} ({len(rows):,})", rows))
    return (
        blocks if reading.remarks["left_out"].any() else [*blocks, Words("No rows were left out.")]
    )


def _by_reason(title: str, remarks: pd.DataFrame) -> Table:
    groups = remarks.groupby(["file", "reason"], sort=False)
    rows = []
    for _, ((file, reason), found) in zip(range(_MOST_REASONS), groups, strict=False):
        lines = ", ".join(map(str, found["line"][:12])) + f" and {len(found) - 12:,} more" * (
            len(found) > 12
        )
        rows.append([wording.capital(reason), file, lines, f"{found['crabs'].sum():,}"])
    cut_short = groups.ngroups > _MOST_REASONS or groups.size().max() > 12
    return Table(
        title,
        ["Reason", "File", "Lines", "Crabs"],
        rows,
        "The list of rows (--rows FILE, or the download) has every line." * bool(cut_short),
    )


def by_period(reading: Reading) -> Table:
    """Effort and catch in each trapped half-month."""
    records = reading.records
    used, crabs = np.flatnonzero(records.effort.any(axis=(0, 1))), records.all_crabs
    rows = [
        [
            f"{wording.period_name(period)} {records.years[year]}",
            *(wording.amount(v[year, period, i]) for i in used for v in (records.effort, crabs)),
        ]
        for year, period in np.argwhere(records.effort.any(axis=2))
    ]
    return Table(
        "Effort and catch by half-month",
        ["Half-month", *(f"{_NAMES[i]} {what}" for i in used for what in ("trap-days", "crabs"))],
        rows,
    )


def charts(reading: Reading) -> list[Block]:
    """Effort and catch through time, and each crab's size against its date."""
    records, crabs = reading.records, reading.measured
    years = records.years.tolist()
    x = Axis(
        "Year",
        (years[0], years[-1] + 1),
        {float(y): f"Jan {y}" for y in [*years, years[-1] + 1][:: 1 + len(years) // 5]},
    )
    times = period_dates(years)
    used = [
        (i, _NAMES[i], TRAP_COLOURS[t], records.effort[..., i] > 0)
        for i, t in enumerate(TRAPS)
        if records.effort[..., i].any()
    ]
    plots = [
        Plot(
            [
                Series(name, colour, times[set_], values[set_, i], style="points")
                for i, name, colour, set_ in used
            ],
            x,
            Axis(label),
            title,
        )
        for title, label, values in [
            ("Effort", "Trap-days a half-month", records.effort),
            ("Catch", "Crabs a half-month", records.all_crabs),
        ]
    ]
    blocks: list[Block] = [
        Chart(
            "Effort and catch",
            "A point for each half-month in which a trap type was set.",
            plots,
            columns=2,
        )
    ]
    if len(crabs):
        note = (
            "A point for each measured crab."
            if len(crabs) <= _MOST_POINTS
            else f"A random {_MOST_POINTS:,} of the measured crabs."
        )
        crabs = crabs.sample(min(len(crabs), _MOST_POINTS), random_state=0).sort_index()
        when = (crabs["date"].dt.year + crabs["date"].dt.dayofyear / 366).round(3)
        series = [
            Series(
                name,
                colour,
                when[crabs["trap"] == i],
                crabs["width_mm"][crabs["trap"] == i],
                style="hollow",
            )
            for i, name, colour, _ in used
        ]
        blocks.append(
            Chart(
                "Catch size against date",
                f"{note} Year classes show as bands that rise.",
                [Plot(series, x, Axis(SIZE_AXIS.label))],
            )
        )
    return blocks
