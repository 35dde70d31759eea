"""Which plan is best, and does that hold under other assumptions?"""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from itertools import pairwise

import numpy as np

from dashboard.presentation import wording
from dashboard.presentation.blocks import Block, Bullets, Table, Words
from dashboard.presentation.charts.chart import (
    GREY,
    Axis,
    Chart,
    Plot,
    Series,
    plan_colour,
    shade,
    up_to,
)
from dashboard.presentation.charts.forecast import NO_TRAPPING, PER_CLASS, SIZE_AXIS, reading
from dashboard.presentation.content import other_fits
from engine import Forecast, Forecaster
from engine.decision.comparison import Compared, chance_of_fewer, compare, robustness
from engine.decision.plans import PlanSet
from engine.forecast.other_fits import disagreement
from engine.forecast.summaries import estimate, outcome

OUTCOMES = ("total", "large", "small", "biomass", "annual_catch")
ABOUT_OUTCOMES = "Long-run medians, with the middle 90% of simulations beneath."


def outcome_cells(forecast: Forecast, measures: Sequence[str] = OUTCOMES) -> list[str]:
    """A table cell for each measure."""
    levels = {measure: estimate(forecast.long_run(measure)) for measure in measures}
    return [f"{wording.quantity(e.median, m)}\n{wording.span(e, m)}" for m, e in levels.items()]


def change_cell(forecast: Forecast, measure: str) -> str:
    """A table cell for the change from no trapping."""
    return "{}\n{} to {}".format(*map(wording.percent, outcome(forecast, measure).percent_change))


def untrapped_sizes(untrapped: Forecast) -> Series:
    """No trapping's stable size distribution."""
    return Series.of(
        NO_TRAPPING, GREY, untrapped.size_mm, estimate(untrapped.size_distribution), style="dashed"
    )


def comparison(
    rows: Sequence[Compared], plans: PlanSet, others: Collection[Forecaster] = ()
) -> list[Block]:
    """The verdict, the tables and the charts, and what any of the `others` would say instead."""
    blocks, lead = _comparison(rows, plans), _lead(rows)
    for row in lead, *rows:
        if found := disagreement(row.forecast, others, [plans.target.measure]):
            other = next(f for f in others if f.posterior is found.other.posterior)
            again = f"By that fit: {_verdict(compare(other, plans), plans)}"
            return other_fits.told(blocks, found, f"“{row.name}”", again)
    return blocks


def _lead(rows: Sequence[Compared]) -> Compared:
    """The cheapest plan that is likely to meet the target, or else the likeliest."""
    if likely := [row for row in rows if row.chance >= 0.5]:
        return min(likely, key=lambda row: (row.cost, -row.chance))
    return max(rows, key=lambda row: row.chance)


def _comparison(rows: Sequence[Compared], plans: PlanSet) -> list[Block]:
    scenario, measure, costs = plans.scenario, plans.target.measure, plans.costs
    name, untrapped = wording.measure_name(measure, scenario), rows[0].forecast.no_trapping
    decision = Table(
        f"Cost, and the target: {wording.target(plans.target, scenario)}",
        [
            "Plan",
            f"Cost a year ({costs.unit})",
            f"Change in {name}",
            "Chance of meeting the target",
            "Typically met by",
            "Dominated?",
        ],
        [
            [
                f"{row.label}\n{wording.plan(row.forecast.scenario)}",
                wording.amount(row.cost),
                change_cell(row.forecast, measure),
                wording.chance(row.chance),
                f"year {row.typical_year}" if row.typical_year else "–",
                f"Yes, by {wording.listed(row.dominated_by)}" if row.dominated_by else "No",
            ]
            for row in rows
        ],
        "A plan is dominated when another costs no more and typically leaves no more. "
        f"{wording.costs(costs)}",
    )
    outcomes = Table(
        "Where each plan leaves the population",
        ["Plan", *(wording.measure_axis(m, scenario) for m in OUTCOMES)],
        [
            [NO_TRAPPING, *outcome_cells(untrapped)],
            *([row.label, *outcome_cells(row.forecast)] for row in rows),
        ],
        ABOUT_OUTCOMES,
    )
    blocks: list[Block] = [
        Words(_verdict(rows, plans), "headline"),
        decision,
        *_charts(rows, plans),
        outcomes,
    ]
    return blocks + _head_to_head(rows, plans) if len(rows) > 1 else blocks


def _verdict(rows: Sequence[Compared], plans: PlanSet) -> str:
    target = wording.target(plans.target, plans.scenario)
    if (best := _lead(rows)).chance < 0.5:
        nearest = f" The best chance is {wording.chance(best.chance)}, with “{best.name}”."
        return f"No plan here is likely to {target}.{nearest * (best.chance >= 0.01)}"
    verb = "is the cheapest plan here that is" if len(rows) > 1 else "is"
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
    return [Words("Head to head", "heading"), Bullets(sentences), *[matrix] * (len(rows) > 2)]


def _charts(rows: Sequence[Compared], plans: PlanSet) -> list[Chart]:
    scenario, measure, untrapped = (
        plans.scenario,
        plans.target.measure,
        rows[0].forecast.no_trapping,
    )
    sizes = [untrapped_sizes(untrapped)]
    points = [
        Series.of(NO_TRAPPING, GREY, 0, estimate(untrapped.long_run(measure)), style="points")
    ]
    uses: Counter[str] = Counter()
    for row in rows:  # plans of one trap type take shades of its colour, solid and dotted
        forecast, base = row.forecast, plan_colour(row.forecast.scenario)
        colour, dotted = shade(base, uses[base]), uses[base] % 2
        uses[base] += 1
        sizes.append(
            Series.of(
                row.label,
                colour,
                forecast.size_mm,
                estimate(forecast.size_distribution),
                style="dotted" if dotted else "line",
            )
        )
        level = estimate(forecast.long_run(measure))
        points.append(
            Series.of(
                row.label,
                colour,
                row.cost,
                level,
                style="hollow" if row.dominated_by else "points",
                tag=row.letter,
            )
        )
    described = " ".join(f"{row.letter}: {wording.plan(row.forecast.scenario)}." for row in rows)
    caption = f"{described} {wording.caption(untrapped, with_plan=False)}"
    most = up_to([1.05 * row.cost for row in rows])[1]
    cost_axis = Axis(f"Cost a year ({plans.costs.unit})", (-0.03 * most, most))
    return [
        Chart(
            "Where each plan settles, size by size",
            reading("90"),
            [Plot(sizes, SIZE_AXIS, Axis(PER_CLASS))],
            caption,
            half=True,
        ),
        Chart(
            "Cost against outcome",
            "Lower left is better; hollow points are dominated. Whiskers show the middle 90% of "
            "simulations.",
            [Plot(points, cost_axis, Axis(wording.measure_axis(measure, scenario)))],
            f"{caption} {wording.costs(plans.costs)}",
            half=True,
        ),
    ]


def ranking(
    rows: Sequence[Compared], plans: PlanSet, forecasters: Iterable[Forecaster]
) -> list[Block]:
    """Whether the order of the plans survives other recruitment and other fits."""
    cases = robustness(forecasters, plans, rows[0].forecast.posterior.site)
    less = wording.less_of(plans.target.measure)
    leaders = [row for i, row in enumerate(rows) if all(case.ranks[i] == 1 for case in cases)]
    if len(rows) == 1:
        verdict = "This is how the plan's effect changes with the assumptions."
    elif all(case.ranks == cases[0].ranks for case in cases):
        verdict = f"Yes. The plans rank in the same order in all {len(cases)} cases."
    elif leaders:
        verdict = (
            f"Partly. No plan leaves {less} than “{leaders[0].name}” in any case, but others "
            "change places."
        )
    else:
        verdict = "No. Which plan does best depends on the assumptions."
    table = Table(
        f"Rank and change in {wording.measure_name(plans.target.measure, plans.scenario)}, by "
        "recruitment and fit",
        [
            "Plan",
            *(f"{wording.capital(c.recruitment)}\n{_narrow(c.forecaster)}" for c in cases),
        ],
        [
            [
                row.label,
                *(
                    "#{}: {}\n{} to {}".format(
                        c.ranks[i], *map(wording.percent, c.percent_changes[i])
                    )
                    for c in cases
                ),
            ]
            for i, row in enumerate(rows)
        ],
        "Rank 1 leaves the least, whatever it costs. Low recruitment is an assumption: a quarter "
        "of that in the observed years.",
    )
    return [
        Words("Does the ranking hold?" if len(rows) > 1 else "Does the effect hold?", "heading"),
        Words(verdict),
        table,
    ]


def _narrow(forecaster: Forecaster) -> str:
    """A fit's name for a narrow column; a PDF breaks lines only at spaces."""
    return wording.fit_label(forecaster.posterior).replace("-", " ")
