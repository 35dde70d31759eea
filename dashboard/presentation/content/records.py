"""What was read from a site's files, shown before any fit."""

from itertools import islice
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from dashboard.presentation import wording
from dashboard.presentation.blocks import Block, Bullets, Table, Words
from dashboard.presentation.charts.chart import Axis, Chart, Plot, Series
from dashboard.presentation.charts.forecast import SIZE_AXIS
from dashboard.presentation.colours import trap_colour
from engine.fit.notes import SIZES_BORROWED
from engine.model.grid import period_dates, period_name
from engine.records.reading import Reading
from engine.records.rows.rows import Detail, counted
from engine.records.rows.sites import OTHER_SITE
from engine.records.schema.layout import FURTHER
from engine.records.schema.roles import ROLES
from engine.records.seasons import NO_SOUTHERN_FIT, OUT_OF_SEASON, SOUTHERN_SEASONS
from engine.records.settings import NONE, Setting
from engine.support.text_tables import fold

if TYPE_CHECKING:
    from engine.programme.survey import Survey

_MAX_POINTS = 1500
_MAX_REASONS = 25
_BRIEF_REASONS = 3
_EVERY_LINE = "The list of rows (--rows FILE, or the download) has every line."
ROLE_NAMES = {NONE: "Not used"} | {
    role: wording.capital(r.meaning.removeprefix("the ")) for role, r in ROLES.items()
}
ROLE_NAMES |= {f"also:{kind}": wording.capital(meaning) for kind, meaning in FURTHER.items()}


def account(
    reading: Reading, survey: "Survey | None" = None, *, in_full: bool = False
) -> list[Block]:
    """The totals, and what was left out or assumed; or in full, each column and row too."""
    top = of_programme(reading, survey) if survey else totals(reading)
    if not in_full:
        return [*top, *in_brief(reading)]
    roles = [
        f"In {preview.file}: "
        + "; ".join(
            f"“{heading}” is {_meaning(role)}"
            for heading, role in preview.roles.items()
            if role != NONE
        )
        + "."
        for preview in reading.previews
    ]
    decided = [
        f"{s.question} {wording.capital(s.labels.get(str(s.value), str(s.value)))}."
        for s in reading.settings
        if not (is_of_a_column(s) or _goes_without_saying(s) or (survey and s.key == "site"))
    ]
    return [*top, Bullets([*roles, *decided]), *reconciliation(reading)]


def _goes_without_saying(setting: Setting) -> bool:
    """Whether a decision is too plain to list, such as that a Fukui trap is a Fukui trap."""
    flag, _, about = setting.key.partition(":")
    is_its_own_name = flag == "trap-type" and fold(about) == setting.value
    return is_its_own_name or (flag, setting.value) == ("hemisphere", "north")


def in_brief(reading: Reading) -> list[Block]:
    """The main reasons for which rows were left out or changed, and what was assumed."""
    said = []
    for is_left_out, verb in (True, "Left out"), (False, "Not as written"):
        rows = reading.remarks[reading.remarks["left_out"] == is_left_out]
        rows = rows[rows["reason"].ne(OTHER_SITE) & rows["reason"].ne(OUT_OF_SEASON)]
        # Reasons that differ only in what they quote are one.
        kinds = rows["reason"].str.replace(r"“.*?”|[\d.,]+|;.*", "", regex=True)
        groups = sorted((found for _, found in rows.groupby(kinds)), key=len, reverse=True)
        said += [f"{verb}: {_some_rows(found)}." for found in groups[:_BRIEF_REASONS]]
        if rest := sum(map(len, groups[_BRIEF_REASONS:])):
            said.append(f"{verb}: {counted(rest, 'row')} for other reasons.")
    said += [note for note in notes(reading) if not isinstance(note, Detail)]
    return [Bullets(said)] if said else []


def _some_rows(rows: pd.DataFrame) -> str:
    first = rows.iloc[0]
    crabs = rows["crabs"].sum()
    caught = f" with {counted(crabs, 'crab')}" if crabs else ""
    line = f"line {first['line']} of {first['file']}"
    if len(rows) == 1:
        return f"{line}{caught}, as {first['reason']}"
    return f"{len(rows):,} rows{caught}, such as {line}: {first['reason']}"


def has_only_catch_rates(reading: Reading) -> bool:
    """Whether we advise no fit of one site's records."""
    return reading.tally.is_southern or bool(reading.records.obstacle)


def is_of_a_column(setting: Setting) -> bool:
    """Whether it gives a column its role."""
    return setting.key.partition(":")[0].removeprefix("catch-") in ("column", "column-also")


def _meaning(role: str) -> str:
    return ROLES[role].meaning if role in ROLES else FURTHER[role.removeprefix("also:")]


def totals(reading: Reading) -> list[Block]:
    """What a fit would use, and anything that should give pause."""
    found = reading.totals
    sites = reading.sites["site"]
    place = f"{len(sites):,} sites together" if len(sites) > 1 else f"{sites[0]:.60}"
    headline = (
        f"Read {found['trap_sets']:,} trap sets, {wording.amount(found['trap_days'])} trap-days "
        f"and {found['crabs']:,} crabs ({found['unmeasured']:,} unmeasured), from "
        f"{wording.years(reading.records.years.tolist())}{place and f', at {place}'}."
    )
    if len(reading.sets) < len(reading.tally.all_year):
        sets, crabs = reading.tally.all_year[["lifts", "crabs"]].sum()
        headline += (
            " Those are of April to mid-November, which is all that a fit uses. The catch rates "
            f"use the whole year's {sets:,.0f} sets and {crabs:,.0f} crabs."
        )
    return [Words(headline, "headline"), *(Words(text, "warning") for text in warnings(reading))]


def of_programme(reading: Reading, survey: "Survey") -> list[Block]:
    """The totals of a programme, in which each site stays apart."""
    placed = np.isfinite(survey.degrees[:, 0]).sum()
    sets, days, crabs = survey.cells[["sets", "trap_days", "crabs"]].sum()
    where = (
        f"{placed:,} of them have positions."
        if placed
        else "None has a position, so there will be no map unless you add a table of sites."
    )
    headline = (
        f"Read {sets:,.0f} trap sets, {wording.amount(days)} trap-days and {crabs:,.0f} crabs, "
        "from "
        f"{wording.years(survey.years)}, at {len(survey.sites):,} sites. {where}"
    )
    said = [NO_SOUTHERN_FIT, SOUTHERN_SEASONS] if survey.is_southern else []
    return [Words(headline, "headline"), *(Words(s, "warning") for s in [*said, *reading.warnings])]


def warnings(reading: Reading) -> list[str]:
    if reading.tally.is_southern:
        return [NO_SOUTHERN_FIT, *reading.warnings]
    if reading.records.obstacle:
        return [reading.records.obstacle, *reading.warnings]
    return reading.warnings if reading.records.has_sizes else [*reading.warnings, SIZES_BORROWED]


def notes(reading: Reading) -> list[str]:
    """What was assumed."""
    records = reading.records
    said = list(reading.notes)
    if missing := records.years[~records.effort.any(axis=(1, 2))].tolist():
        said.append(
            f"There are no records for {wording.listed(map(str, missing))}: no trapping is assumed."
        )
    if not reading.tally.is_southern and (removed := records.removed.sum()):
        said.append(
            "Crabs that were removed with no usable effort, such as by hand or outside the "
            f"season: {removed:,.0f}. A field fit takes them out of the population."
        )
    return said


def reconciliation(reading: Reading) -> list[Block]:
    """The notes, then each file's rows, trap-days and crabs: used, or left out and why."""
    said = notes(reading)
    blocks: list[Block] = [Bullets(said)] if said else []
    lines = reading.remarks.query("left_out").groupby(["file", "reason"])["line"]
    for file, entries in reading.reconciliation.groupby("file", sort=False):
        used = entries[entries["reason"] == ""]
        uncounted = entries[entries["rows"] == 0]
        left = entries.drop([*used.index, *uncounted.index])
        rows = [_entry("Used", used)]
        for _, entry in left[:_MAX_REASONS].groupby("reason", sort=False):
            reason = entry["reason"].iloc[0]
            rows.append(
                _entry(f"Left out: {reason}\n{_lines(lines.get_group((file, reason)))}", entry)
            )
        if len(left) > _MAX_REASONS:
            rows.append(_entry("Left out for other reasons", left[_MAX_REASONS:]))
        for reason, crabs in uncounted[["reason", "crabs"]].to_numpy():
            way, sign = (
                ("Not counted", "") if crabs > 0 else ("Used, but not in the file's count", "−")
            )
            rows.append([f"{way}: {reason}", "", "", sign + wording.amount(abs(crabs))])
        note = _EVERY_LINE if len(left) else "No rows were left out."
        header = ["What became of it", "Rows", "Trap-days", "Catch"]
        blocks.append(
            Table(f"Every row of {file}", header, [*rows, _entry("In the file", entries)], note)
        )
    if len(kept := reading.remarks.query("~left_out")):
        groups = kept.groupby(["file", "reason"], sort=False)
        rows = [
            [
                wording.capital(str(reason)),
                str(file),
                _lines(found["line"]),
                f"{found['crabs'].sum():,}",
            ]
            for (file, reason), found in islice(groups, _MAX_REASONS)
        ]
        title = f"Rows kept, but not as written ({len(kept):,})"
        blocks.append(Table(title, ["Reason", "File", "Where", "Crabs"], rows, _EVERY_LINE))
    return blocks


def _entry(label: str, entries: pd.DataFrame) -> list[str]:
    return [
        label,
        *(wording.amount(entries[name].sum()) for name in ("rows", "trap_days", "crabs")),
    ]


def _lines(lines: pd.Series) -> str:
    more = f" and {len(lines) - 8:,} more" if len(lines) > 8 else ""
    return f"{'Lines' if len(lines) > 1 else 'Line'} {', '.join(map(str, lines[:8]))}{more}"


def by_period(reading: Reading) -> Table:
    """Effort and catch in each trapped half-month."""
    records = reading.records
    used = np.flatnonzero(records.effort.any(axis=(0, 1)))
    crabs = records.all_crabs
    rows = [
        [
            f"{period_name(period)} {records.years[year]}",
            *(wording.amount(v[year, period, i]) for i in used for v in (records.effort, crabs)),
        ]
        for year, period in np.argwhere(records.effort.any(axis=2))
    ]
    return Table(
        "Effort and catch by half-month",
        [
            "Half-month",
            *(
                f"{wording.trap_title(records.traps[i])} {what}"
                for i in used
                for what in ("trap-days", "crabs")
            ),
        ],
        rows,
    )


def charts(reading: Reading) -> list[Block]:
    """Effort and catch through time, and each crab's size against its date."""
    records = reading.records
    crabs = reading.tally.measured.join(reading.sets[["date", "trap"]], on="set")
    crabs = crabs[["date", "trap", "width_mm"]].drop_duplicates()
    years = records.years.tolist()
    x = Axis(
        "Year",
        (years[0], years[-1] + 1),
        {float(y): f"Jan {y}" for y in [*years, years[-1] + 1][:: 1 + len(years) // 5]},
    )
    times = period_dates(years)
    used = [
        (i, wording.trap_title(t), trap_colour(t, records.traps), records.effort[..., i] > 0)
        for i, t in enumerate(records.traps)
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
            if len(crabs) <= _MAX_POINTS
            else f"A random {_MAX_POINTS:,} of the measured crabs."
        )
        crabs = crabs.sample(min(len(crabs), _MAX_POINTS), random_state=0).sort_index()
        when = (crabs["date"].dt.year + crabs["date"].dt.day_of_year / 366).round(3)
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
