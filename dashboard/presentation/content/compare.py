"""Which plan is best?"""

import math
from collections.abc import Collection, Iterator, Sequence
from itertools import compress, pairwise

import numpy as np

from dashboard.presentation import wording
from dashboard.presentation.blocks import Block, Bullets, Table, Words
from dashboard.presentation.charts.chart import Axis, Chart, Plot, Series, up_to
from dashboard.presentation.charts.forecast import (
    NO_TRAPPING,
    OF_THE_SEASON,
    PER_100,
    PER_CLASS,
    SCALED,
    SEASON_AXIS,
    SIZE_AXIS,
    reading,
    sizes,
    through_the_season,
)
from dashboard.presentation.colours import GREY, plan_looks
from dashboard.presentation.content import last_season, other_fits
from dashboard.presentation.content.rebound import JUDGED_IN_SEASON
from engine import Forecast, Forecaster
from engine.decision.comparison import (
    UNTRAPPED,
    Compared,
    against_last_season,
    chance_of_fewer,
)
from engine.decision.plans import Costs, PlanSet, Target
from engine.forecast.estimates import Estimate, estimate
from engine.forecast.other_fits import counterpart
from engine.forecast.rebound import MAX_BREAK_EVEN, break_even_rebound
from engine.forecast.result import BASELINES
from engine.forecast.summaries import outcome, scale, size_is_uncertain
from engine.model.grid import PERIODS

OUTCOMES = ("total", "large", "small", "biomass", "annual_catch")
IN_SEASON = ("season_biomass", "catch_rate", "annual_catch")  # which a rebound cannot hide from
ABOUT_BREAK_EVEN = (
    "A plan stops paying if that many times more young crabs survive without the large ones: it "
    "then leaves as much biomass through the season as no trapping."
)
ABOUT_OUTCOMES = "Long-run medians, with the middle 90% of simulations beneath."
_SAME_COST = 1.01  # costs this close are a tie, which the better result wins; our choice


def outcome_cells(forecast: Forecast, measures: Sequence[str] = OUTCOMES) -> list[str]:
    """A table cell for each measure."""
    levels = {measure: estimate(forecast.long_run(measure)) for measure in measures}
    return [f"{wording.quantity(e.median, m)}\n{wording.span(e, m)}" for m, e in levels.items()]


def change_cell(forecast: Forecast, measure: str, baseline: str = BASELINES[0]) -> str:
    """A table cell for the change from a baseline."""
    change = outcome(forecast, measure, baseline).percent_change
    if math.isnan(change.median):  # the baseline has none
        return "–"
    return "{}\n{} to {}".format(*map(wording.percent, change))


def break_even_cell(forecast: Forecast) -> str:
    """A table cell for the rebound at which a plan stops paying."""
    if not wording.break_even(forecast):
        return "–"
    rebound = break_even_rebound(forecast)
    if rebound == 1:
        return "Never pays"
    return f"{wording.times(rebound)} times" if rebound else f"Over {MAX_BREAK_EVEN} times"


def cost_cell(forecast: Forecast, costs: Costs) -> str:
    """A table cell for the cost a year. A rule's is its average, over the range of its averages."""
    if not forecast.scenario.is_rule:
        return wording.amount(costs.of_base(forecast))
    return f"{round(costs.average(forecast)):,}\n{wording.span(estimate(costs.by_draw(forecast)))}"


def year_met(row: Compared, measure: str) -> int | None:
    """The calendar year by which the target is typically met."""
    return row.typical_year and int(row.forecast.calendar_years(measure)[row.typical_year - 1])


def untrapped_sizes(untrapped: Forecast, scaled: bool = False) -> Series:
    """No trapping's stable size distribution."""
    return Series.of(NO_TRAPPING, GREY, untrapped.size_mm, sizes(untrapped, scaled), style="dashed")


def comparison(
    rows: Sequence[Compared], plans: PlanSet, others: Collection[Forecaster] = ()
) -> list[Block]:
    """One sentence and the charts; both fits' answers; and then the verdict and the tables."""
    row = lead(rows)
    forecast = row.forecast
    name = f"“{row.name}”"
    other = counterpart(forecast.posterior, others)
    by_other = other.recall(forecast.scenario) if other else None
    chances = other_fits.chances(plans.target, forecast, by_other)
    said = verdict(rows, plans)
    if other:
        said = f"By {wording.fit_name(forecast.posterior)}: {said}"
    headline = (
        f"The chance that {name} will {wording.target(plans.target, plans.scenario)} is {chances}."
    )
    blocks = [
        Words(headline, "headline"),
        *charts(rows, plans),
        *(Words(warning, "warning") for warning in warnings(rows, plans.target.measure)),
        Words(f"{said} {JUDGED_IN_SEASON}" if plans.scenario.has_rebound else said),
        *_tables(rows, plans, other),
    ]
    return other_fits.with_both_fits(
        blocks, other_fits.two_fits(forecast, others, plans.target.measure, name), name
    )


def lead(rows: Sequence[Compared]) -> Compared:
    """The cheapest plan that is likely to meet the target, or else the likeliest."""
    likely = [row for row in rows if row.chance >= 0.5]
    return max(_cheapest(likely) or rows, key=lambda row: (row.chance, -row.cost))


def _cheapest(rows: Sequence[Compared]) -> list[Compared]:
    least = min((row.cost for row in rows), default=0)
    return [row for row in rows if row.cost <= _SAME_COST * least]


def _chance_cell(row: Compared, target: Target, other: Forecaster | None) -> str:
    if not other:
        return wording.chance(row.chance)
    theirs = wording.chance(target.chance(other.recall(row.forecast.scenario)))
    return f"{wording.chance(row.chance)}\n{theirs} by {wording.fit_name(other.posterior)}"


def _tables(rows: Sequence[Compared], plans: PlanSet, other: Forecaster | None) -> list[Block]:
    scenario = plans.scenario
    measure = plans.target.measure
    costs = plans.costs
    name = wording.measure_name(measure, scenario)
    untrapped = rows[0].forecast.no_trapping
    baseline = wording.baseline(plans.target.baseline, untrapped.posterior)
    decision = Table(
        f"Cost, and the target: {wording.target(plans.target, scenario)}",
        [
            "Plan",
            f"Cost a year ({costs.unit})",
            f"Change in {name}\nfrom {baseline}",
            "Chance of meeting the target",
            "Typically met by",
            "Beaten by",
            "Stops paying at a rebound of",
        ],
        [
            [
                f"{row.label}\n{wording.plan(row.forecast.scenario)}",
                cost_cell(row.forecast, costs),
                change_cell(row.forecast, measure, plans.target.baseline),
                _chance_cell(row, plans.target, other),
                str(year_met(row, measure) or "–"),
                wording.capital(wording.listed(row.dominated_by)) if row.dominated_by else "None",
                break_even_cell(row.forecast),
            ]
            for row in rows
        ],
        "A plan is beaten (dominated) by any that costs no more and "
        f"typically leaves no more. {ABOUT_BREAK_EVEN} "
        f"{wording.costs(costs, rows[0].forecast.posterior)}",
    )
    shown = IN_SEASON if scenario.has_rebound else (*OUTCOMES, "catch_rate")
    outcomes = Table(
        "Where each plan leaves the population",
        ["Plan", *(wording.measure_axis(m, scenario) for m in shown)],
        [
            [NO_TRAPPING, *outcome_cells(untrapped, shown)],
            *([row.label, *outcome_cells(row.forecast, shown)] for row in rows),
        ],
        f"{ABOUT_OUTCOMES} {wording.PAIRED} {wording.in_between(scenario)}",
    )
    return [decision, outcomes, *(_head_to_head(rows, plans) if len(rows) > 1 else [])]


def verdict(rows: Sequence[Compared], plans: PlanSet) -> str:
    """Whether to change from last season's plan, and which plan meets the target."""
    change = _of_last_season(rows, plans)
    target = _of_the_target(rows, plans)
    if change.startswith(name := f"“{lead(rows).name}”") and target.startswith(name):
        target = target.replace(name, "It", 1)
    return f"{change} {target}".strip()


def _savings(rows: Sequence[Compared], plans: PlanSet) -> list[Compared]:
    found = (against_last_season(row.forecast, plans.target.measure, plans.costs) for row in rows)
    return list(compress(rows, map(last_season.is_a_saving, found)))


def _of_last_season(rows: Sequence[Compared], plans: PlanSet) -> str:
    measure = plans.target.measure
    costs = plans.costs
    if savings := _cheapest(_savings(rows, plans)):
        row = min(savings, key=lambda row: np.median(row.forecast.long_run(measure)))
    elif changes := [row for row in rows if against_last_season(row.forecast, measure, costs)]:
        row = lead(changes)
    else:
        return ""
    return last_season.sentence(f"“{row.name}”", row.forecast, measure, costs)


def warnings(rows: Sequence[Compared], measure: str) -> Iterator[str]:
    """Plans that waste money, and plans that the records cannot vouch for."""
    for row in rows:
        if UNTRAPPED in row.dominated_by:
            change = outcome(row.forecast, measure).percent_change
            yield (
                f"“{row.name}” costs money and does no better than no trapping, so it is "
                f"dominated: it leaves {wording.more_or_fewer(change, measure)}."
            )
        if beyond := wording.beyond_the_records(row.forecast.posterior, row.forecast.scenario):
            yield beyond.replace("This", f"“{row.name}”", 1)


def _of_the_target(rows: Sequence[Compared], plans: PlanSet) -> str:
    target = wording.target(plans.target, plans.scenario)
    if (best := lead(rows)).chance < 0.5:
        nearest = f" The best chance is {wording.chance(best.chance)}, with “{best.name}”."
        if len(rows) == 1:
            chance = wording.chance(best.chance)
            return f"“{best.name}” is not likely to {target}: its chance is {chance}."
        return f"No plan here is likely to {target}.{nearest if best.chance >= 0.01 else ''}"
    verb = "is the cheapest plan here that is" if len(rows) > 1 else "is"
    if any(row.chance >= 0.5 and row.cost < best.cost for row in rows):
        verb = "is about as cheap as any plan here that is"
    return (
        f"“{best.name}” {verb} likely to {target}: it does so in {wording.chance(best.chance)} of "
        f"simulations, and costs {wording.cost(best.cost, plans.costs)} a year."
    )


def _head_to_head(rows: Sequence[Compared], plans: PlanSet) -> list[Block]:
    measure = plans.target.measure
    less = wording.less_of(measure)
    ranked = sorted(rows, key=lambda row: np.median(row.forecast.long_run(measure)))
    sentences = [
        f"“{a.name}” leaves {less} than “{b.name}” in "
        f"{wording.chance(chance_of_fewer(a, b, measure))} of simulations."
        for a, b in pairwise(ranked)
    ]
    matrix = Table(
        f"How often the plan in each row leaves {less} than the plan in each column",
        ["Plan", *(row.letter for row in rows)],
        [
            [
                a.label,
                *("–" if a is b else wording.chance(chance_of_fewer(a, b, measure)) for b in rows),
            ]
            for a in rows
        ],
        "Both plans meet the same conditions in each simulation. Ties count for neither.",
    )
    blocks: list[Block] = [Words("Head to head", "heading"), Bullets(sentences)]
    return [*blocks, matrix] if len(rows) > 2 else blocks


def charts(rows: Sequence[Compared], plans: PlanSet) -> list[Chart]:
    scenario = plans.scenario
    measure = plans.target.measure
    untrapped = rows[0].forecast.no_trapping
    scaled = size_is_uncertain(untrapped)

    def level(forecast: Forecast) -> Estimate:
        return estimate(forecast.long_run(measure) * scale(forecast, measure, scaled)[:, 0])

    def line(forecast: Forecast) -> tuple[np.ndarray, Estimate]:
        if scenario.has_rebound:
            return np.arange(PERIODS), through_the_season(forecast, "biomass", scaled)
        return forecast.size_mm, sizes(forecast, scaled)

    lines = [Series.of(NO_TRAPPING, GREY, *line(untrapped), style="dashed")]
    points = [Series.of(NO_TRAPPING, GREY, 0, level(untrapped), style="points")]
    looks = plan_looks(row.forecast for row in rows)
    for row, (colour, shape, is_dotted) in zip(rows, looks, strict=True):
        forecast = row.forecast
        lines.append(
            Series.of(
                row.label,
                colour,
                *line(forecast),
                style="dotted" if is_dotted else "line",
            )
        )
        points.append(
            Series.of(
                row.label,
                colour,
                row.cost,
                level(forecast),
                style="hollow" if row.dominated_by else "points",
                tag=row.letter,
                shape=shape,
            )
        )
    described = " ".join(f"{row.letter}: {wording.plan(row.forecast.scenario)}." for row in rows)
    caption = f"{described} {wording.caption(untrapped, with_plan=False)}"
    most = up_to([1.05 * row.cost for row in rows])[1]
    cost_axis = Axis(f"Cost a year ({plans.costs.unit})", (-0.03 * most, most))
    if scenario.has_rebound:
        title = "Biomass through the season, with a rebound"
        note = reading("90")
        plot = Plot(lines, SEASON_AXIS, Axis(OF_THE_SEASON if scaled else "Biomass (kg)"))
    else:
        title = "Where each plan settles, size by size"
        note = f"{SCALED * scaled}{reading('90')}"
        plot = Plot(lines, SIZE_AXIS, Axis(PER_100 if scaled else PER_CLASS))
    return [
        Chart(title, note, [plot], caption, half=True),
        Chart(
            "Cost against outcome",
            f"{wording.capital(wording.measure_name(measure, scenario))}. Lower left is better; "
            "hollow points are beaten by another. Whiskers show the middle 90% of simulations.",
            [
                Plot(
                    points,
                    cost_axis,
                    Axis(
                        "Left (% of no trapping)"
                        if scaled
                        else wording.short_axis(measure, scenario)
                    ),
                )
            ],
            f"{caption} {wording.costs(plans.costs, rows[0].forecast.posterior)}",
            half=True,
        ),
    ]
