"""A programme's catch rates: where the crabs are, where they are rising, and where missed."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dashboard.presentation import wording
from dashboard.presentation.blocks import Block, Table, Words
from dashboard.presentation.charts import site_map
from dashboard.presentation.charts.chart import Axis, Chart, Plot, Series, up_to
from dashboard.presentation.charts.labels import shortened
from dashboard.presentation.colours import BRAND, INK, trap_colour
from engine.programme.fitted import CAUGHT, NONE_CAUGHT, NOT_TRAPPED, PROBABLY, Programme
from engine.records.rows.rows import counted

_SMALL_CHARTS = 12
_TITLE_LETTERS = 22
_FEW_CRABS = 5
_KEYS = {
    "first": Series("First catch", site_map.FIRST_CATCH, [], [], style="points", shape="star"),
    "rising": Series(
        "Probably rising", site_map.PALETTE[150], [], [], style="points", shape="triangle"
    ),
    "caught": Series("Crabs caught", site_map.PALETTE[150], [], [], style="points"),
    "none": Series("None caught", INK, [], [], style="hollow"),
    "guess": Series(
        "Not trapped: a guess", site_map.PALETTE[150], [], [], style="hollow", shape="square"
    ),
}
MOVE_KEYS = [
    replace(_KEYS["first"], label="Needs a response"),
    Series("More effort", site_map.MORE, [], [], style="points", shape="triangle"),
    Series("Less effort", site_map.LESS, [], [], style="points", shape="inverted_triangle"),
    Series("As last season", site_map.FAINT, [], [], style="points"),
]


class Listing(NamedTuple):
    """A table with a row for each site, and what each column sorts by."""

    table: Table
    keys: Sequence[Sequence]  # [column][site]
    first_by: int | None  # the column that sorts it at first, or None for `first_order`
    folded: Sequence[int] = ()  # the sites for which `folded_line` stands
    folded_line: str = ""
    first_order: Sequence[int] = ()
    guessed: Sequence[int] = ()  # the sites whose figures rest on no traps of their own

    def order(self, column: int | None, *, reverse: bool = False) -> list[int]:
        """The order of every site: names from A, figures from the largest, and blanks last."""
        if column is None:
            return list(dict.fromkeys([*map(int, self.first_order), *range(len(self.table.rows))]))
        keys = pd.Series(self.keys[column])
        is_text = keys.dtype.kind not in "fiub"
        keys = keys.str.casefold() if is_text else keys
        return keys.sort_values(ascending=is_text != reverse, kind="stable").index.tolist()

    @property
    def sorted(self) -> Table:
        """The table for print. The folded sites are left out, and their line leads the note."""
        folded = set(self.folded)
        rows = [self.table.rows[site] for site in self.order(self.first_by) if site not in folded]
        note = f"{self.folded_line} {self.table.note}".strip() if folded else self.table.note
        return replace(self.table, rows=rows, note=note)


def rate(value: float) -> str:
    """A catch rate. Below this the model's figures mean only "next to none"."""
    return "under 0.01" if value < 0.01 else wording.number(value)


def rate_span(low: float, high: float) -> str:
    return "" if high < 0.01 else f"{'0' if low < 0.01 else rate(low)} to {rate(high)}"


def unit(programme: Programme) -> str:
    return f"crabs per 100 {wording.trap_name(programme.standard_trap)} trap-days"


def headline(programme: Programme, year: int) -> str:
    table = programme.to_frame(year)
    said = _trend(programme, year, table)
    new = table[table["is_first_catch"]]
    names = list(new.nlargest(3, "crabs")["site"])
    if len(new) > 3:
        names.append(f"{len(new) - 3:,} more")
    return f"{said} The first ever were caught at {wording.listed(names)}." if names else said


def _trend(programme: Programme, year: int, table: pd.DataFrame) -> str:
    trapped = table[table["status"] != NOT_TRAPPED]
    caught = table[table["status"] == CAUGHT]
    top = (caught if len(caught) else table).nlargest(1, "median").iloc[0]
    highest = (
        f"at {top['site']}: about {rate(top['median'])} ({rate_span(top['low'], top['high'])}) "
        f"{unit(programme)}."
    )
    if trapped.empty:
        if not programme.survey.crabs.any():
            return "No green crab has been caught at any of these sites."
        if year > programme.survey.years[-1]:
            return f"In {year} we expect the most crabs {highest} A year ahead is hard to foresee."
        return f"No site was trapped in {year}, so its figures rest on the other years."
    sites = (
        f"the {len(trapped):,} sites trapped in {year}"
        if len(trapped) > 1
        else f"the one site trapped in {year}"
    )
    if caught.empty:
        where = f"any of {sites}" if len(trapped) > 1 else sites
        return f"No green crab was caught at {where}."
    if year == programme.years[0]:
        return f"Crabs were caught at {len(caught):,} of {sites}, most {highest}"
    verb = "are" if year == programme.survey.years[-1] else "were"
    if (rising := table[table["is_rising"]]).empty:
        return (
            f"Crabs {verb} not clearly rising at any of {sites}. Of those, they {verb} most "
            f"plentiful {highest}"
        )
    before = programme.rates.estimate.median[rising.index, year - programme.years[0] - 1]
    most = rising["site"][(rising["median"] - before).nlargest(3).index]
    lead = ", most at" if len(rising) > len(most) else ":"
    return (
        f"Crabs {verb} probably rising at {len(rising):,} of {sites}{lead} {wording.listed(most)}."
    )


def _adjusted_for(programme: Programme) -> str:
    """What lies between a site's catch and its estimate."""
    gear = ["trap type"] if programme.survey.traps_set[1:] else []
    return wording.listed(["season", *gear, "neighbours"])


def tips(programme: Programme, table: pd.DataFrame) -> list[str]:
    """The hover text of each row of `Programme.to_frame`: the catch, and then the estimate."""
    adjusted = f"Adjusted for {_adjusted_for(programme)}:"
    found = []
    for row in table.itertuples():
        estimate, _, ends = _estimate(row).partition("\n")
        estimate = f"{estimate} per 100 trap-days{ends and f' ({ends})'}"
        if row.status == NOT_TRAPPED:
            lines = [row.site, "Not trapped, so only a guess:", estimate]
        else:
            lines = [row.site, f"Caught {_as_caught(row)}", adjusted, estimate]
        if row.is_first_catch or row.is_rising:
            lines.append("Its first catch" if row.is_first_catch else "Probably rising")
        found.append("\n".join(lines))
    return found


def _as_caught(row: Any) -> str:
    """A site's catch in words, such as "1 crab in 36 trap-days (2.8 per 100)"."""
    if not row.crabs:
        return f"none in {_effort(row)}"
    per_100 = wording.number(100 * row.crabs / row.trap_days)
    return f"{counted(row.crabs, 'crab')} in {_effort(row)} ({per_100} per 100)"


def _effort(row: Any) -> str:
    return counted(max(round(row.trap_days), 1), "trap-day")


def _estimate(row: Any) -> str:
    if row.status == NONE_CAUGHT:
        return rate(row.high) if row.high < 0.01 else f"up to {rate(row.high)}"
    return f"{rate(row.median)}\n{rate_span(row.low, row.high)}".strip()


def _site_cell(row: Any) -> str:
    about = ["★ First catch" if row.is_first_catch else "", row.region]
    return f"{row.site}\n{', '.join(filter(None, about))}".strip()


def _caught_cell(row: Any) -> str:
    if row.status == NOT_TRAPPED:
        return "Not trapped"
    crabs = counted(row.crabs, "crab") if row.crabs else "None"
    return f"{crabs}\nin {_effort(row)}"


def _chance_cell(share: float) -> str:
    return "–" if math.isnan(share) else wording.chance(share)


def listing(programme: Programme, year: int, threshold: float, *, fold: bool = False) -> Listing:
    """The table of sites, in which first catches lead and guesses come last.

    With `fold`, one line stands for the sites that had caught no crab by that year.
    """
    table = programme.to_frame(year, threshold=threshold)
    level = wording.amount(threshold)
    has_shown = programme.survey.crabs[:, : year - programme.years[0] + 1].any(axis=1)
    is_guess = table["status"] == NOT_TRAPPED
    rising = table["chance_rising"].where(has_shown & (table["status"] != NONE_CAUGHT))
    rows = [
        [
            _site_cell(row),
            _caught_cell(row) if year <= programme.survey.years[-1] else "–",
            f"Guess: {_estimate(row)}" if row.status == NOT_TRAPPED else _estimate(row),
            f"{_chance_cell(up)} ▲" if row.is_rising else _chance_cell(up),
            _chance_cell(row.chance_above),
            _chance_cell(row.chance_missed),
        ]
        for row, up in zip(table.itertuples(), rising, strict=True)
    ]
    header = [
        "Site",
        "Caught, in all traps" if programme.survey.traps_set[1:] else "Caught",
        "Adjusted rate",
        "Chance rising",
        f"Chance over {level}",
        "Chance missed",
    ]
    note = (
        f"Rates are {unit(programme)}, with the middle 90% below. {_about_adjusting(programme)} "
        "Where none were caught, it is the highest rate that stays plausible. "
        "Rising means above the year before. “Chance missed” is the chance that the season's traps "
        f"would have caught nothing if the rate were {level}. {finding(programme, threshold)}"
    )
    # Where none were caught, the table shows the top of the range.
    shown_rate = table["median"].mask(table["status"] == NONE_CAUGHT, table["high"])
    keys = [
        table["site"],
        table["crabs"].mask(is_guess),
        shown_rate,
        rising,
        table["chance_above"].clip(0.01, 0.99) + 1e-9 * np.log(table["median"]),
        table["chance_missed"],
    ]
    order = np.lexsort([shown_rate, table["crabs"] > 0, ~is_guess, table["is_first_catch"]])
    clear = table[~has_shown] if fold else table[:0]
    return Listing(
        Table(f"{'Sites' if len(clear) else 'Every site'} in {year}", header, rows, note),
        [key.tolist() for key in keys],
        first_by=None,
        first_order=order[::-1].tolist(),
        folded=clear.index.tolist(),
        folded_line=_never_caught(clear, year, threshold) if len(clear) else "",
        guessed=table.index[is_guess].tolist(),
    )


def names_only(programme: Programme) -> Listing:
    """A table of only the sites' names, to choose from when there is no answer to list."""
    names = programme.survey.names
    return Listing(Table("Every site", ["Site"], [[name] for name in names]), [names], 0)


def _about_adjusting(programme: Programme) -> str:
    gear = " and the trap type" if programme.survey.traps_set[1:] else ""
    return (
        f"An adjusted rate allows for the time of year{gear}, and leans on the neighbours and the "
        "site's other years, so with few crabs it can be far from the rate as caught."
    )


def _never_caught(clear: pd.DataFrame, year: int, threshold: float) -> str:
    said = f"Not listed: {counted(len(clear), 'site')} where no crab had been caught by {year}."
    missed = clear["chance_missed"].dropna()
    if len(missed):
        ends = dict.fromkeys(map(wording.chance, (missed.min(), missed.max())))
        said += (
            f" The chance that a site's traps missed a rate of {wording.amount(threshold)} that "
            f"year is {' to '.join(ends)}."
        )
    if untrapped := len(clear) - len(missed):
        said += f" No traps were set that year at {untrapped:,} of them."
    return said


def finding(programme: Programme, threshold: float) -> str:
    """A sentence on how many traps it would take to show a rate."""
    traps = programme.rates.traps_to_find(threshold)
    kind = wording.trap_name(programme.standard_trap)
    many = (
        "over a million"
        if np.isnan(traps)
        else f"about {wording.number(traps) if traps > 9 else int(traps)}"
    )
    return (
        f"To find a rate of {wording.amount(threshold)} with a 90% chance takes {many} {kind} "
        f"{'trap' if traps == 1 else 'traps'} for one night."
    )


def numbers(programme: Programme, year: int | None, threshold: float) -> pd.DataFrame:
    """The sites' table, for a spreadsheet or a GIS."""
    table = programme.to_frame(year, threshold=threshold)
    return table.assign(standard_trap=programme.standard_trap, threshold=threshold).rename(
        columns={end: f"per_100_trap_days_{end}" for end in ("median", "low", "high")}
    )


def caption(programme: Programme) -> str:
    return (
        f"{programme.name}, {wording.years(programme.survey.years)}. Catch rates are "
        f"{unit(programme)}, estimated from each site's records and its neighbours'. "
        f"{programme.credit} Coastline: GSHHG (Wessel and Smith), under the LGPL."
    ).replace("  ", " ")


def keys(*names: str) -> list[Series]:
    """A map's legend."""
    return [_KEYS[name] for name in names]


def as_chart(
    programme: Programme,
    title: str,
    note: str,
    legend: list[Series],
    found: site_map.SiteMap,
    said: str,
) -> Chart:
    plot = Plot(legend, Axis(""), Axis(""), map=found)
    return Chart(title, note, [plot], caption(programme), subtitle=said)


def map_keys(table: pd.DataFrame) -> list[Series]:
    """The legend of one year of `Programme.to_frame`."""
    return keys("guess") if table["status"].eq(NOT_TRAPPED).all() else keys(*_KEYS)


def chart(programme: Programme, year: int, threshold: float) -> Chart:
    """The map; or with no positions, the small charts."""
    if not (ground := site_map.ground_of(programme)):
        return small_charts(programme)
    table = programme.to_frame(year)
    marks = site_map.marks(ground, table, tips(programme, table))
    found = site_map.SiteMap(ground, marks, numbers(programme, year, threshold))
    note = (
        "Colours are on a log scale. A guess has the colour that the site's neighbours and its "
        "other years suggest, or is grey if that is below the scale."
    )
    title = f"Expected catch rates in {year}"
    if table["status"].ne(NOT_TRAPPED).any():
        title = f"Catch rates in {year}"
        note += (
            f" A site is probably rising if it caught crabs, with a chance of {PROBABLY:.0%} or "
            "more that its rate is above the year before."
        )
    return as_chart(programme, title, note, map_keys(table), found, headline(programme, year))


def _estimates(programme: Programme, site: int) -> list[Series]:
    """A line through each run of trapped years, and a guess standing alone for each other year."""
    is_trapped = np.r_[programme.survey.trap_days[site] > 0, False]
    columns = np.array([programme.years, *(part[site] for part in programme.rates.estimate)])
    trapped = np.flatnonzero(is_trapped)
    runs = np.split(trapped, np.flatnonzero(np.diff(trapped) > 1) + 1)
    series = [Series("Estimate", BRAND, *columns[:, run]) for run in runs if len(run) > 1]
    if lone := [run[0] for run in runs if len(run) == 1]:
        look: dict[str, Any] = {"style": "points", "shape": "diamond"}
        series.append(Series("Estimate for a lone year", BRAND, *columns[:, lone], **look))
    x, y, low, high = columns[:, ~is_trapped]
    return [*series, replace(_KEYS["guess"], colour=site_map.FAINT, x=x, y=y, low=low, high=high)]


def _site_plot(programme: Programme, site: int, title: str = "") -> Plot:
    survey = programme.survey
    years = np.array(programme.years)
    median, _, high = (part[site] for part in programme.rates.estimate)
    series = _estimates(programme, site)
    top = [median.max(), min(high[:-1].max(), 4 * median.max()), 1]
    for trap, totals in survey.totals[survey.totals["site"] == site].groupby("trap"):
        seen = 100 * totals["crabs"] / totals["trap_days"] / np.exp(programme.rates.gear[trap, 0])
        is_standard = trap == programme.rates.standard
        name = survey.traps[trap]
        label = f"{wording.trap_title(name)} catch{'' if is_standard else ', converted'}"
        colour = trap_colour(name, survey.traps)
        series.append(
            Series(label, colour, totals["year"], seen, style="points" if is_standard else "hollow")
        )
        top.append(seen.max())
    ticks = {float(y): str(y) for y in years[:: 1 + len(years) // (5 if title else 10)].tolist()}
    most = up_to(top)[1]
    y = Axis("Per 100 trap-days", (-0.04 * most, most))
    return Plot(series, Axis("Year", (years[0] - 0.3, years[-1] + 0.3), ticks), y, title)


_ABOUT_SITE_CHARTS = (
    "Bands and upright lines hold the middle 90%, and may run off the top. A guess rests on the "
    "neighbours and the site's other years. Other trap types' catches are converted by how well "
    "they catch across the programme."
)


def small_charts(programme: Programme) -> Chart:
    crabs = programme.survey.crabs.sum(axis=1)
    names = programme.survey.names
    shown = np.argsort(-crabs, kind="stable")[:_SMALL_CHARTS]
    some = f" These are the {len(shown)} sites that caught most." if len(names) > len(shown) else ""
    titles = shortened(names, _TITLE_LETTERS)
    plots = [_site_plot(programme, site, titles[site]) for site in shown]
    note = f"{_ABOUT_SITE_CHARTS} Each site has its own scale.{some}"
    return Chart("Catch rates, site by site", note, plots, caption(programme), min(len(plots), 3))


def one_site(programme: Programme, site: int, threshold: float) -> list[Block]:
    """One site's records against its estimate."""
    name = programme.survey.names[site]
    last = programme.survey.years[-1]
    now, coming = (programme.to_frame(y, threshold=threshold).iloc[site] for y in (last, last + 1))

    def about(row: pd.Series) -> str:
        span = rate_span(row["low"], row["high"])
        roughly = "about " if row["median"] >= 0.01 else ""
        return f"{roughly}{rate(row['median'])}{span and f' ({span})'}"

    caught = f"In {last} it caught {_as_caught(now)}. Adjusted for {_adjusted_for(programme)},"
    if now["status"] == NONE_CAUGHT:
        said = (
            f"{caught} the highest plausible rate is {rate(now['high'])} {unit(programme)}. Its "
            f"own traps would have missed a rate of {wording.amount(threshold)} with a chance of "
            f"{wording.chance(now['chance_missed'])}. {finding(programme, threshold)}"
        )
    elif now["status"] == NOT_TRAPPED:
        said = (
            f"It was not trapped in {last}. From the sites that were, and its other years, we "
            f"guess {about(now)} {unit(programme)}."
        )
    else:
        said = f"{caught} its rate was {about(now)} {unit(programme)}."
        if now["crabs"] < _FEW_CRABS:
            said += " With so few crabs, that leans on its neighbours and its other years."
    plot = _site_plot(programme, site)
    return [
        Words(f"{said} In {last + 1} we expect {about(coming)}."),
        Chart(f"{name}: records and estimate", _ABOUT_SITE_CHARTS, [plot], caption(programme)),
    ]


LIMITS = [
    "A catch rate is not a number of crabs. Traps catch more in warm months, and a smaller share "
    "of the crabs at a larger site.",
    "Distance is a straight line, so sites on either side of a headland count as neighbours.",
    "Where a site has few records its estimate is mostly its neighbours'. Crabs can arrive at one "
    "site alone, and only traps there will show it.",
    "The ranges leave out doubt about how alike neighbours are, which matters most with few sites.",
]
