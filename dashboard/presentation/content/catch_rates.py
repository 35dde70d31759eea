"""Crabs per 100 trap sets, by year and trap type, and site by site."""

import numpy as np
import pandas as pd

from dashboard.presentation import wording
from dashboard.presentation.blocks import Block, Table
from dashboard.presentation.charts.chart import Axis, Chart, Plot, Series, up_to
from dashboard.presentation.colours import trap_colour
from engine.forecast.estimates import Estimate

_MAX_PANELS = 12
_MAX_ROWS = 300
_TITLE = "Crabs per 100 trap sets"
_METHOD = (
    "Intervals are 95%, and allow for catches that come in clumps, by trap or by day. One day's "
    "trapping, or a year's total, cannot show how days differ, so its interval is too narrow. The "
    "whole year is counted, winter too. A trap set is one trap, however long it soaked; "
    "where a file gives only trap-days, each counts as a set."
)


def catch_rates(rates: pd.DataFrame) -> list[Block]:
    """A chart with a panel for each site, and its table."""
    busiest = rates.groupby("site")["trap_sets"].sum().sort_values(ascending=False, kind="stable")
    shown = sorted(busiest.index[:_MAX_PANELS])
    has_sites = len(busiest) > 1
    years = range(rates["year"].min(), rates["year"].max() + 1)
    is_southern = rates.attrs.get("is_southern", False)

    def season(year: int) -> str:
        return f"{year}–{(year + 1) % 100:02}" if is_southern else str(year)

    ticks = {
        float(year): season(year) for year in years[:: 1 + len(years) // (5 if has_sites else 12)]
    }
    x = Axis(
        "Season, July to June" if is_southern else "Year", (years[0] - 0.5, years[-1] + 0.5), ticks
    )
    seen = rates[rates["site"].isin(shown)]
    # The top of an interval from two or three days can be far enough off to flatten the rest.
    top = up_to(seen["high"].clip(upper=5 * seen["per_100_sets"].max() or None))[1]
    traps = rates.attrs["traps"]
    used = [trap for trap in traps if (rates["trap"] == trap).any()]
    plots = []
    for site in shown:
        series = []
        for trap, shift in zip(
            used, 0.12 * (np.arange(len(used)) - (len(used) - 1) / 2), strict=True
        ):
            if len(found := rates[(rates["site"] == site) & (rates["trap"] == trap)]):
                figures = found["year"] + shift, found["per_100_sets"], found["low"], found["high"]
                series.append(
                    Series(
                        wording.trap_title(trap), trap_colour(trap, traps), *figures, style="points"
                    )
                )
        title = (site or "No site named") if has_sites else ""
        plots.append(Plot(series, x, Axis(_TITLE, (-0.04 * top, top)), title))
    note = "What the traps caught, with 95% intervals. No model is involved."
    if len(busiest) > len(shown):
        note += f" These are the {len(shown)} most trapped of {len(busiest)} sites."
    chart = Chart(
        f"{_TITLE}, by site" if has_sites else _TITLE, note, plots, _METHOD, min(len(plots), 3)
    )

    first = 0 if has_sites else 1
    rows = [
        [
            row["site"] or "No site named",
            season(row["year"]),
            wording.trap_title(row["trap"]),
            *(wording.amount(row[name]) for name in ("trap_sets", "trap_days", "crabs")),
            wording.with_span(Estimate(row["per_100_sets"], row["low"], row["high"])),
        ][first:]
        for row in rates[:_MAX_ROWS].to_dict("records")
    ]
    header = ["Site", "Year", "Trap type", "Trap sets", "Trap-days", "Crabs", "Per 100 sets"][
        first:
    ]
    more = (
        f" The first {_MAX_ROWS} of {len(rates):,} rows are shown."
        if len(rates) > _MAX_ROWS
        else ""
    )
    return [chart, Table("Catch rates by year and trap type", header, rows, _METHOD + more)]
