"""What a budget can buy, and what a target costs."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from dashboard.presentation import wording
from dashboard.presentation.blocks import Block, Table, Words
from dashboard.presentation.charts.chart import INK, MIX_COLOUR, Axis, Chart, Plot, Series
from dashboard.presentation.charts.forecast import reading
from dashboard.presentation.content import other_fits
from dashboard.presentation.content.compare import change_cell, outcome_cells
from dashboard.presentation.safe_text import csv_bytes
from engine import Forecaster, Scenario
from engine.decision.plans import Costs
from engine.decision.search import Answer
from engine.forecast.other_fits import disagreement
from engine.forecast.summaries import estimate, outcome, percent_left
from engine.model.grid import PERIODS, TRAPS

KINDS = {
    "best": "Best plan",
    "one type": "One trap type",
    "one block": "One type, one run of months",
    "even": "One type, spread evenly",
}
_NEARLY = 0.95


def verdict(answer: Answer, costs: Costs) -> str:
    """The answer in a sentence or two."""
    forecast = answer.best.forecast
    scenario = forecast.scenario
    plan = (
        f"{wording.effort(scenario)}, at a cost of {wording.cost(answer.best.cost, costs)} a year"
    )
    if answer.target is None:
        if not answer.best.cost:
            return "No trapping that this budget can buy does better than none."
        change = wording.percent_with_span(outcome(forecast, answer.measure).percent_change)
        return (
            f"The best plan is {plan}. It changes "
            f"{wording.measure_name(answer.measure, scenario)} by {change}."
        )
    goal = f"{wording.target(answer.target, scenario)} with a chance of {answer.chance_wanted:.0%}"
    chance = answer.target.chance(forecast)
    if not answer.reachable:
        return (
            f"No plan within these limits can {goal}, whatever the budget. "
            f"The nearest found, {wording.effort(scenario)}, has a chance of "
            f"{wording.chance(chance)}."
        )
    short = ", a little short of that" * (chance < answer.chance_wanted)
    return (
        f"The cheapest way found to {goal} is {plan}. In fresh simulations its chance is "
        f"{wording.chance(chance)}{short}."
    )


def answer_blocks(answer: Answer, costs: Costs, others: Iterable[Forecaster]) -> list[Block]:
    """The verdict, what any of the `others` would say of that plan instead, and the details."""
    found, more = disagreement(answer.best.forecast, others, [answer.measure]), ""
    if found and answer.target:
        chance = wording.chance(answer.target.chance(found.other))
        more = f"By that fit, its chance of meeting the target is {chance}."
    blocks = [Words(verdict(answer, costs)), *details(answer, costs)]
    return other_fits.told(blocks, found, "this plan", more)


def details(answer: Answer, costs: Costs) -> list[Block]:
    """The schedule, the simpler plans, and what other budgets buy."""
    best, measure = answer.best.forecast, answer.measure
    days = calendar(best.scenario, costs).drop(columns="Period")
    days = days[days.iloc[:, -1] > 0]
    schedule = Table(
        "Traps to set for one night in each half-month",
        list(days.columns),
        [[dates, *map(wording.amount, numbers)] for dates, *numbers in days.to_numpy()],
        "Half the traps for two nights is the same effort. The model's traps never fill up or "
        "compete, so set a cap if a crew or the shore cannot take this many.",
    )
    rows = []
    for option in answer.best, *answer.simpler:
        share = answer.share_of_benefit(option)
        benefit = "–" if np.isnan(share) else f"{share:.0%}"
        kind = KINDS["best" if option is answer.best else option.kind]
        rows.append(
            [
                f"{kind}\n{wording.plan(option.forecast.scenario)}",
                wording.amount(option.cost),
                *outcome_cells(option.forecast, [measure]),
                change_cell(option.forecast, measure),
                benefit + "\nnearly as good" * bool(share >= _NEARLY and option is not answer.best),
            ]
        )
    simpler = Table(
        "Simpler plans for the same money",
        [
            "Plan",
            f"Cost a year ({costs.unit})",
            wording.measure_axis(measure, best.scenario),
            "Change from no trapping",
            "Share of the best plan's benefit",
        ],
        rows,
        f"Scored on {best.scenario.draws:,} simulations that the search did not see. "
        f"{wording.costs(costs)}",
    )
    blocks: list[Block] = [schedule] if len(days) else []
    if warning := wording.small_crab_warning(best):
        blocks.append(Words(warning, "warning"))
    return [*blocks, *[simpler] * bool(answer.simpler), _frontier(answer, costs)]


def _frontier(answer: Answer, costs: Costs) -> Chart:
    measure, best = answer.measure, answer.best.forecast
    left = np.column_stack([percent_left(option.forecast, measure) for option in answer.frontier])
    spent = [option.cost for option in answer.frontier]
    series = [
        Series.of("Best plan at each budget", MIX_COLOUR, spent, estimate(left)),
        Series.of(
            "This answer",
            INK,
            answer.best.cost,
            estimate(percent_left(best, measure)),
            style="points",
        ),
    ]
    if answer.target:
        series.append(
            Series("Target", INK, [0, spent[-1]], 100 * answer.target.share_left, style="dotted")
        )
    name = wording.capital(wording.measure_name(measure, best.scenario))
    return Chart(
        "What a larger or smaller budget buys",
        f"{name} in the long run. Where the curve flattens, more money buys little. "
        f"{reading('90')}",
        [Plot(series, Axis(f"Cost a year ({costs.unit})"), Axis("Left (% of no trapping)"))],
        f"{wording.caption(best)} {wording.costs(costs)}",
    )


def calendar(scenario: Scenario, costs: Costs) -> pd.DataFrame:
    """A row for each half-month, with its trap-days and cost."""
    names = [f"{wording.TRAP_TITLES[trap]} trap-days" for trap in TRAPS]
    table = pd.DataFrame(scenario.schedule, columns=names)
    table.insert(0, "Dates", [wording.period_name(period) for period in range(PERIODS)])
    table.insert(0, "Period", range(PERIODS))
    return table.assign(**{f"Cost ({costs.unit})": scenario.schedule @ costs.by_trap})


def calendar_file(scenario: Scenario, costs: Costs) -> bytes:
    """The field calendar as CSV."""
    return csv_bytes(calendar(scenario, costs))
