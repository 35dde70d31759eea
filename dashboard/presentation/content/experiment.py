"""The paper's experiment: each trap type at seven efforts."""

from collections.abc import Iterable

from dashboard.presentation import wording
from dashboard.presentation.blocks import Block, Table
from dashboard.presentation.charts.chart import Axis, Chart, Plot, Series, up_to
from dashboard.presentation.charts.forecast import NO_TRAPPING, SIZE_AXIS, hidden, reading
from dashboard.presentation.colours import GREY, trap_colour
from dashboard.presentation.content import other_fits
from dashboard.presentation.content.compare import (
    ABOUT_OUTCOMES,
    OUTCOMES,
    outcome_cells,
    untrapped_sizes,
)
from engine import Forecast, Forecaster
from engine.forecast.estimates import estimate


def experiment(
    results: dict[int, dict[str, Forecast]], others: Iterable[Forecaster] = ()
) -> list[Block]:
    """Small multiples, and a table."""
    traps = list(results[0])
    untrapped = results[0][traps[0]]
    panels = {NO_TRAPPING: [untrapped_sizes(untrapped)]}
    reference = Series(
        NO_TRAPPING, GREY, untrapped.size_mm, panels[NO_TRAPPING][0].y, style="dashed"
    )
    rows = [[NO_TRAPPING, "0", *outcome_cells(untrapped)]]
    for trap in traps:
        name = wording.trap_title(trap)
        colour = trap_colour(trap, untrapped.posterior.traps)
        for days in filter(None, results):
            forecast = results[days][trap]
            series = Series.of(name, colour, forecast.size_mm, estimate(forecast.size_distribution))
            panels.setdefault(f"{days:,} trap-days", [reference]).append(series)
            rows.append([name, f"{days:,}", *outcome_cells(forecast)])
    y = Axis(
        "Crabs per 5 mm", up_to(*(s.columns()[1:] for series in panels.values() for s in series))
    )
    chart = Chart(
        "The paper's experiment",
        f"Each trap type alone, spread evenly over April to October. {reading('90')}"
        + hidden(untrapped.scenario),
        [Plot(series, SIZE_AXIS, y, title) for title, series in panels.items()],
        wording.caption(untrapped, with_plan=False),
        columns=3,
    )
    header = [
        "Trap type",
        "Trap-days a year",
        *(wording.measure_axis(m, untrapped.scenario) for m in OUTCOMES),
    ]
    blocks: list[Block] = [chart, Table("The experiment in numbers", header, rows, ABOUT_OUTCOMES)]
    typical = results[560][traps[-1]]
    plan = wording.effort(typical.scenario)
    return other_fits.with_both_fits(blocks, other_fits.two_fits(typical, others, plan=plan), plan)
